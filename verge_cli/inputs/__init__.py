"""Turning a config's files into the data that a model is fitted to, in five steps that `load.py` calls in turn.

The steps are read → layout → join → typing → transform. Each is a folder, and imports only from those before it.
"""
