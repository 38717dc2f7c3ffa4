"""Labelled result types, tables, plots, saving."""
