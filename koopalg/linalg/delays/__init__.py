"""Matrices of delays, worked on through the series that they are cut from."""
