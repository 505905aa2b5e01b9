"""A run's figures: what each shows, its caption, and the files that they are saved to."""
