"""A matrix S that stands in for S_z among a few levels: -u g S g u+ is to be dG0/dlam.

Projecting S_z would err in the first order of what the levels lack, where G0 errs in the second.
So S is fitted. The equations leave most of it free, and conjugate gradients on the normal equations
change a guess of norm 1 by the least that will do. On the sites S is sigma_z throughout, as S_z
is, which makes the tail of the second derivative exact.
"""

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.green import hermitian_part

# The error is looked at after so many steps, and the fit ends once they gain less than this factor.
_STEPS, _STALLED = 25, 0.99
_MOST_ROUNDS = 100


def _off_sites(matrix: Array, coupling: Array) -> Array:
    """Q matrix Q, where Q = 1 - u+ u."""
    matrix = matrix - coupling.conj().T @ (coupling @ matrix)
    return matrix - (matrix @ coupling.conj().T) @ coupling


def guess_spin(energy: Reals, coupling: Array, signs: Reals, z: Complexes, scale: Array) -> Array:
    """The Hermitian S nearest to S x = x sigma_z on the vectors x = g(z) u+, of norm at most 1.

    That is exact if the host conserves S_z, or if its hopping is the same for any spin.
    """
    scale = scale * np.equal.outer(signs, signs)
    poles = 1 / (z[:, None] - energy)
    vectors = np.hstack(list(poles[..., None] * coupling.conj().T @ scale))
    vectors = np.hstack([vectors, *(poles.conj()[..., None] * coupling.conj().T @ scale)])
    overlap = vectors @ vectors.conj().T
    spin = (vectors * np.tile(signs, 2 * len(z))) @ vectors.conj().T
    if not np.iscomplexobj(coupling):
        overlap, spin = overlap.real, spin.real
    size, axes = np.linalg.eigh(overlap)
    size = np.abs(size) + 1e-14 * size[-1]
    spin = axes @ (2 * (axes.conj().T @ spin @ axes) / np.add.outer(size, size)) @ axes.conj().T
    return (coupling.conj().T * signs) @ coupling + _off_sites(spin, coupling)


def fit_spin(
    energy: Reals,
    coupling: Array,
    guess: Array,
    z: Complexes,
    scale: Array,
    slope: Complexes,
    fitted: Array,
    enough: float,
    bound: float,
) -> tuple[Array, float]:
    """S, and the largest |scale (its slope - ``slope``) scale|, within ``bound`` if it can be.

    ``scale`` and ``slope`` are given at each ``z``, and the equations are those at ``fitted``.
    A ``guess`` that is within ``enough`` is kept.
    """
    poles, size = 1 / (z[:, None] - energy), len(energy)
    left = -scale @ (coupling * poles[:, None])
    right = poles[..., None] * coupling.conj().T @ scale
    target = scale @ slope @ scale

    def error(spin: Array) -> float:
        return float(np.linalg.norm(left @ spin @ right - target, 2, axis=(1, 2)).max())

    rows, columns = left[fitted].reshape(-1, size), right[fitted]
    rows_back, columns_back = rows.conj().T, columns.conj().swapaxes(1, 2)

    def forward(spin: Array) -> Complexes:
        return (rows @ spin).reshape(len(columns), -1, size) @ columns

    def backward(residual: Complexes) -> Array:
        found = hermitian_part(rows_back @ (residual @ columns_back).reshape(-1, size))
        return _off_sites(found if np.iscomplexobj(coupling) else found.real, coupling)

    def square(values: Array) -> float:
        return float(np.vdot(values, values).real)

    best = spin = guess
    least, residual = error(spin), target[fitted] - forward(spin)
    direction = gradient = backward(residual)
    for _ in range(_MOST_ROUNDS if least > enough else 0):
        if least <= bound:
            break
        before = square(residual)
        for _ in range(_STEPS):
            image, steepness = forward(direction), square(gradient)
            if not square(image):
                break
            step = steepness / square(image)
            spin, residual = spin + step * direction, residual - step * image
            gradient = backward(residual)
            direction = gradient + square(gradient) / steepness * direction
        if (found := error(spin)) < least:
            best, least = spin, found
        if square(residual) >= _STALLED * before:
            break
    return best, least
