"""The regression's sampler. `step.py` shows a whole step, and docs/model.md explains it."""
