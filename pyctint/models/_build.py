"""From a checked ``[model]`` table to the problem that the bath and the sampler work on."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from pyctint.input import AndersonModel, Model, TilingModel, WeissModel
from pyctint.input.readers import taking_notes
from pyctint.input.readers.green import read_g0
from pyctint.input.readers.hamiltonian import read_level
from pyctint.models._build_interaction import build_interaction
from pyctint.models._bulk import Bulk
from pyctint.models._crystal import Crystal
from pyctint.models._interaction import Interaction
from pyctint.models._problem import FlatBand, Host, Lattice, Problem, WeissField
from pyctint.models._region import find_region
from pyctint.models.lattices import CRYSTALS, as_lattice, tiling_of


def build_problem(model: Model, maps: bool | float = False) -> Problem:
    """Read the model's files, finish checking it, and build it, with the region of ``maps``."""
    with taking_notes() as notes:
        problem = _build(model)
    region = None if maps is False else find_region(model, problem.host, maps)
    return replace(problem, notes=notes, region=region)


def _build(model: Model) -> Problem:
    host: Host
    if isinstance(model, AndersonModel):
        up, down = model.level if isinstance(model.level, list) else (model.level, model.level)
        host, sites = FlatBand(model.gamma, float(model.half_bandwidth), (up, down)), [0]
    elif isinstance(model, WeissModel):
        host = _weiss_field(model)
        sites = list(range(host.size))
    else:
        host = CRYSTALS[model.kind](model) if model.kind in CRYSTALS else as_lattice(model)
        sites = _site_numbers(model, host)
    interaction = build_interaction(model, sites)
    digest = _fingerprint(host, model.beta, _essence(interaction))
    return Problem(host, model.beta, interaction, model.resolved(), digest)


def _weiss_field(model: WeissModel) -> WeissField:
    """It is mixed only if some element joins the spins."""
    points, values, matsubara = read_g0(model)
    size = values.shape[-1] * len(values)
    level = np.zeros((size, size)) if model.g0 is not None else read_level(model.level, size // 2)
    if level[::2, 1::2].any() and len(values) == 2:
        up, down = np.diag([1, 0]), np.diag([0, 1])
        values = (np.kron(values[0], up) + np.kron(values[1], down))[None]
    elif len(values) == 1 and not any(
        each[..., s::2, 1 - s :: 2].any() for each in (values, level) for s in (0, 1)
    ):
        values = np.array([values[0, :, s::2, s::2] for s in (0, 1)])
    levels = [level] if len(values) == 1 else [level[s::2, s::2] for s in (0, 1)]
    return WeissField(points, values, matsubara, None if model.g0 is not None else np.array(levels))


def _site_numbers(model: Model, host: Lattice | Crystal | Bulk) -> list[int]:
    """The interacting sites as the input numbers them, which a tiling's `Crystal` does not."""
    if isinstance(model, TilingModel):
        return tiling_of(model).interacting_sites(model.sites).tolist()
    return host.sites.tolist()


def _essence(interaction: Interaction) -> Any:
    """What enters the fingerprint. Hubbard U alone enters as it does in released result files."""
    more = not interaction.only_hubbard or interaction.potential.any() or interaction.constant
    return interaction if more else interaction.hubbard


def _fingerprint(*parts: Any) -> str:
    """SHA-256 of numbers, arrays, sorted CSR matrices, and containers of them.

    It tells whether two inputs describe the same problem, so only values count: not their types,
    the signs of zeros, or the machine's byte order.
    """
    digest = hashlib.sha256()
    for piece in _pieces(parts):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(part: Any) -> Iterator[bytes]:
    if is_dataclass(part):
        yield type(part).__name__.encode()
        values = [(getattr(part, each.name), each.metadata) for each in fields(part)]
        yield from _pieces([v for v, marks in values if v is not None or "optional" not in marks])
    elif isinstance(part, dict):
        yield from _pieces([(key, part[key]) for key in sorted(part)])
    elif isinstance(part, list | tuple):
        yield f"[{len(part)}]".encode()
        for entry in part:
            yield from _pieces(entry)
    elif issparse(part):
        yield from _pieces([part.indptr, part.indices, part.data])
    elif part is None:
        yield b"none"
    else:
        array = np.asarray(part)
        yield str(array.shape).encode()
        yield (array.real + 0.0).astype("<f8").tobytes()
        if np.iscomplexobj(array) and array.imag.any():
            yield (array.imag + 0.0).astype("<f8").tobytes()
