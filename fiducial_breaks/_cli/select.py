"""`fiducial-breaks select`."""

from __future__ import annotations

from typing import Annotated, Any

from typer import BadParameter, Option

from fiducial_breaks._cli import options as o
from fiducial_breaks._cli.data import Data
from fiducial_breaks._selection.select import select_breaks


def _cap(word: str | int) -> int | None:
    try:
        return None if str(word).lower() == "none" else int(word)
    except ValueError:
        raise BadParameter(f"give a whole number, or none for no cap, not {word!r}.") from None


def select(
    formula: o.Formula,
    data: Data,
    model: o.Model,
    panel: o.Panel,
    on: Annotated[list[str] | None, Option(help="A break key; repeat it for more.  [default: coefficients]")] = None,
    method: Annotated[str, Option(help="sequential, bic, lwz or kt.")] = "sequential",
    max_breaks: Annotated[
        int | None, Option(parser=_cap, metavar="INTEGER", help="The most breaks in each key, or none for no cap.")
    ] = 5,
    level: o.Level = 0.95,
    vcov: o.Vcov = None,
    textbook: o.Textbook = False,
    replications: o.Replications = None,
    errors: o.Errors = None,
    random_seed: o.RandomSeed = None,
    progress: o.Progress = None,
    json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Choose how many breaks of each kind there are."""
    data.check_formula(formula)
    o.check_writable(plot, source=data.file)
    options: dict[str, Any] = {"on": on or "coefficients", "method": method, "vcov": vcov or "iid", "errors": errors}
    selection = select_breaks(
        formula,
        data.load(panel.unit, model.along),
        max_breaks=max_breaks,
        level=level,
        textbook=textbook,
        replications=replications,
        random_seed=random_seed,
        progress=progress,
        **options,
        **panel.options(model),
    )
    print(selection.to_json()) if json else o.show(selection.summary())
    o.write_plot(selection.plot, plot)
