"""The shapes that a change in a coefficient can take. A new one is a file beside these and a line in this table."""

from fiducial_breaks._spec.shapes import hinge, ramp, step
from fiducial_breaks._spec.shapes.base import Shape

SHAPES: tuple[Shape, ...] = (
    step.SHAPE,
    hinge.SHAPE,
    ramp.SHAPE,
)
