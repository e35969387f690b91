"""Least squares: with inputs, with structure, with a penalty, and on held-out rows."""
