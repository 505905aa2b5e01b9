"""What every other folder may use: array types, the wording of messages, and atomic writes."""
