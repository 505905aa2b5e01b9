"""From a config's files to the data that a model is fitted to, in five steps. `load.py` puts them in a line.

read → layout → join → typing → transform. Each is a folder, and imports only from those before it.
"""
