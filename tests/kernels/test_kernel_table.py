"""Table look-ups, seen through the matrix that a configuration builds."""

import numpy as np
import pytest
from support_kernels import DENSE, System, system

from pyctint.green import TimeGrid
from pyctint.kernels.interaction.engines._dense import Dense
from pyctint.kernels.linalg._table import Table


def assert_matrices_match(model, configuration):
    vertices = configuration.get_vertices()
    for sector in range(model.sectors):
        found = np.linalg.inv(configuration.get_inverse(sector))
        assert np.iscomplexobj(found) != model.real
        np.testing.assert_allclose(found, model.matrix(sector, vertices), rtol=0, atol=2e-6)


@pytest.mark.parametrize("beta", [0.05, 3.0, 10_000.0])
@pytest.mark.parametrize("kind", DENSE)
def test_look_ups_equal_the_sum_over_poles(kind, beta):
    model = system(kind, beta)
    configuration = model.configuration(1, 70)  # more than one chunk of look-ups
    assert_matrices_match(model, configuration)
    _, site, spin = configuration.get_vertices()
    ends = np.geomspace(1e-9, beta / 2.1, 35)
    configuration.set_vertices(np.append(ends, beta - ends), site, spin)
    assert_matrices_match(model, configuration)


@pytest.mark.parametrize("kind", DENSE)
def test_look_ups_where_time_is_folded(kind):
    model = system(kind)
    configuration, half = model.configuration(1), model.beta / 2
    tau = np.array([0.0, half, np.nextafter(half, 0), np.nextafter(half, 9), 2 * half - 1e-15])
    configuration.set_vertices(tau, np.array([0, 2, 0, 2, 0]), np.zeros(5, int))
    assert_matrices_match(model, configuration)


def test_a_grid_covers_half_of_beta_and_integrates():
    grid = TimeGrid.resolving(400.0, 7.0, 3)
    assert grid.times(np.ones(1))[-1, 0] == pytest.approx(200.0)
    assert np.sum(grid.weights() * np.exp(-3 * grid.times())) == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("cells", "scale", "message"),
    [
        (np.zeros((1, 1, 1, 4, 4, 2), np.float32), 0.5, "float64"),
        (np.zeros((1, 1, 2, 4, 4, 2)), 0.5, "shaped"),
        (np.zeros((1, 1, 1, 4, 4, 2)), 5.0, "do not cover"),
    ],
)
def test_a_table_that_would_be_read_out_of_bounds_is_refused(cells, scale, message):
    with pytest.raises(ValueError, match=message):
        Table(2.0, scale, 2, cells, np.zeros((1, 1)))


@pytest.mark.parametrize(
    "vertex", [(-0.1, 0, 0), (3.1, 0, 0), (np.nan, 0, 0), (1.0, 3, 0), (1.0, -1, 0), (1.0, 0, 2)]
)
def test_a_vertex_outside_the_model_is_refused(vertex):
    with pytest.raises(ValueError, match="outside|Ising"):
        system("real-one").configuration(1).set_vertices(*(np.array([x]) for x in vertex))


def test_a_singular_matrix_is_reported():
    table = Table(2.0, 0.5, 2, np.zeros((1, 1, 1, 4, 4, 2)), [[0.5]])
    atom = System(np.zeros((1, 1)), np.zeros((1, 1)), [-1.0], 2.0, 0.5, 0.0, 1)
    configuration = Dense(table, atom.expansion.layout, np.random.PCG64(1))
    with pytest.raises(FloatingPointError, match="run.delta"):
        configuration.set_vertices(np.ones(1), np.zeros(1, int), np.zeros(1, int))
