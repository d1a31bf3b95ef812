"""What the hybridisation expansion finds by itself: subspaces, symmetries and a basis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import unitary_group
from support_models import CASES, semicircle
from support_sampler import bath_of, plan_of

from pyctint.hybridisation.weight import Impurity, Weight, invariant_matrices, off_diagonal
from pyctint.input import Settings


def impurity_of(name):
    return Impurity.of(*bath_of(CASES[name].model()))


@pytest.mark.parametrize(("name", "count", "largest"), [("A", 4, 1), ("D", 44, 3)])
def test_the_subspaces(name, count, largest):
    size = Weight.of(impurity_of(name), Settings()).atom.size
    assert (len(size), size.max()) == (count, largest)


def test_delta_is_that_of_the_semicircle():
    impurity = impurity_of("A")
    omega = np.pi / impurity.beta * np.array([1, 3, 21])
    found = impurity.basis.in_frequency(impurity.hybridisation, 1j * omega)[:, 0, 0]
    assert_allclose(found, 0.5j * (omega - np.hypot(omega, 1)), atol=1e-6)
    assert_allclose(impurity.level, 0.3 * np.eye(2), atol=1e-6)


@pytest.mark.parametrize(("name", "count"), [("D", 1), ("slater", 1), ("spin-orbit-cubic", 2)])
def test_g_has_one_function_for_each_multiplet(name, count):
    assert len(invariant_matrices(impurity_of(name))) == count


def test_the_symmetries_do_not_depend_on_the_basis():
    turned = impurity_of("spin-orbit").rotated(unitary_group.rvs(6, random_state=1))
    assert len(invariant_matrices(turned)) == 2


def test_spin_orbit_coupling_is_sampled_in_a_real_and_diagonal_basis():
    plan = plan_of(CASES["spin-orbit-cubic"].model(), expansion="hybridisation")
    impurity = plan.setup.weight.impurity
    assert impurity.real and not off_diagonal(impurity)


@pytest.mark.parametrize(("level", "beta"), [(-32.5, 100.0), (-10.0, 100.0), (-21.0, 20.0)])
def test_a_level_near_the_last_frequency_leaves_delta_as_it_is(level, beta):
    """G0 ends at omega = 63 for beta = 100, as it does by default in TRIQS."""
    impurity = Impurity.of(*bath_of(semicircle(0.0, beta, level)))
    assert_allclose(impurity.level, level * np.eye(2), atol=1e-5)
    ends = impurity.basis.in_time(impurity.hybridisation, np.array([0.0, beta]))
    assert_allclose(ends[:, 0, 0], -1 / 8, atol=1e-4)
