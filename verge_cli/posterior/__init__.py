"""Turn stored draws into probabilities, selections, effects, predictions and diagnostics."""
