"""Invariant densities, metastable and coherent sets, and implied time scales."""
