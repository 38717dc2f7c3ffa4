"""Reruns the papers, and the evidence for the library's own methods. `make replicate` and `make evidence` call it."""
