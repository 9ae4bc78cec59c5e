"""The two likelihoods that a fit can use: our mixture, and the paper's Gaussian."""
