"""From a checked ``[model]`` table to the problem that the bath and the sampler work on."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pyctint._errors import InputError
from pyctint._types import Integers
from pyctint.input import (
    AndersonModel,
    MatrixModel,
    Model,
    RibbonModel,
    TorusModel,
    WeissModel,
    check_sites,
)
from pyctint.input.readers import read_g0, read_hopping
from pyctint.models._fingerprint import fingerprint
from pyctint.models._problem import Crystal, FlatBand, Lattice, Problem, WeissField
from pyctint.models.lattices import Honeycomb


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
        host = _crystal(model) if isinstance(model, RibbonModel | TorusModel) else as_lattice(model)
        count = len(host.sites)
    with _as_input_error():
        interaction = np.array(model.interaction(count), dtype=float)
    digest = fingerprint(host, model.beta, interaction)
    return Problem(host, model.beta, interaction, model.resolved(), digest)


def as_lattice(model: Model) -> Lattice:
    """The explicit sparse form of a finite ribbon, a torus or a user's matrix."""
    if isinstance(model, MatrixModel):
        hopping = read_hopping(model)
        with _as_input_error():
            check_sites(model.sites, hopping[0].shape[0])
        return Lattice(hopping, np.array(model.sites, dtype=np.int64), model.mu, model.field)
    if not isinstance(model, RibbonModel | TorusModel):
        raise InputError(f"a model of the kind {model.kind!r} has no lattice")
    honeycomb = Honeycomb.of(model)
    if honeycomb.length is None:
        raise InputError('this needs a finite lattice, but model.length is "inf"')
    up, free = honeycomb.matrices()
    return Lattice(
        hopping=(up, up.conj()),
        sites=interacting_sites(model, honeycomb),
        mu=model.mu,
        field=model.field,
        flux_free=(free, free.conj()) if honeycomb.fluxes else None,
        positions=honeycomb.positions(),
    )


def interacting_sites(model: RibbonModel | TorusModel, honeycomb: Honeycomb) -> Integers:
    return np.array(honeycomb.flux_sites() if model.sites is None else model.sites, dtype=np.int64)


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def _crystal(model: RibbonModel | TorusModel) -> Crystal:
    honeycomb = Honeycomb.of(model)
    sites = interacting_sites(model, honeycomb)
    terms = honeycomb.string_terms()
    indices = np.array(sorted({*sites, *(i for i, _ in terms)}), dtype=np.int64)
    string = np.zeros((len(indices), len(indices)), dtype=complex)
    for pair, amplitude in terms.items():
        string[tuple(np.searchsorted(indices, pair))] = amplitude
    support = honeycomb.coordinates(indices)
    if not honeycomb.torus:
        support[:, 2] += 2 * support[:, 1]
        support[:, 1] = 0
    return Crystal(
        cells=(honeycomb.length, honeycomb.chains if honeycomb.torus else 1),
        hops=honeycomb.cell_hops(),
        support=support,
        string=string,
        sites=np.searchsorted(indices, sites),
        mu=model.mu,
        field=model.field,
    )
