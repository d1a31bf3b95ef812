"""Continuous-time quantum Monte Carlo for a few interacting sites of a large lattice."""

from importlib import import_module
from typing import Any

# The public API. Each name is imported on first use, so that `import pyctint` starts no MPI and
# a thousand ranks do not all load the plotting code.
_EXPORTS = {
    "pyctint._types": ["InputError"],
    "pyctint._estimate": ["Estimate"],
    "pyctint._result": ["Result"],
    "pyctint.analysis.kondo": ["Collapse", "Curve", "collapse", "kondo_curve"],
    "pyctint.analysis.plots": ["plot"],
    "pyctint.analysis.spectra": ["Spectrum", "spectrum"],
    "pyctint.exact": ["run_exact"],
    "pyctint.models": ["Geometry", "geometry"],
    "pyctint.results": ["load"],
    "pyctint.runs": ["merge", "run", "scan"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pyctint")
    if name == "triqs":
        return import_module("pyctint.triqs")
    if name not in _HOMES:
        raise AttributeError(f"module 'pyctint' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
