"""The thermodynamic Bethe equations of the spin-1/2 Kondo model, which make the shipped table.

With L_n = ln(1 + eta_n), L_0 = 0, h = field / T and s(z) = 1 / (2 pi cosh z),

    ln eta_n = -2 delta_n1 exp(z) + s * (L_n-1 + L_n+1),        ln eta_n / n -> 2 h,
    F = -T (s * L_1)(ln(T_0 / T)).

Newton's method solves them at h = 0. The term of order h^2 in L_n, called y_n, then obeys the same
linear system as a Newton step, and T chi = 2 s * y_1 needs no finite difference in the field.

Run as a module, this prints the table, kondo_curve.csv, anew.
"""

import sys

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import expit

from pyctint._types import Reals

WILSON_NUMBER = float(np.exp(np.euler_gamma + 0.25) / np.pi**1.5)

# The solutions approach their limits only as 1/z, so the grid z = _CORE sinh(t) reaches far out.
_CORE = 3.0
_REACH = 2e4
_NEWTON_STEPS = 20


def solve(log_ratios: Reals, equations: int = 256, step: float = 0.1) -> Reals:
    """T chi at ln(T / T_K), from that many equations on a grid with that step in t."""
    half = np.arange(step, np.arcsinh(_REACH / _CORE), step)
    grid = _CORE * np.sinh(np.concatenate([-half[::-1], [0], half]))
    smear = _convolution(grid, grid)
    n = np.arange(1.0, equations + 2)[:, None]
    far_field, far_response = _large_n(n, grid)

    # eta_1 is 0 to rounding error long before the exponential would overflow.
    drive = np.zeros((equations, len(grid)))
    drive[0] = -2 * np.exp(np.minimum(grid, 6.0))
    log_one_plus = far_field
    log_eta = drive + _neighbours(log_one_plus) @ smear.T
    for _ in range(_NEWTON_STEPS):
        log_one_plus[:-1] = np.logaddexp(0, log_eta)
        residual = drive + _neighbours(log_one_plus) @ smear.T - log_eta
        if abs(residual).max() < 1e-9:
            break
        log_eta += _solve_linearised(smear, expit(log_eta), residual)
    else:
        raise ArithmeticError("the Bethe equations did not converge")

    source = np.zeros_like(drive)
    source[-1] = smear @ far_response[-1]
    response = expit(log_eta[0]) * _solve_linearised(smear, expit(log_eta), source)[0]
    # chi(0) = 1 / (pi T_0), and Wilson's T_K is WILSON_NUMBER / chi(0). The response dies as
    # exp(-2 exp(z)), so plain quadrature keeps its relative accuracy where T chi is tiny.
    rapidities = -log_ratios - np.log(np.pi * WILSON_NUMBER)
    return 2 * _convolution(grid, rapidities) @ np.where(grid < 4, response, 0)


def table() -> Reals:
    """Rows of ln(T / T_K) and T chi, dense enough for a cubic spline."""
    log_ratios = np.concatenate([np.arange(-8, 8, 0.25), np.geomspace(8, 100, 37).round(2)])
    return np.column_stack([log_ratios, solve(log_ratios)])


def _large_n(n: Reals, grid: Reals) -> tuple[Reals, Reals]:
    """L_n and y_n for large n, which close the hierarchy.

    1 + eta_n = sinh^2((n + a) h) / sinh^2(h), where a falls from 1 at z = -inf to 0 at z = +inf.
    Linearised in a, the equations spread each Fourier mode k of that step by the factor
    exp(-q n) (h coth(n h) + q), q = pi |k| / 2. Its orders h^0 and h^2 give the two profiles.
    """
    x = grid / (np.pi * (n + 0.5) / 2)
    shift = 0.5 - np.arctan(x) / np.pi
    return 2 * np.log(n + shift - x / (np.pi * (1 + x**2))), ((n + shift) ** 2 - 1) / 3


def _neighbours(rows: Reals) -> Reals:
    """L_n-1 + L_n+1 for all n but the last."""
    total = rows[1:].copy()
    total[1:] += rows[:-2]
    return total


def _convolution(grid: Reals, points: Reals) -> Reals:
    """The matrix that takes f on the grid to s * f at the points; f is constant past the grid."""
    offsets, spacing = np.linspace(-30, 30, 401, retstep=True)
    weights = spacing / (2 * np.pi * np.cosh(offsets))
    spline = make_interp_spline(np.arcsinh(grid / _CORE), np.eye(len(grid)), k=5)
    samples = np.arcsinh(np.clip(points[:, None] + offsets, grid[0], grid[-1]) / _CORE)
    return np.array([weights @ spline(row) for row in samples])


def _solve_linearised(smear: Reals, slope: Reals, source: Reals) -> Reals:
    """Solve u_n - s * (slope_n-1 u_n-1 + slope_n+1 u_n+1) = source_n by block elimination."""
    identity = np.eye(len(smear))
    # From the last equation down, slope_n u_n = coupling_n (slope_n-1 u_n-1) + slope_n offset_n.
    coupling, carried = np.zeros_like(smear), np.zeros(len(smear))
    stages = []
    for weight, row in zip(slope[::-1], source[::-1], strict=True):
        right = np.column_stack([smear, row + smear @ carried])
        solved = np.linalg.solve(identity - smear @ coupling * weight, right)
        stages.append(solved)
        coupling, carried = weight[:, None] * solved[:, :-1], weight * solved[:, -1]
    rows, below = [], np.zeros(len(smear))
    for weight, solved in zip(slope, stages[::-1], strict=True):
        rows.append(solved[:, :-1] @ below + solved[:, -1])
        below = weight * rows[-1]
    return np.array(rows)


if __name__ == "__main__":
    np.savetxt(sys.stdout, table(), fmt="%.2f,%.7e", header="ln(T/T_K),T*chi")
