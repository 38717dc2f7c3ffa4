"""Plots that read in greyscale and at a column's width. Matplotlib is imported only through this folder."""
