"""Effects and predictions from the weights that each draw stores."""
