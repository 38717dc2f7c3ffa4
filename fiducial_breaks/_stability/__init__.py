"""Tests for more breaks in a fitted model: their statistics, and what these are compared with."""
