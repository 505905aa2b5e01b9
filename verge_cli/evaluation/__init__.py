"""Simulation, metrics, comparators and cross-validation."""
