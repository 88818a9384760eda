"""Regional analysis: pooling the L-moments of sites, and testing whether they belong together."""
