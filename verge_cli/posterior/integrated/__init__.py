"""Runs of chain formats 1 and 2, whose draws hold no weights. Given a draw, those are Gaussian, and are integrated out.

Nothing here serves a run that this release starts.
"""
