"""Regional analysis: fits that pool sites, and the tests of a region."""
