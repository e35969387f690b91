"""What data shows of an operator: spaces, residuals, held-out errors, replicates and doubts."""
