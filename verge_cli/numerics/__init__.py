"""Compilation, BLAS and LAPACK, and statistics that know nothing of the model."""
