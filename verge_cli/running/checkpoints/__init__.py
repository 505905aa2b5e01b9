"""A run's output folder: who may write each chain file, when it is written, and how a stored run is reopened."""
