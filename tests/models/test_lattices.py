"""The Kane-Mele lattices, against dense diagonalisation and against plane geometry."""

import itertools
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyctint
from pyctint.input import load_input
from pyctint.models import build_problem
from pyctint.models.lattices import as_lattice
from pyctint.models.lattices._honeycomb import Honeycomb

BOND = 1 / np.sqrt(3)


def ribbon(width, length, distance=None, spin_orbit=0.25, **keys):
    table = {"width": width, "length": length, "flux_distance": distance, **keys}
    return {"kind": "ribbon", "spin_orbit": spin_orbit, **table}


def torus(size, fluxes=(), spin_orbit=0.25, **keys):
    return {"kind": "torus", "size": size, "fluxes": fluxes, "spin_orbit": spin_orbit, **keys}


def checked(table):
    return load_input({"model": {"U": 0, "beta": 20, **table}}).model


def dense(table):
    return pyctint.geometry(table).hopping[0].toarray()


def side(a, b, point):
    (x, y), (u, v) = b - a, point - a
    return np.sign(x * v - y * u)


def drawn_hopping(positions, strings, spin_orbit):
    """The Hamiltonian's definition, read off the picture of an open patch."""
    distance = np.linalg.norm(positions[:, None] - positions, axis=-1)
    near = np.isclose(distance, BOND)
    h = -near.astype(complex)
    for i, j in np.argwhere(np.isclose(distance, 1)):
        for middle in np.flatnonzero(near[i] & near[j]):
            h[i, j] = 1j * spin_orbit * side(positions[j], positions[middle], positions[i])
    for i, j in np.argwhere(h):
        p, q = positions[i], positions[j]
        for a, b in (pair for string in strings for pair in itertools.pairwise(string)):
            if side(a, b, p) != side(a, b, q) and side(p, q, a) != side(p, q, b):
                h[i, j] *= -1
    return h


@pytest.mark.parametrize(
    "table",
    [
        ribbon(4, 8, 1),
        ribbon(4, 8, 3),
        torus([7, 6], [[1, 1], [4, 3]]),
        torus([7, 7], [[4, 1], [1, 3], [2, 1], [3, 4]]),
    ],
)
def test_hops_follow_the_turns_and_flip_across_the_strings(table):
    lattice = pyctint.geometry(table)
    expected = drawn_hopping(lattice.positions, lattice.strings, 0.25)
    inside = expected != 0
    assert inside.sum() > 6 * len(expected)
    assert_array_equal(lattice.hopping[0].toarray()[inside], expected[inside])
    assert_array_equal(lattice.hopping[1].toarray(), lattice.hopping[0].toarray().conj())
    assert {frozenset(bond) for bond in lattice.bonds} == {
        frozenset(pair) for pair in np.argwhere(expected.real)
    }


@pytest.mark.parametrize(
    "fluxes", [[], [[0, 0], [4, 3]], [[4, 0], [0, 3]], [[0, 0], [3, 0], [1, 0], [4, 0]]]
)
def test_flux_threads_exactly_the_listed_hexagons(fluxes):
    h = dense(torus([5, 4], fluxes))
    assert_array_equal(h, h.conj().T)
    for x, y in itertools.product(range(5), range(4)):
        corners = [(1, 0, 0), (1, 0, 1), (1, 1, 0), (0, 1, 1), (0, 1, 0), (0, 0, 1)]
        ring = [2 * ((x + dx) % 5 * 4 + (y + dy) % 4) + s for dx, dy, s in corners]
        sign = -1 if [x, y] in fluxes else 1
        assert h[np.roll(ring, -1), ring].prod() == sign
        assert h[np.roll(ring[::2], -1), ring[::2]].prod() == sign * 0.25j**3


def test_free_susceptibility_of_a_small_ribbon():
    """From an independent program that uses Lloyd's formula."""
    lattice = as_lattice(checked(ribbon(6, 20, 2)))
    with_flux, without = (
        np.sum(10 / np.cosh(10 * np.linalg.eigvalsh(pair[0].toarray())) ** 2)
        for pair in (lattice.hopping, lattice.flux_free)
    )
    assert_allclose([with_flux, with_flux - without], [21.93755083, 1.78907119], atol=1e-8)


def test_zero_mode_weight_on_the_hexagon():
    lattice = pyctint.geometry(torus([16, 16], [[0, 0], [8, 8]], spin_orbit=0.2))
    energies, states = np.linalg.eigh(lattice.hopping[0].toarray())
    modes = states[:, abs(energies) < 0.1]
    assert modes.shape[1] == 2
    assert np.sum(abs(modes[lattice.sites[:6]]) ** 2) == pytest.approx(0.8654, abs=1e-4)


def test_the_interacting_hexagon_is_the_reference_cluster():
    lattice = pyctint.geometry(ribbon(5, 8, 2))
    expected = np.zeros((6, 6), dtype=complex)
    expected[range(5), range(1, 6)] = -1
    expected[0, 5] = 1
    expected[[0, 0, 1, 1, 2, 3], [2, 4, 3, 5, 4, 5]] = -0.25j
    block = lattice.hopping[0].toarray()[np.ix_(lattice.sites, lattice.sites)]
    assert_array_equal(block, expected + expected.conj().T)
    assert_allclose(lattice.positions[lattice.sites].mean(axis=0), lattice.flux_centres[0])


