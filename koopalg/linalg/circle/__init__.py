"""Polynomials and functions on the unit circle, for spectral measures."""
