"""The `fiducial-breaks` command: arguments in, tables out."""

from fiducial_breaks._cli.app import main

__all__ = ["main"]
