"""The arrays that a chain stores for each draw, beside its shared parameters. docs/chain-format.md describes them."""

# Each is a module here that defines ARRAYS.
STORED = (
    "regression",
    "weights",
    "graph",
)
