"""The likelihood of one term given the others, in two forms: `dense` and `low_rank`. Moves use `scoring`."""
