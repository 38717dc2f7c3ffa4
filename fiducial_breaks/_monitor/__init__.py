"""Judging new rows as they arrive."""
