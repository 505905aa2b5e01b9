"""The default graph. Each predictor is regressed on its neighbours, and the graph is scored by all those regressions.

This is a marginal pseudo-likelihood (Leppä-aho, Pensar, Roos and Corander, 2017). docs/model.md states the target.
"""
