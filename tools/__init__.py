"""Scripts that keep the manual and the notebooks current."""
