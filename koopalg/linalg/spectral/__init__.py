"""Dense square matrices: compressions, eigenvectors, Schur forms, solves and functions."""
