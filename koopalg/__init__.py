"""Koopman spectra from data, each eigenvalue with its residual."""

__version__ = "0.1.0"