@pytest.mark.parametrize(
    ("periodic", "fluxes", "paths"),
    [
        (
            False,
            [(0, 1)],
            [[(0, 1), (0, 0), (0, -1)], [(0, 1), (0, 2), (1, 2), (2, 1), (3, 0), (3, -1)]],
        ),
        (True, [(0, 0), (2, 0)], [[(0, 0), (1, 0), (2, 0)], [(0, 0), (0, 1), (1, 1), (2, 0)]]),
    ],
)
def test_another_string_is_a_gauge_transformation(periodic, fluxes, paths):
    one, other = (
        Honeycomb(6, 5, periodic, 0.3, fluxes, [path]).matrices()[0].toarray() for path in paths
    )
    assert not np.allclose(one, other)
    resolvents = [np.linalg.inv(0.3j * np.eye(60) - h) for h in (one, other)]
    gauge = resolvents[0][0] / resolvents[1][0]
    assert_allclose(gauge**2, 1, atol=1e-9)
    assert_allclose(gauge[:, None] * one * gauge, other, atol=1e-9)


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_short_ribbon_is_the_folded_long_one(length):
    """Fluxes repeated with the short period make a lattice on which no hops coincide."""
    strings = [[(x, 1), (x, 0), (x, -1)] for x in range(0, 6, length)]
    long = Honeycomb(6, 3, False, 0.25, [path[0] for path in strings], strings).matrices()[0]
    size = 6 * length
    folded = long.toarray()[:, :size].reshape(-1, size, size).sum(axis=0)
    assert_allclose(dense(ribbon(3, length, 2)), folded, atol=1e-15)


@pytest.mark.parametrize("size", [(1, 1), (1, 2), (2, 2), (3, 4)])
def test_torus_spectrum_is_haldanes(size):
    k1, k2 = (2 * np.pi * np.indices(size).reshape(2, -1).T / size).T
    mass = 0.5 * (np.sin(k1) - np.sin(k2) + np.sin(k2 - k1))
    band = np.hypot(abs(1 + np.exp(1j * k1) + np.exp(1j * k2)), mass)
    lattice = pyctint.geometry(torus(size))
    assert_allclose(np.linalg.eigvalsh(dense(torus(size))), np.sort([*band, *-band]), atol=1e-12)
    bloch = lattice.bloch(np.column_stack([k1, k2]))
    assert_allclose(np.linalg.eigvalsh(bloch)[:, 1], band, atol=1e-12)


def test_edge_gap_vanishes_for_odd_widths_and_decays_for_even_ones():
    def gap(width):
        return abs(np.linalg.eigvalsh(pyctint.geometry(ribbon(width, "inf")).bloch(np.pi))).min()

    assert gap(7) < 1e-14
    assert np.log(gap(12) / gap(14)) / 2 == pytest.approx(np.arcsinh(1), rel=1e-6)


@pytest.mark.parametrize(
    "table",
    [
        ribbon(4, 5, 2),
        ribbon(3, 1, 1),
        ribbon(3, 2, 2, spin_orbit=0),
        ribbon(3, 4, 1, sites=[20, 3, 7]),
        ribbon(1, 3),
        torus([4, 3], [[3, 2], [0, 0]]),
        torus([1, 2], [[0, 0], [0, 1]]),
        torus([2, 2], [[1, 0], [0, 1]], sites=[5]),
    ],
)
def test_crystal_and_sparse_lattice_agree(table):
    crystal, lattice = build_problem(checked(table)).host, as_lattice(checked(table))
    columns, rows = crystal.cells
    h = sum(
        np.kron(np.kron(np.roll(np.eye(columns), x, 0), np.roll(np.eye(rows), y, 0)), block)
        for (x, y), block in crystal.hops.items()
    )
    assert_allclose(h, (lattice.flux_free or lattice.hopping)[0].toarray(), atol=1e-15)
    support = np.ravel_multi_index(crystal.support.T, (columns, rows, len(crystal.hops[0, 0])))
    h[np.ix_(support, support)] += crystal.string
    assert_allclose(h, lattice.hopping[0].toarray(), atol=1e-15)
    assert_array_equal(support[crystal.sites], lattice.sites)


def test_a_crystal_costs_no_memory_per_site():
    models = [checked(ribbon(10, 500_000, 2)), checked(torus([2000, 2000], [[0, 0], [5, 3]]))]
    tracemalloc.start()
    for model in models:
        build_problem(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_the_infinite_ribbon_has_the_string_of_a_finite_one():
    infinite, finite = (build_problem(checked(ribbon(5, n, 3))).host for n in ("inf", 40))
    assert infinite.cells == (None, 1)
    assert_array_equal(infinite.support, finite.support)
    assert_array_equal(infinite.string, finite.string)
    left = build_problem(checked(ribbon(5, "inf", sites=[-1]))).host
    assert left.support.tolist() == [[-1, 0, 9]]
    with pytest.raises(pyctint.InputError, match="finite"):
        as_lattice(checked(ribbon(5, "inf", 3)))


def test_geometry_of_other_kinds():
    chain = pyctint.geometry({"kind": "matrix", "hopping": [[0, 1, 1], [2, 1, 1]], "sites": [1]})
    assert chain.positions is None
    assert chain.bonds.tolist() == [[0, 1], [1, 2]]
    with pytest.raises(pyctint.InputError, match="Bloch"):
        chain.bloch(0.0)
    with pytest.raises(pyctint.InputError, match="no lattice"):
        pyctint.geometry({"kind": "anderson", "gamma": 1})
