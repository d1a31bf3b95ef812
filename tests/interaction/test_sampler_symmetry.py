"""Symmetries are found in the model, in any gauge, and never assumed."""

import numpy as np
import pytest
from support_kernels import BLOCKS
from support_sampler import (
    assert_agrees,
    assert_exact,
    bath_of,
    free_of,
    matrix_model,
    plan_of,
    random_hopping,
    sample,
    symmetric_hopping,
)

import pyctint
from pyctint.input import Settings
from pyctint.interaction._choices import Choices
from pyctint.interaction.weight import Terms

SYMMETRIC = symmetric_hopping(np.random.default_rng(1), 6)
GENERAL = random_hopping(np.random.default_rng(2), 6)


def symmetry_of(model):
    bath, interaction = bath_of(model)
    found = Choices(bath, Terms(interaction), Settings()).symmetry
    mirror = next(key for key, blocks in BLOCKS.items() if blocks == found.species)
    return mirror, found.unpolarised, found.half_filled


def regauged(hopping, phases):
    return np.outer(phases, phases.conj()) * hopping


@pytest.mark.parametrize(
    ("hopping", "u", "more", "expected"),
    [
        (SYMMETRIC, 2.0, {}, (-1, True, True)),
        (SYMMETRIC, [2.0, 0.0, 1.0], {}, (-1, True, True)),
        (SYMMETRIC, -2.0, {}, (1, True, True)),
        (SYMMETRIC, [2.0, -1.0, 1.0], {}, (0, True, True)),
        (SYMMETRIC, 2.0, {"field": 0.1}, (-1, False, True)),
        (SYMMETRIC, -2.0, {"field": 0.1}, (0, False, True)),
        (SYMMETRIC, 2.0, {"mu": 1e-6}, (0, True, False)),
        (SYMMETRIC, 2.0, {"hopping_down": SYMMETRIC}, (0, True, True)),
        (GENERAL, 2.0, {}, (0, True, False)),
        (GENERAL, -2.0, {"mu": 0.3}, (1, True, False)),
        (GENERAL, -2.0, {"hopping_down": GENERAL}, (0, True, False)),
        (GENERAL, 2.0, {"hopping_down": -GENERAL}, (-1, False, True)),
        (GENERAL, 2.0, {"hopping_down": SYMMETRIC}, (0, False, False)),
    ],
)
def test_what_is_detected_in_any_gauge(hopping, u, more, expected):
    assert symmetry_of(matrix_model(hopping, u, 3.0, [0, 1, 2], **more)) == expected
    up, down = np.exp(1j * np.random.default_rng(3).uniform(0, 6, (2, 6)))
    more = more | {"hopping_down": regauged(more.get("hopping_down", hopping.conj()), down)}
    assert symmetry_of(matrix_model(regauged(hopping, up), u, 3.0, [0, 1, 2], **more)) == expected


def test_a_perturbation_far_from_the_interacting_sites_breaks_the_symmetry():
    chain = -np.eye(30, k=1) - np.eye(30, k=-1)
    assert symmetry_of(matrix_model(chain, 2.0, 20.0, [0, 1])) == (-1, True, True)
    chain[-1, -1] = 0.05
    assert symmetry_of(matrix_model(chain, 2.0, 20.0, [0, 1])) == (0, True, False)


@pytest.mark.slow
def test_no_observable_depends_on_the_path_of_the_string():
    """Moving the string across sites flips their sign. A ring's flux may sit on any bond."""
    ring = -np.roll(np.eye(5), 1, axis=0) + 0.25j * np.roll(np.eye(5), 2, axis=0)
    ring[0, 4], ring[0, 3], ring[1, 4] = -ring[0, 4], -ring[0, 3], -ring[1, 4]
    ring, moved = ring + ring.conj().T, np.array([-1.0, -1, 1, 1, 1])
    first, second = (
        sample(matrix_model(h, 2.0, 2.0, [0, 1, 2]), 4000, {"frequencies": 8}, seed)
        for seed, h in enumerate([ring, regauged(ring, moved)])
    )
    assert_exact(first, matrix_model(ring, 2.0, 2.0, [0, 1, 2]), {"frequencies": 8}, 0.2)
    for name, estimate in first.items():
        signs = np.outer(moved[:3], moved[:3]) if name in ("g_tau", "g_iw", "sigma_iw") else 1
        other = second[name]
        assert_agrees(estimate, signs * other.mean, 0.2, other.error, name=name)


@pytest.mark.slow
def test_a_ribbon_and_its_regauged_matrix_give_the_same_numbers():
    ribbon = {"kind": "ribbon", "width": 4, "length": 8, "spin_orbit": 0.25, "flux_distance": 2}
    ribbon |= {"U": 2.0, "beta": 4.0}
    geometry = pyctint.geometry(ribbon)
    hopping = geometry.hopping[0].toarray()
    phases = np.exp(1j * np.random.default_rng(4).uniform(0, 6, len(hopping)))
    matrix = matrix_model(regauged(hopping, phases), 2.0, 4.0, geometry.sites)
    first, second = (sample(m, 3000, {"green": False}, k) for k, m in enumerate([ribbon, matrix]))
    assert first.run["sectors"] == second.run["sectors"] == 1
    free = free_of(ribbon)
    for name in ("chi_spin", "chi_charge", "chi_spin_local", "double_occupancy", "energy"):
        other = second[name]
        assert_agrees(first[name], other.mean, 0.2, other.error, name=name, free=free[name].mean)


def test_phases_that_enclose_no_flux_cost_no_complex_arithmetic():
    hops = np.diag([0.6j, 0.5 - 0.4j], 1)
    model = matrix_model(hops + hops.conj().T, 2.0, 3.0, mu=0.3, field=0.1)
    assert plan_of(model).real
    assert_exact(sample(model, 8000), model, within=0.1, names=["g_tau", "chi_spin", "energy"])
