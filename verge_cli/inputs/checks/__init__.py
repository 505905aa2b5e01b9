"""The checks that stop a run whose result would probably be wrong. `catalogue` lists them all."""
