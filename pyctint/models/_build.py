"""From a checked ``[model]`` table to the problem that the bath and the sampler work on."""

import numpy as np

from pyctint.input import AndersonModel, Model, WeissModel
from pyctint.input.readers import read_g0
from pyctint.models._fingerprint import fingerprint
from pyctint.models._problem import Crystal, FlatBand, Lattice, Problem, WeissField
from pyctint.models.lattices import CRYSTALS, as_lattice


def build_problem(model: Model) -> Problem:
    """Read the model's files, finish checking it, and build it."""
    host: Lattice | Crystal | FlatBand | WeissField
    if isinstance(model, AndersonModel):
        up, down = model.level if isinstance(model.level, list) else (model.level, model.level)
        host, count = FlatBand(model.gamma, float(model.half_bandwidth), (up, down)), 1
    elif isinstance(model, WeissModel):
        host = WeissField(*read_g0(model))
        count = host.values.shape[-1]
    else:
        host = CRYSTALS[model.kind](model) if model.kind in CRYSTALS else as_lattice(model)
        count = len(host.sites)
    interaction = np.array(model.interaction(count), dtype=float)
    digest = fingerprint(host, model.beta, interaction)
    return Problem(host, model.beta, interaction, model.resolved(), digest)
