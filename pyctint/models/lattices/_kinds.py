"""Which function builds which kind of lattice."""

from collections.abc import Callable

import numpy as np

from pyctint._types import InputError
from pyctint.input import MatrixModel, Model, TilingModel, check_sites
from pyctint.input.readers.hamiltonian import read_hopping
from pyctint.models._bulk import Bulk
from pyctint.models._crystal import Crystal
from pyctint.models._problem import Lattice
from pyctint.models.lattices._bhz import Bhz
from pyctint.models.lattices._honeycomb import Honeycomb
from pyctint.models.lattices._tiling import Tiling
from pyctint.models.lattices._wannier import bulk_of, lattice_of

_TILINGS: dict[str, Callable[..., Tiling]] = {
    "ribbon": Honeycomb.of,
    "torus": Honeycomb.of,
    "bhz": Bhz.of,
}


def tiling_of(model: TilingModel) -> Tiling:
    return _TILINGS[model.kind](model)


def _matrix(model: MatrixModel) -> Lattice:
    up, down, flip = read_hopping(model)
    check_sites(model.sites, up.shape[0])
    sites = np.array(model.sites, dtype=np.int64)
    return Lattice((up, down), sites, model.mu, model.field, flip=flip)


LATTICES: dict[str, Callable[..., Lattice]] = {
    **dict.fromkeys(_TILINGS, lambda model: tiling_of(model).lattice(model)),
    "matrix": _matrix,
    "crystal": lattice_of,
}
# The periodic form, where there is one. The bath prefers it, since it needs no large matrix.
CRYSTALS: dict[str, Callable[..., Crystal | Bulk]] = {
    **dict.fromkeys(_TILINGS, lambda model: tiling_of(model).crystal(model)),
    "crystal": bulk_of,
}


def as_lattice(model: Model) -> Lattice:
    """The explicit sparse form of a finite lattice."""
    if model.kind not in LATTICES:
        raise InputError(f"a model of the kind {model.kind!r} has no lattice")
    return LATTICES[model.kind](model)
