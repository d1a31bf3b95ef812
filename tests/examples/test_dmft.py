"""The DMFT example against a loop that diagonalises a small Anderson model with U n_up n_down."""

import runpy
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

dmft = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "dmft.py"))["dmft"]
U, BETA, T = 2.0, 4.0, 0.5
Z = 1j * (2 * np.arange(20) + 1) * np.pi / BETA
# Jordan-Wigner annihilators of the impurity and three bath levels: spin up, then spin down.
C = [
    reduce(np.kron, [np.diag([1.0, -1])] * k + [np.eye(2, k=1)] + [np.eye(2)] * (7 - k))
    for k in range(8)
]


def anderson(mu, levels, hops):
    """G(Z), the density and the double occupancy."""
    h = np.diag([-mu, *levels])
    h[0, 1:] = h[1:, 0] = hops
    h = np.kron(np.eye(2), h)
    up, down = C[0].T @ C[0], C[4].T @ C[4]
    free = sum(h[i, j] * C[i].T @ C[j] for i, j in zip(*np.nonzero(h), strict=True))
    energies, states = np.linalg.eigh(free + U * up @ down)
    weights = np.exp(-BETA * (energies - energies[0]))
    weights /= weights.sum()
    residues = (states.T @ C[0] @ states) ** 2 * (weights[:, None] + weights)
    green = np.array([(residues / (z + energies[:, None] - energies)).sum() for z in Z])
    return green, *(np.diag(o) @ states**2 @ weights for o in (up + down, up @ down))


def diagonalised_loop(mu):
    def misfit(bath, target):
        return ((bath[3:] ** 2 / (Z[:, None] - bath[:3])).sum(axis=1) - target).view(float)

    bath = np.array([-1.0, 0.1, 1.0, 0.3, 0.3, 0.3])
    for _ in range(8):
        green, density, double = anderson(mu, bath[:3], bath[3:])
        fit = least_squares(misfit, bath, args=(T**2 * green,))
        bath = fit.x
    assert abs(fit.fun).max() < 1e-4
    return green, density, double


@pytest.mark.slow
@pytest.mark.parametrize("mu", [U / 2, 0.2], ids=["half filled", "doped"])
def test_the_loop_converges_to_the_diagonalised_one(mu):
    *_, result = dmft(U, mu, BETA, t=T, iterations=4, sweeps=8000, mixing=1.0)
    green, density, double = diagonalised_loop(mu)
    # The absolute bounds are four errors of the doped case. The sigma bounds leave room for the
    # noise of the Weiss field, which the last run's errors do not know of.
    found = result["density"]
    assert abs(found.mean - density) < min(5 * found.error + 1e-5, 0.016)
    found = result["g_iw"]
    deviation = abs(found.mean[:, :5, 0, 0] - green[:5])
    assert (deviation < np.minimum(5 * abs(found.error[:, :5, 0, 0]), 0.045)).all()
    # In the double occupancy that noise is the larger part.
    assert result["double_occupancy"].mean == pytest.approx(double, abs=0.003)
