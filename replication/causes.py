"""Why a cell differs from the paper's by more than the two simulations' noise."""

from __future__ import annotations

import re

from replication.simulations import Row

# A pattern for "design procedure", and the cause.
CAUSES: dict[str, str] = {
    r"yamamoto_1.*r=0.35, d=16": (
        "**Sampling error**, shared by the three methods. In 12,000 other replications they cover 0.949, "
        "0.943 and 0.943, which agree."
    ),
    r"yamamoto_5.*r=0.5, d=8.* Bai.neq": (
        "**Probably the paper's noise and rounding.** "
        "At this size ours covers 0.83 at all three dates, also in 12,000 replications. The paper prints 0.84"
        " at the other two."
    ),
    r"yamamoto_5.* U.neq": (
        "**Elliott-Müller with unequal variances and a short regime.** "
        "Ours is about 10% shorter on two seeds, and 2% to 7% in the model's other cells, and covers 0.95. "
        "The cause is unknown."
    ),
    r"(shrinking|two_means).* qu_perron": (
        "**Rounding of the Qu-Perron bounds.** The printed lengths are about two rows longer than ours in Tables 1 "
        "and 5, and equal to ours in Table 2, for breaks of the same size. One more row on each side would explain it."
    ),
    r"em14_variance.* qu_perron": (
        "**Qu-Perron for a variance break.** Both simulations find that it covers far below its level. The study "
        "uses the fourth moments of the normal law, which is true here; the paper does not say whether it "
        "estimates them."
    ),
    r"em14_ar_errors.* elliott_muller": (
        "**A likely misprint.** The printed 28.20 is below the 38.75 of independent errors in Table 2, and far below "
        "the 69.06 of ρ = 0.6 beside it; 48.20 would agree."
    ),
    r"em14_ar_errors.* ilr": (
        "**The HAC estimate of ω at ρ = 0.6.** Coverage agrees, and ours is two rows longer. The length is "
        "proportional to a long-run variance from 150 rows a side, whose small-sample details the paper does not give."
    ),
    r"em14_two_means.* ilr": (
        "**Two breaks in the mean.** The printed lengths, near 14, are below the paper's own 15.7 to 16.5 for one "
        "break of that size between longer regimes (Table 2). Ours are in line with those."
    ),
    r"em08_two_means": "**Sampling, in part.** See [the next section](#sampled-and-integrated-sets).",
}


def cause(row: Row) -> int | None:
    """The number of the cause, from 1."""
    cell = f"{row.cell.design.name} {row.cell.procedure}"
    return next((i for i, pattern in enumerate(CAUSES, 1) if re.search(pattern, cell)), None)
