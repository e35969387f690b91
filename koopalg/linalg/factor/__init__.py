"""Triangular factors of tall or wide matrices, and the orthonormal bases that they give."""
