"""Dates that are common to many units."""
