"""Reading a file in a test."""

import warnings

import fiducial_breaks as fb


def quietly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.BreakWarning)
        return fb.read_table(path, **options)
