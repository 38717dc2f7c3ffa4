"""The compiled Gibbs sampler behind a discovery. `sweep.py` lists its steps."""
