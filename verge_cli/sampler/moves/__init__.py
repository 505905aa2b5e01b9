"""The moves. Each leaves the posterior invariant, and states its proposal and its acceptance ratio."""
