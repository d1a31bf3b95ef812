"""The scattering matrix from added vertices, against adding each one to a dense matrix."""

from itertools import product

import numpy as np
import pytest
from support_kernels import KINDS, assert_close, family, system
from test_kernel_general import CASES, general

from pyctint.green import hermitian_part, join_spins, time_kernel
from pyctint.interaction.estimators._scattering import by_species, compress, expand
from pyctint.interaction.weight import Field
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._scattering import Scattering

TIMES, FUNCTIONS = 5, 5


def measured(weight, engine, extra):
    """The members, the probe times, and both estimates as (species, function and contact, i, j)."""
    bridge, projection = Bridge(engine, extra, 0.4 if extra else 0.0), weight.projection
    bridge.draw()
    insertion = engine.insertion(Field.of(weight.kinds, weight.layout), TIMES)
    grid, size = projection.grid, weight.bath.green.shape[-1]
    kernels = [
        Scattering(engine, grid.scale, grid.bits, len(grid.widths), i) for i in (insertion, None)
    ]

    def matrices(moments, contact):
        ahead, behind = (by_species(weight.layout, size, moments[..., k], k) for k in (0, 1))
        contact = by_species(weight.layout, size, contact)
        vector = compress(ahead, behind, contact, projection.cubics())
        far, near = expand(vector, len(contact), size, projection.functions.shape[1], grid.beta)
        return np.concatenate([far[:, :FUNCTIONS], near[:, None]], axis=1)

    for kernel in kernels:
        kernel(bridge)
    (removed, inserted), (plain,) = (map(matrices, k.moments, k.contact) for k in kernels)
    assert_close(removed, plain, 2e-4)
    times = (insertion.origin + np.arange(TIMES)) * grid.beta / TIMES
    return family(engine, bridge), times, inserted


def projected(weight, matrix, legs, new, share_of_rows):
    """-M^-1 / beta on the functions, from the columns and the rows of the last ``new`` legs."""
    (tau, created, removed), beta = legs, weight.bath.beta
    lag, last = np.subtract.outer(tau, tau), np.arange(len(tau)) >= len(tau) - new
    values = time_kernel(beta, lag.ravel() % beta, weight.bath.basis.poles)
    values = np.sign(lag).reshape(-1, 1) * (values @ weight.projection.functions[:, :FUNCTIONS])
    values = np.column_stack([values, lag.ravel() == 0]).reshape(*lag.shape, -1)
    inverse = np.linalg.inv(matrix) * (share_of_rows * last[:, None] + (1 - share_of_rows) * last)
    on = np.eye(2 * weight.terms.sites)
    return -on[created].T @ (np.moveaxis(values, -1, 0) * inverse) @ on[removed] / beta


def inserted_by_hand(model, members, times, term):
    """The sum over members, times, kinds and Ising spins."""
    total, kinds = 0.0, np.flatnonzero([kind.coupling for kind in model.expansion.kinds])
    for vertices, weight in members:
        weight /= model.weight(vertices)
        for vertex in product(times, kinds, (0, 1)):
            more = tuple(map(np.append, vertices, vertex))
            total = total + weight * model.weight(more) * term(more) * model.beta / TIMES
    return hermitian_part(total)


@pytest.mark.parametrize(("order", "extra"), [(0, 0), (9, 2)])
@pytest.mark.parametrize("kind", KINDS)
def test_hubbard_vertices(kind, order, extra):
    model = system(kind)
    members, times, found = measured(model.expansion, model.configuration(5, order), extra)
    for spin, each in enumerate(found):

        def term(vertices, spin=spin):
            legs = vertices[0], vertices[1], vertices[1]
            return projected(model.expansion, model.matrix(spin, vertices), legs, 1, 0.5)

        assert_close(each, inserted_by_hand(model, members, times, term)[:, :3, :3], 5e-4)


@pytest.mark.parametrize(("name", "engine"), [case for case in CASES if case[0] != "phonons"])
def test_vertices_with_any_two_legs(name, engine):
    model = general(name, engine)
    members, times, found = measured(model.expansion, model.configuration(3, 6), 2)
    rows = 0.0 if engine == "linear" and model.expansion.terms.hops else 0.5

    def term(vertices):
        return projected(model.expansion, model.matrix(vertices), model.legs(vertices)[:3], 2, rows)

    expected = inserted_by_hand(model, members, times, term)
    assert_close(join_spins(found), expected, 5e-4)
