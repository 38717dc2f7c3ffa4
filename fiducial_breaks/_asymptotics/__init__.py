"""Arrays in, arrays out: limit laws, long-run variances, long memory."""
