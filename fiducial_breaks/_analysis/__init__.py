"""One fitted model, and what several methods, checks and tests work out from it."""
