"""Arrays in, arrays out: the numerical kernels and all their tuning. Internal."""
