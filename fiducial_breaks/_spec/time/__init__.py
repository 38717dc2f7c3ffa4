"""The time axis: its labels, its spacing and its seasons."""
