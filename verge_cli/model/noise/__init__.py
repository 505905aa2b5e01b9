"""The noise. A model of it is one file here, and gives each row a mean and a variance.

Given those, every row is Gaussian, which is all that the likelihoods and the other moves need. Heavy tails, skew and an
uneven spread are all of this form, once each row has a hidden variable that a move of its own draws.
"""
