"""Decode imagined speech from EEG. docs/python.md lists the public names; all else is internal."""

__version__ = "0.4.0"
