"""The Markov chain: its state, one file for each kind of move, and the sweep."""
