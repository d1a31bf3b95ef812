"""The ``pyctint`` command: thin subcommands over the Python API."""

from pyctint.cli._main import main

__all__ = ["main"]
