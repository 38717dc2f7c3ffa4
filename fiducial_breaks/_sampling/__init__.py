"""The only importer of PyMC and ArviZ: model builder, step methods, convergence."""
