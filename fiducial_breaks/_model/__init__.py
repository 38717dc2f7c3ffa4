"""`BreakModel`: validate, delegate."""

from fiducial_breaks._model.model import BreakModel

__all__ = ["BreakModel"]
