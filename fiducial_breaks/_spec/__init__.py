"""Formula, break keys and calendar, turned into one frozen description of arrays."""
