"""Continuous-time quantum Monte Carlo for a few interacting sites of a large lattice."""

from importlib import import_module
from typing import Any

# The public API. Each name is imported on first use, so that `import pyctint` starts no MPI and
# a thousand ranks do not all load the plotting code.
_EXPORTS = {
    "Collapse": "pyctint.analysis._collapse",
    "Curve": "pyctint.analysis._collapse",
    "Estimate": "pyctint._result",
    "Geometry": "pyctint.models._geometry",
    "InputError": "pyctint._errors",
    "Result": "pyctint._result",
    "Spectrum": "pyctint.analysis._spectrum",
    "collapse": "pyctint.analysis._collapse",
    "geometry": "pyctint.models._geometry",
    "kondo_curve": "pyctint.analysis._bethe_curve",
    "load": "pyctint.io._resultfile",
    "merge": "pyctint.runs._merge",
    "plot": "pyctint.analysis._plot",
    "run": "pyctint.runs._api",
    "run_exact": "pyctint.exact._api",
    "scan": "pyctint.runs._api",
    "spectrum": "pyctint.analysis._spectrum",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pyctint")
    if name not in _EXPORTS:
        raise AttributeError(f"module 'pyctint' has no attribute {name!r}")
    return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
