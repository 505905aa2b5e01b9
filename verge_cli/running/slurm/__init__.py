"""Submitting jobs to Slurm, and asking it how they stand."""
