"""Chains to workers: stopping, signals, progress and Slurm."""
