"""Why dates repeat, and what to do about it."""

from __future__ import annotations

import re
import shlex

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._io.rows import Rows
from fiducial_breaks._io.several import KEY

FLAG = re.compile(r"(^|[\W_])(flags?|status|footnotes?|notes?|comments?)([\W_]|$)", re.I)


def check_unique(table: Rows, index: pd.Index, groups: list[str]) -> None:
    """Repeated dates mean stacked series, if some columns tell them apart."""
    ticks = index.asi8 if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else index.to_numpy()
    if (ticks[1:] > ticks[:-1]).all() or (ticks[1:] < ticks[:-1]).all():
        return
    frame, keys = table.frame, pd.factorize(ticks)[0]

    def combined(keys: np.ndarray, name: str) -> np.ndarray:
        codes, known = pd.factorize(frame[name], use_na_sentinel=False)
        return keys * len(known) + codes if keys.max() < 2**32 else combined(pd.factorize(keys)[0], name)

    def repeats(keys: np.ndarray) -> int:
        return int((np.diff(np.sort(keys)) == 0).sum())

    for name in groups:
        keys = combined(keys, name)
    if not (twice := repeats(keys)):
        return
    labels = [name for name, own in frame.items() if own.dtype.kind != "f" or (own % 1 == 0).all()]
    sizes = {name: frame[name].nunique(dropna=False) for name in labels if not FLAG.search(name)}
    if twice < len(index) / 20:  # a slip, whatever lines of text there are
        sizes = {name: size for name, size in sizes.items() if name not in table.implied}
    most = max(len(index) / 3, np.unique(keys, return_counts=True)[1].max())
    left = {name: repeats(combined(keys, name)) for name, size in sizes.items() if 1 < size <= most}
    helpful = sorted(
        (name for name, count in left.items() if count < twice / 1.3),
        key=lambda name: (left[name], name == KEY, sizes[name], max(len(str(own)) for own in frame[name].unique())),
    )
    rest = keys
    for name in left:
        rest = combined(rest, name)
    numbers = all(frame[name].dtype.kind == "f" for name in helpful)  # or counts, which differ by chance
    if not helpful or (numbers and repeats(rest) > twice / 20):
        row = int(np.argmax(pd.Index(keys).duplicated()))
        first = int(np.argmax(keys == keys[row]))
        raise InputError(
            f"The date {index[row]} of {table.place(first)} occurs again in {table.place(row)}, and in all "
            f"{plural(twice, 'row')} {'has' if twice == 1 else 'have'} a date that came before. If another column "
            "holds a part of the date, title it month, week, day, hour or minute. Otherwise correct the dates, or "
            "combine their rows."
        )
    name = helpful[0]
    values = ["" if pd.isna(own) else str(int(own) if isinstance(own, float) else own) for own in frame[name].unique()]
    count = int((pd.factorize(frame[name], use_na_sentinel=False)[0] == 0).sum())
    what = f"holds {len(values)} tables" if name == KEY else f"stacks several series, told apart by {name}"
    raise InputError(
        f"The file {what} ({listing(values)})"
        + f" and perhaps by {listing(helpful[1:])}" * bool(helpful[1:] and left[name])
        + f". Choose one with where={{{name!r}: {values[0]!r}}} (--where {shlex.quote(f'{name}={values[0]}')}), which "
        f"keeps {count:,} of {len(index):,} rows, or keep all for scan with by={name!r} (--by)."
        + f" If {name} is a part of the date, title it month, week, day, hour or minute."
        * (frame[name].dtype.kind == "f")
    )
