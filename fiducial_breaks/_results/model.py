"""What printing a model shows."""

from __future__ import annotations

import pandas as pd

from fiducial_breaks._errors import listing
from fiducial_breaks._results.display import Summary
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.spec import Spec


def describe_model(subject: Subject, spec: Spec) -> Summary:
    supports = map(spec.space.support, range(len(spec.space)))
    ranges = [spec.places.range_text(own[0] - 1, own[-1] - 1) for own in supports]
    table = pd.DataFrame({"admissible dates": ranges}, index=pd.Index(spec.date_names, name="break"))
    return Summary.of([f"{subject.description}\nCoefficients: {listing(spec.coefficient_names, 40) or 'none'}", table])
