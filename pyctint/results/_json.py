"""Results as strict JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyctint._estimate import Estimate
from pyctint._result import Result


def _plain(value: Any, finite: bool) -> Any:
    if isinstance(value, np.ndarray | np.generic | complex) and np.iscomplexobj(value):
        return {"real": _plain(value.real, finite), "imag": _plain(value.imag, finite)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, finite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, finite) for item in value]
    if finite and isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(value: Any, *, finite: bool = True) -> str:
    """Encode nested containers of numbers and arrays.

    A complex number or array becomes ``{"real": ..., "imag": ...}``. NaN and infinity become
    ``null``, unless ``finite`` is false.
    """
    return json.dumps(_plain(value, finite), allow_nan=not finite)


def _estimate(estimate: Estimate) -> dict[str, Any]:
    fields = {"mean": estimate.mean, "error": estimate.error}
    if not estimate.dims:
        return fields | {"tau_int": estimate.tau_int}
    grids = {"tau": estimate.tau, "omega": estimate.omega}
    return {name: grid for name, grid in grids.items() if grid is not None} | fields


def report_object(result: Result) -> dict[str, Any]:
    """What ``--json`` prints: all but the matrix-valued observables, which are too large."""
    return {
        "model": result.model,
        "warnings": result.warnings,
        "run": result.run,
        "observables": {
            name: _estimate(estimate)
            for name, estimate in result.observables.items()
            if len(estimate.dims) <= 1
        },
    }
