"""Stored draws to probabilities, selections, effects, predictions and diagnostics."""
