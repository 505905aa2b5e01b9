"""The chain file."""
