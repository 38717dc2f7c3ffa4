"""The dates that maximise the likelihood."""
