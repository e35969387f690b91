"""Plumbing without mathematics: immutability, argument checks, memory, progress, tables."""
