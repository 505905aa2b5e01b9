"""Advancing chains, wherever they run: their settings, their segments of steps, and when they stop."""
