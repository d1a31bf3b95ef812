"""The ``pyctint`` command: thin subcommands over the Python API."""

from ._main import main

__all__ = ["main"]
