"""Bayesian varying-effects regression with graph estimation."""
