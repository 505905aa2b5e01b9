"""The article's graph: a Gaussian graphical model with a spike-and-slab prior on its precision matrix."""
