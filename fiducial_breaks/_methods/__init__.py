"""One file per kind of confidence set, each saying which models it applies to."""
