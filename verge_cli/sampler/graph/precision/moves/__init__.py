"""The moves on the graph. Each file states its proposal, its acceptance ratio and its source."""

# Each is a module here that defines MOVE. A sweep runs them in this order. `edges` uses up Ω⁻¹, and so comes last.
MOVES = (
    "rewire",
    "block",
    "edges",
)
