"""Two sites at once: pairing, dependence and joint probabilities."""
