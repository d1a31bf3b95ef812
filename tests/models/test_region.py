"""The sites of a map, against distances to every periodic image."""

import numpy as np
import pytest

import pyctint
from pyctint import InputError
from pyctint.input import load_model
from pyctint.models import build_problem, find_region

RIBBON = {"kind": "ribbon", "width": 5, "length": 12, "spin_orbit": 0.25, "flux_distance": 2}
TORUS = {"kind": "torus", "size": [7, 4], "spin_orbit": 0.2, "fluxes": [[6, 3], [3, 1]]}
CHAIN = {"kind": "matrix", "hopping": [[i, i + 1, -1.0] for i in range(9)], "sites": [7, 1]}


def region_of(table, maps):
    model = load_model(table, U=1.0, beta=1.0)
    return find_region(model, build_problem(model).host, maps)


@pytest.mark.parametrize("distance", [0.0, 1.0, 2.4, 5.9, 1e9])
@pytest.mark.parametrize(
    ("table", "periods"), [(RIBBON, [[12, 0], [0, 0]]), (TORUS, [[7, 0], [2, 2 * 3**0.5]])]
)
def test_a_distance_is_the_shortest_over_periodic_images(table, periods, distance):
    lattice, region = pyctint.geometry(table), region_of(table, distance)
    shifts = np.array([(a, b) for a in range(-3, 4) for b in range(-3, 4)]) @ periods
    images = lattice.positions[:, None] + shifts
    apart = np.linalg.norm(images[:, :, None] - lattice.positions[lattice.sites], axis=-1)
    shortest = apart.min(axis=(1, 2))
    np.testing.assert_array_equal(region.sites, np.flatnonzero(shortest < distance + 1e-9))
    off = np.linalg.norm(images[region.sites] - region.positions[:, None], axis=-1)
    assert off.min(axis=1).max() < 1e-12
    centres = region.positions[np.searchsorted(region.sites, lattice.sites)]
    drawn = np.linalg.norm(region.positions[:, None] - centres, axis=-1).min(axis=1)
    np.testing.assert_allclose(drawn, shortest[region.sites], atol=1e-12)
    assert np.ptp(centres[:6], axis=0).max() < 1.2


def test_an_infinite_ribbon_has_the_region_of_a_long_one():
    endless, ring = (region_of(RIBBON | {"length": length}, 4.0) for length in ("inf", 40))
    assert endless.sites[0] < 0
    order = np.argsort(endless.sites % 400)
    np.testing.assert_array_equal(endless.sites[order] % 400, ring.sites)
    np.testing.assert_allclose(endless.positions[order], ring.positions, atol=1e-12)
    whole = region_of(RIBBON | {"length": 40}, True)
    np.testing.assert_allclose(whole.positions[ring.sites], ring.positions, atol=1e-12)


def test_a_matrix_counts_hops():
    np.testing.assert_array_equal(region_of(CHAIN, 1.5).sites, [0, 1, 2, 6, 7, 8])
    np.testing.assert_array_equal(region_of(CHAIN, True).sites, np.arange(10))


@pytest.mark.parametrize(
    ("table", "maps", "message"),
    [
        (RIBBON | {"length": "inf"}, True, "to a distance"),
        (RIBBON | {"length": "inf"}, 1e12, "shorter distance"),
        ({"kind": "anderson", "gamma": 1.0}, True, "needs a lattice"),
    ],
)
def test_impossible_regions_are_refused(table, maps, message):
    with pytest.raises(InputError, match=message):
        region_of(table, maps)
