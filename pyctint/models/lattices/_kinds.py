"""Which function builds which kind of lattice."""

from collections.abc import Callable

import numpy as np

from pyctint._types import InputError
from pyctint.input import MatrixModel, Model, check_sites
from pyctint.input.readers import read_hopping
from pyctint.models._problem import Lattice
from pyctint.models.lattices._honeycomb import kane_mele, kane_mele_crystal


def _matrix(model: MatrixModel) -> Lattice:
    up, down, flip = read_hopping(model)
    check_sites(model.sites, up.shape[0])
    sites = np.array(model.sites, dtype=np.int64)
    return Lattice((up, down), sites, model.mu, model.field, flip=flip)


LATTICES: dict[str, Callable[..., Lattice]] = {
    "ribbon": kane_mele,
    "torus": kane_mele,
    "matrix": _matrix,
}
# The periodic form, where there is one. The bath prefers it, since it needs no large matrix.
CRYSTALS: dict[str, Callable] = {"ribbon": kane_mele_crystal, "torus": kane_mele_crystal}


def as_lattice(model: Model) -> Lattice:
    """The explicit sparse form of a finite lattice."""
    if model.kind not in LATTICES:
        raise InputError(f"a model of the kind {model.kind!r} has no lattice")
    return LATTICES[model.kind](model)
