"""The Markov chain: a sweep of the graph and a sweep of the regression, each a list of moves."""
