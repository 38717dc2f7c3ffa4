"""A laboratory for the coverage of confidence sets: simulation designs, the papers' among them, run at any scale."""

from fiducial_breaks.studies._catalogue import design, design_names
from fiducial_breaks.studies._design import Design, from_model
from fiducial_breaks.studies._report import plot, plot_power, table
from fiducial_breaks.studies._run import run

__all__ = ["Design", "design", "design_names", "from_model", "plot", "plot_power", "run", "table"]
