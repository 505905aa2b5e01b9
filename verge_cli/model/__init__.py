"""Priors, noise and likelihoods: mathematics, with no I/O."""
