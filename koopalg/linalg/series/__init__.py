"""Models of one time series: sums of exponentials, and coloured noise."""
