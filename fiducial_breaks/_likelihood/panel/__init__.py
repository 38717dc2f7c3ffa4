"""Breaks that many units share. Arrays end in (periods, units), and each unit's own coefficients are swept out."""
