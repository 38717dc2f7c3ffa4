"""The likelihood at given dates, from running sums: the compiled kernels and their arrays."""
