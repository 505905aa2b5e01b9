"""Models of the noise. Each is one file here, and gives every row a mean and a variance.

Given those, every row is Gaussian, which is all that the likelihoods and the other moves need. Heavy tails, skewness
and heteroscedasticity all take this form, once each row has a latent variable that a move of its own draws.
"""
