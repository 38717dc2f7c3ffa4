"""Arrays in, arrays out: running sums, likelihoods, marginals, and the search over dates."""
