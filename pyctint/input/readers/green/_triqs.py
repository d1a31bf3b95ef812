"""Green functions as TRIQS stores them in HDF5, from version 1 on."""

from typing import Any

import numpy as np
from scipy.special import expit

from pyctint._types import Array, InputError, Reals
from pyctint.input.readers._arrays import stored_array
from pyctint.input.readers.tables import Meaning

_TIMES = Meaning("tau", "grid", "tau")
_FREQUENCIES = Meaning("omega", "grid", "matsubara")
# An expansion is evaluated at all of the first frequencies, and then ever more sparsely, up to so
# many times its highest pole.
_DENSE_FREQUENCIES = 256
_SPARSE_FREQUENCIES = 256
_TAIL_REACH = 30


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def scheme(node: Any) -> str:
    """The class that TRIQS saved as this group, or ""."""
    attributes = getattr(node, "attrs", {})
    return _text(attributes.get("Format", attributes.get("TRIQS_HDF5_data_scheme", "")))


def is_green_function(node: Any) -> bool:
    return scheme(node).startswith("Gf") and "data" in node and "mesh" in node


def _strings(node: Any) -> list[str]:
    if hasattr(node, "keys"):
        return [_text(node[key][()]) for key in sorted(node, key=lambda key: (len(key), key))]
    return [_text(value) for value in np.ravel(node[()])]


def block_names(group: Any) -> list[str]:
    """The blocks of a BlockGf in their own order, which is not that of the file."""
    for key in ("block_names", "indices"):
        if key in group:
            return _strings(group[key])
    return []


def index_names(block: Any) -> list[str]:
    """The names of a block's orbitals, which TRIQS stored up to version 3.1."""
    indices = block.get("indices")
    return _strings(indices["left"]) if hasattr(indices, "keys") and "left" in indices else []


def read_green_function(node: Any, name: str) -> tuple[Array, Reals, Meaning, float, str]:
    """The values [point, i, j], their grid with its label, beta, and the kind of mesh."""
    mesh = node["mesh"]
    kind = scheme(mesh).removeprefix("Mesh") or scheme(node).removeprefix("Gf").partition("_")[0]
    if kind not in ("ImTime", "ImFreq", "DLR", "DLRImTime", "DLRImFreq"):
        raise InputError(
            f"{name} has a mesh of the kind {kind or 'unknown'}; G0 must be on imaginary times, "
            "Matsubara frequencies or a DLR mesh"
        )
    domain = mesh.get("domain", mesh)
    if _text(domain["statistic"][()]).startswith("B"):
        raise InputError(f"{name} is bosonic, but G0 is fermionic")
    beta = float(domain["beta"][()])
    values = stored_array(node["data"], name)
    if values.ndim == 1:
        values = values[:, None, None]
    if values.ndim != 3 or values.shape[1] != values.shape[2] or not 0 < beta < np.inf:
        raise InputError(f"{name} has the shape {values.shape} at beta = {beta:g}, and is no G0")
    count = len(values)
    if kind == "ImTime":
        # Version 1 has 0 for the centres of bins, and 2 for a grid without its last point.
        bins = int(mesh["kind"][()]) if "kind" in mesh else 1
        times = (np.arange(count) + 0.5 * (bins == 0)) * beta / max(count - (bins == 1), 1)
        return values, times, _TIMES, beta, kind
    if kind == "ImFreq":
        # Version 1 began with positive frequencies only, and did not say so.
        positive = mesh["positive_freq_only"][()] if "positive_freq_only" in mesh else True
        numbers = np.arange(count) - (0 if positive else count // 2)
    else:
        numbers, values = _from_dlr(values, mesh, kind, beta, name)
    return values, (2 * numbers + 1) * np.pi / beta, _FREQUENCIES, beta, kind


def _from_dlr(values: Array, mesh: Any, kind: str, beta: float, name: str) -> tuple[Array, Array]:
    """G = sum c / (i omega - pole) at the frequencies n that are returned with it.

    A DLR mesh has too few nodes to show that they determine G, but comes with the poles that do.
    """
    poles = stored_array(mesh["dlr_freq"], name) / beta

    def in_frequency(numbers: Array) -> Array:
        return 1 / (1j * (2 * numbers[:, None] + 1) * np.pi / beta - poles)

    if kind == "DLRImFreq":
        kernel = in_frequency(stored_array(mesh["dlr_if/if"], name))
    elif kind == "DLRImTime":
        # Times are in units of beta, and negative ones are counted back from it.
        nodes = stored_array(mesh["dlr_it/it"], name)
        since = np.where(nodes < 0, 1 + nodes, nodes)[:, None]
        until = np.where(nodes < 0, -nodes, 1 - nodes)[:, None]
        size = beta * abs(poles)
        kernel = -np.exp(-np.where(poles >= 0, since, until) * size) * expit(size)
    else:
        kernel = np.eye(len(poles))
    if len(kernel) != len(values):
        raise InputError(f"{name} has {len(values)} values on a mesh of {len(kernel)} points")
    weights = np.linalg.lstsq(kernel, values.reshape(len(values), -1), rcond=1e-15)[0]
    last = max(_TAIL_REACH * beta * abs(poles).max() / (2 * np.pi), _DENSE_FREQUENCIES)
    sparse = np.geomspace(_DENSE_FREQUENCIES, last, _SPARSE_FREQUENCIES).round()
    numbers = np.union1d(np.arange(_DENSE_FREQUENCIES), sparse)
    return numbers, (in_frequency(numbers) @ weights).reshape(-1, *values.shape[1:])
