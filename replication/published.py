"""The papers' simulation tables, as figures to compare with."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fiducial_breaks import studies


class Cell(NamedTuple):
    design: studies.Design
    procedure: str
    date: int  # its position among the model's dates
    level: float
    coverage: float | None
    length: float | None


@dataclass
class Table:
    """`replications` is what we run; `theirs` what the paper did. Lengths are `capped` at T or not.

    Coverage is printed to so many `digits`. A table is `inferred` if a setting of ours was read off its own figures.
    """

    title: str
    replications: int
    theirs: int
    capped: bool = False
    digits: int = 2
    inferred: bool = False
    cells: list[Cell] = field(default_factory=list)

    def add(self, name: str, rows: dict[str, str], date: int = 0, level: float = 0.95, **grid: float) -> Table:
        """Each row holds a coverage and a length for every cell of the design in turn."""
        for procedure, text in rows.items():
            designs, numbers = studies.design(name, **grid), [float(word) for word in text.split()]
            pairs = list(zip(numbers[::2], numbers[1::2], strict=True)) or [(None, None)] * len(designs)
            self.cells += [Cell(d, procedure, date, level, *pair) for d, pair in zip(designs, pairs, strict=True)]
        return self


def _three(ilr: str, qu_perron: str, elliott_muller: str = "") -> dict[str, str]:
    return {"ilr": ilr, "qu_perron": qu_perron} | ({"elliott_muller": elliott_muller} if elliott_muller else {})


def eo_morley_2008() -> Iterator[Table]:
    yield (
        Table("Eo and Morley (2008), Table 1", 5000, 5000, digits=3, inferred=True)
        .add("em08_two_means", {"fiducial": ".981 16.09 .971 28.39 .966 45.46 .956 59.37 .944 65.53"})
        .add("em08_two_means", {"fiducial": ".984 16.03 .973 28.26 .958 45.84 .949 61.14 .947 64.70"}, date=1)
    )
    yield (
        Table("Eo and Morley (2008), Table 2", 5000, 5000, digits=3)
        .add("em08_mean_and_variance", {"fiducial": ".964 22.82 .955 21.93 .948 21.10"})
        .add("em08_mean_and_variance", {"fiducial": ".941 20.51 .947 18.88 .961 17.92"}, date=1)
    )


def eo_morley_2014() -> Iterator[Table]:
    def table(number: int, replications: int = 2000) -> Table:
        return Table(f"Eo and Morley (2014), Table {number}", replications, 1000)

    yield (
        table(1)
        .add("em14_shrinking", _three(".95 11.09 .94 14.36", ".93 16.68 .91 22.33", ".90 34.83 .90 56.50"), level=0.9)
        .add("em14_shrinking", _three(".97 13.89 .97 18.20", ".97 22.69 .95 30.77", ".95 43.06 .95 69.34"))
        .add("em14_shrinking", _three(".99 20.28 .99 27.04", ".99 38.25 .99 52.71", ".99 58.79 .99 93.59"), level=0.99)
    )
    yield (
        table(2, 4000)
        .add(
            "em14_mean",
            _three(".96 18.35 .96 16.53 .98 15.74", ".90 22.66 .92 22.92 .94 22.90", ".94 30.05 .94 33.80 .95 38.75"),
        )
        .add("em14_variance", _three(".96 34.29 .97 30.69 .96 29.23", ".73 58.45 .74 56.68 .75 57.23"))
        .add("em14_both", _three(".97 35.99 .98 37.38 .98 35.48", ".84 32.22 .89 35.41 .91 36.00"))
    )
    yield (
        table(3)
        .add(
            "em14_small",
            _three(
                ".96 57.95 .95 116.01 .96 169.07", ".87 93.85 .88 186.95 .88 261.21", ".95 76.66 .95 157.34 .96 233.63"
            ),
        )
        .add(
            "em14_none",
            _three(
                ".92 67.99 .92 135.39 .91 201.98", ".57 165.71 .60 331.34 .59 491.47", ".60 90.11 .59 184.54 .57 280.35"
            ),
        )
    )
    yield (
        table(4, 1000)
        .add("em14_ar_errors", _three(".98 17.07 .99 18.16", ".95 23.28 .96 23.00", ".95 28.20 .97 69.06"))
        .add("em14_ar_model", {"ilr": "", "qu_perron": "", "elliott_muller": ""})
    )
    yield (
        table(5, 1000)
        .add("em14_two_means", _three(".95 14.01", ".95 24.32"))
        .add("em14_two_means", _three(".95 14.46", ".95 25.22"), date=1)
        .add("em14_two_variances", _three(".96 28.89", ".75 53.50"))
        .add("em14_two_variances", _three(".96 28.36", ".76 53.91"), date=1)
        .add("em14_mean_then_variance", _three(".98 25.70", ".92 33.55"))
        .add("em14_mean_then_variance", _three(".96 29.09", ".77 55.42"), date=1)
    )
    yield (
        table(6)
        .add("em14_system_one", _three(".98 14.40 .98 16.23 .98 14.78", ".96 21.69 .96 24.00 .94 22.07"))
        .add("em14_system_both", _three("", ""))
    )


PROCEDURES = ("U.eq", "U.neq", "V.eq", "V.neq", "Bai.eq", "Bai.neq")

# By model: for each break fraction and procedure, four coverages and then four lengths, for d = 4, 8, 12, 16.
_YAMAMOTO = {
    1: """
        0.95 0.95 0.95 0.96 76.45 42.10 22.41 15.39
        0.96 0.96 0.95 0.96 76.92 42.67 23.23 16.20
        0.94 0.95 0.94 0.95 73.06 37.69 19.68 13.27
        0.94 0.95 0.94 0.95 73.17 37.64 19.66 13.25
        0.82 0.90 0.94 0.96 67.53 33.00 16.31 9.71
        0.82 0.89 0.94 0.96 67.86 33.29 16.44 9.80
        0.96 0.95 0.95 0.96 78.19 44.46 22.47 15.19
        0.96 0.96 0.95 0.96 78.82 45.28 23.33 16.13
        0.95 0.94 0.94 0.96 75.02 39.91 19.71 13.09
        0.95 0.94 0.94 0.96 75.10 39.77 19.61 13.07
        0.82 0.89 0.94 0.96 67.71 34.05 16.19 9.63
        0.81 0.89 0.93 0.96 68.03 34.26 16.32 9.72
        0.94 0.95 0.95 0.95 80.38 54.89 27.24 15.60
        0.95 0.96 0.96 0.96 81.17 56.75 29.16 16.96
        0.93 0.95 0.94 0.95 77.41 49.56 23.22 13.28
        0.92 0.94 0.94 0.95 77.18 49.10 22.93 13.15
        0.82 0.91 0.94 0.96 66.07 35.22 16.85 9.76
        0.81 0.90 0.93 0.95 66.20 35.28 16.86 9.81
    """,
    3: """
        0.96 0.97 0.96 0.96 81.67 57.45 37.46 29.30
        0.97 0.97 0.97 0.97 81.38 58.51 42.43 37.86
        0.91 0.93 0.94 0.95 68.10 34.98 18.43 12.42
        0.90 0.93 0.94 0.96 66.74 34.43 18.35 12.47
        0.81 0.89 0.93 0.96 64.47 31.46 15.61 9.30
        0.77 0.87 0.92 0.95 65.80 32.99 16.39 9.74
        0.96 0.96 0.96 0.96 81.62 58.99 39.03 29.53
        0.97 0.97 0.97 0.97 81.77 61.56 46.15 40.50
        0.92 0.92 0.94 0.95 68.85 36.64 18.92 12.34
        0.90 0.91 0.94 0.95 66.86 35.70 18.64 12.26
        0.80 0.87 0.94 0.96 63.42 32.25 15.77 9.32
        0.75 0.85 0.92 0.95 64.20 33.41 16.47 9.70
        0.96 0.97 0.97 0.97 84.58 67.57 46.63 34.09
        0.97 0.98 0.97 0.97 85.36 72.84 59.92 54.62
        0.91 0.93 0.94 0.95 73.52 45.43 21.47 12.90
        0.89 0.91 0.92 0.94 70.70 42.84 20.17 12.18
        0.82 0.88 0.93 0.96 64.66 34.05 16.30 9.53
        0.77 0.85 0.90 0.95 64.51 34.32 16.37 9.65
    """,
    5: """
        0.96 0.96 0.96 0.96 80.20 52.78 31.64 22.34
        0.96 0.96 0.97 0.97 81.07 53.91 33.51 24.53
        0.93 0.94 0.95 0.96 72.80 41.67 22.92 16.34
        0.92 0.93 0.94 0.95 71.65 40.53 22.33 15.89
        0.77 0.87 0.89 0.90 62.99 33.21 16.17 9.51
        0.74 0.86 0.88 0.89 62.84 33.65 16.32 9.62
        0.96 0.95 0.95 0.96 80.75 55.12 32.56 22.37
        0.97 0.97 0.96 0.96 81.78 56.90 35.00 24.96
        0.93 0.94 0.94 0.96 73.72 43.11 23.50 16.22
        0.91 0.93 0.94 0.95 72.57 41.70 22.56 15.65
        0.79 0.86 0.89 0.90 63.28 32.65 16.23 9.48
        0.75 0.84 0.88 0.89 62.95 32.96 16.30 9.52
        0.95 0.95 0.96 0.96 83.10 63.96 41.20 27.74
        0.96 0.97 0.97 0.97 84.80 67.54 46.20 32.93
        0.93 0.93 0.95 0.95 77.28 52.52 29.47 18.72
        0.91 0.92 0.94 0.95 75.94 50.25 27.62 17.27
        0.79 0.87 0.90 0.90 64.06 35.13 16.79 9.83
        0.74 0.84 0.88 0.88 63.00 34.81 16.60 9.69
    """,
}


def yamamoto() -> Iterator[Table]:
    for model in range(1, 7):
        table = Table(
            f"Yamamoto (2014), Table {model}", 3000 if model in _YAMAMOTO else 1000, 3000, capped=True, inferred=True
        )
        lines = iter(_YAMAMOTO.get(model, "").strip().splitlines())
        for r in (0.5, 0.35, 0.2):
            table.add(f"yamamoto_{model}", {name: _interleave(next(lines, "").split()) for name in PROCEDURES}, r=r)
        yield table


def _interleave(words: Sequence[str]) -> str:
    return " ".join(word for pair in zip(words[:4], words[4:], strict=True) for word in pair)


def tables() -> list[Table]:
    return [*eo_morley_2008(), *eo_morley_2014(), *yamamoto()]


# DeJong, Liesenfeld and Richard (2006), Tables II, IV and V, by experiment and estimator: the mean less the true date
# in years, the standard deviation in quarters, and the quarters that the 67% and 95% quantile intervals span.
DLR = {
    ("dlr_1", "sup_wald"): (2.06, 13.23, 26, 47),
    ("dlr_1", "least_squares_squared"): (-2.40, 20.44, 16, 79),
    ("dlr_1", "least_squares_absolute"): (None, 10.07, 8, 34),
    ("dlr_1", "one_shot"): (-0.19, 6.15, 6, 27),
    ("dlr_1", "sequential"): (-0.21, 5.65, 6, 24),
    ("dlr_1", "kernel_one_shot"): (-0.50, 6.04, 7, 25),
    ("dlr_1", "kernel_sequential"): (-0.50, 5.63, 7, 23),
    ("dlr_2", "sup_wald"): (3.38, 23.21, 39, 82),
    ("dlr_2", "least_squares_squared"): (-2.00, 15.36, 14, 59),
    ("dlr_2", "one_shot"): (-0.09, 7.42, 7, 29),
    ("dlr_2", "sequential"): (-0.18, 6.50, 6, 23),
    ("dlr_3", "sup_wald"): (4.67, 34.53, 55, 118),
    ("dlr_3", "least_squares_squared"): (-1.83, 12.14, 14, 50),
    ("dlr_3", "one_shot"): (-0.08, 8.52, 6, 30),
    ("dlr_3", "sequential"): (-0.22, 7.09, 6, 23),
    ("dlr_4", "sup_wald"): (-4.93, 35.68, 60, 120),
    ("dlr_4", "least_squares_squared"): (1.84, 12.33, 14, 52),
    ("dlr_5", "sup_wald"): (-3.49, 23.68, 40, 83),
    ("dlr_5", "least_squares_squared"): (2.04, 15.85, 15, 63),
    ("dlr_6", "sup_wald"): (-2.16, 13.59, 27, 48),
    ("dlr_6", "least_squares_squared"): (2.44, 20.72, 16, 79),
    ("bootstrap", "one_shot"): (-0.50, 6.02, 7, 25),
    ("bootstrap", "sequential"): (-0.50, 5.43, 6, 22),
}
