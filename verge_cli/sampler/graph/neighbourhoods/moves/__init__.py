"""The moves on the default graph. Each file states its proposal and its acceptance ratio."""

# Each is a module here that defines MOVE. A sweep runs them in this order.
MOVES = (
    "flip",
    "shift",
    "exchange",
)
