"""Replicated comparisons of methods on simulated data."""
