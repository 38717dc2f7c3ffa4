"""The command's entry point, and how it reports errors and warnings."""

from __future__ import annotations

import os.path
import sys
import warnings
from typing import Annotated, Any

import typer

from fiducial_breaks._cli.compile import compile
from fiducial_breaks._cli.date import date
from fiducial_breaks._cli.discover import discover
from fiducial_breaks._cli.forecast import forecast
from fiducial_breaks._cli.groups import expanded
from fiducial_breaks._cli.monitor import monitor
from fiducial_breaks._cli.options import said, tell
from fiducial_breaks._cli.select import select
from fiducial_breaks._cli.study import scan, study
from fiducial_breaks._errors import BreakWarning, InputError
from fiducial_breaks._remedies import flagging
from fiducial_breaks._version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS = (discover, date, forecast, monitor, select, study, scan, compile)
for _command in _COMMANDS:
    app.command()(expanded(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """When did this time series change, and how sure can we be? Start with: fiducial-breaks FILE"""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if (line := f"Warning: {message}") not in said:
        tell(line)


def _with_command(arguments: list[str]) -> list[str]:
    """A file or an option in a command's place means discover. A mere word is more likely a misspelt command."""
    if not arguments or (first := arguments[0]) in ("--help", "--version", *(own.__name__ for own in _COMMANDS)):
        return arguments
    return ["discover"] * (os.path.isfile(first) or not first.isalpha()) + arguments


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input ends it with one message and exit status 2."""
    arguments = sys.argv[1:] if arguments is None else arguments
    said.clear()
    with warnings.catch_warnings(), flagging():
        warnings.simplefilter("ignore", FutureWarning)  # other packages' plans are no concern of the command's user
        warnings.simplefilter("default", BreakWarning)
        warnings.showwarning = _show_warning
        try:
            app(_with_command(arguments), prog_name="fiducial-breaks", obj=list(arguments))
        except (InputError, OSError) as error:
            tell(f"Error: {error}")
            sys.exit(2)
        except MemoryError:
            tell("Error: The memory ran out. Use fewer rows (--start, --end, --where), lags or regressors.")
            sys.exit(2)
