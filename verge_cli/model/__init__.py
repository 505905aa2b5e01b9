"""Priors, kernels, likelihoods and response families: mathematics, with no I/O."""
