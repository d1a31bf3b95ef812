"""One-particle levels: the gap between two edges, and the splitting of two fluxons."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh

import pyctint

Array = NDArray[np.float64]

# Levels below this are rounding error.
RESOLUTION = 1e-12
# Just off zero, where a pair of fluxons can make h singular.
_SHIFT = 1e-3


def _ribbon_levels(width: int, spin_orbit: float, k: float) -> Array:
    model = {"kind": "ribbon", "width": width, "length": "inf", "spin_orbit": spin_orbit}
    return np.linalg.eigvalsh(pyctint.geometry(model).bloch(k))


def edge_gap(width: int, spin_orbit: float, k: float = np.pi) -> float:
    """The distance between a ribbon's two middle bands."""
    levels = _ribbon_levels(width, spin_orbit, k)
    return float(levels[width] - levels[width - 1])


def edge_velocity(width: int, spin_orbit: float) -> float:
    """The slope of the edge bands of a ribbon of odd width, where they cross."""
    offset = 1e-4
    return edge_gap(width, spin_orbit, np.pi + offset) / (2 * offset)


def edge_decay(spin_orbit: float) -> float:
    """1/xi_E, from the gaps of the three widest even ribbons up to W = 30 that resolve theirs."""
    widths = np.arange(2, 31, 2)
    gaps = np.array([edge_gap(int(width), spin_orbit) for width in widths])
    resolved = gaps > 100 * RESOLUTION
    return float(-np.polyfit(widths[resolved][-3:], np.log(gaps[resolved][-3:]), 1)[0])


def exact_edge_decay(spin_orbit: float | Array) -> Array:
    """The paper's formula for 1/xi_E."""
    return np.arccosh(0.25j / np.asarray(spin_orbit)).real


def separations(size: int) -> list[tuple[int, int]]:
    """One of each set of separations that the torus's rotations and mirrors map onto each other."""
    return [(m, n) for m in range(1, size) for n in range(m + 1) if 2 * m + n <= size]


def _torus(size: int, spin_orbit: float, fluxes: list[list[int]]) -> pyctint.Geometry:
    return pyctint.geometry(
        {"kind": "torus", "size": [size, size], "spin_orbit": spin_orbit, "fluxes": fluxes}
    )


@cache
def _string(size: int, separation: tuple[int, int]) -> tuple[NDArray[np.intp], csr_array]:
    """The sites along the string, and which hops between them it flips."""
    with_string = _torus(size, 1.0, [[0, 0], list(separation)]).hopping[0]
    flipped = with_string != _plain_hopping(size, 1.0)
    sites = np.unique(flipped.nonzero()[0])
    return sites, flipped[sites][:, sites]


@cache
def _plain_hopping(size: int, spin_orbit: float) -> csr_array:
    return _torus(size, spin_orbit, []).hopping[0]


@cache
def _plain_resolvent(size: int, spin_orbit: float) -> NDArray[np.complex128]:
    """(h(k) - shift)^-1 without fluxes, shaped (kx, ky, 2, 2)."""
    phases = 2 * np.pi * np.arange(size) / size
    momenta = np.stack(np.meshgrid(phases, phases, indexing="ij"), axis=-1)
    return np.linalg.inv(_torus(size, spin_orbit, []).bloch(momenta) - _SHIFT * np.eye(2))


def splitting(size: int, spin_orbit: float, separation: tuple[int, int]) -> float:
    """The level nearest to zero of a torus with two fluxes.

    Shift-invert iteration needs (h + V - shift)^-1, where the string V touches few sites. With
    the flux-free resolvent R, which is diagonal in k, that is R - R (1 + V R)^-1 V R. This is
    many times faster than factorising the sparse matrix for every separation.
    """
    resolvent = _plain_resolvent(size, spin_orbit)
    sites, flipped = _string(size, separation)
    string = -2 * _plain_hopping(size, spin_orbit)[sites][:, sites].multiply(flipped)
    x, y, s = np.unravel_index(sites, (size, size, 2))
    in_space = np.fft.ifft2(resolvent, axes=(0, 1))
    along = in_space[x[:, None] - x, y[:, None] - y, s[:, None], s]
    scattering = lu_factor(np.eye(len(sites)) + string @ along)

    def plain(vector: NDArray[np.complex128]) -> NDArray[np.complex128]:
        waves = np.fft.fft2(vector.reshape(size, size, 2), axes=(0, 1))
        waves = resolvent[..., 0] * waves[..., :1] + resolvent[..., 1] * waves[..., 1:]
        return np.fft.ifft2(waves, axes=(0, 1)).ravel()

    def full(vector: NDArray[np.complex128]) -> NDArray[np.complex128]:
        source = vector.ravel().copy()
        source[sites] -= lu_solve(scattering, string @ plain(source)[sites])
        return plain(source)

    count = 2 * size**2
    start = np.zeros(count, complex)
    start[sites] = np.random.default_rng(0).normal(size=len(sites))
    operator = LinearOperator((count, count), full, dtype=complex)
    largest = eigsh(operator, 1, v0=start, ncv=8, return_eigenvectors=False)[0]
    return float(abs(_SHIFT + 1 / largest))


def splittings(size: int, spin_orbit: float, folder: Path) -> Array:
    """Rows of distance and splitting for all separations, kept as a text file in ``folder``."""
    path = folder / f"size={size}_spin_orbit={spin_orbit:g}.txt"
    if not path.exists():
        rows = [
            (np.sqrt(m * m + m * n + n * n), splitting(size, spin_orbit, (m, n)))
            for m, n in separations(size)
        ]
        folder.mkdir(exist_ok=True)
        draft = path.with_suffix(".draft")
        np.savetxt(draft, sorted(rows), header="distance splitting")
        draft.replace(path)
    return np.loadtxt(path)


def fluxon_decay(rows: Array, *, bound: bool = True) -> float:
    """1/xi_pi: the slope of ln(splitting) for distances from 4 to 20.

    With ``bound`` only the upper bound is fitted: the splittings that exceed all those at larger
    distances.
    """
    distances, values = rows.T
    fitted = (distances >= 4) & (distances <= 20) & (values > RESOLUTION)
    if bound:
        fitted &= values >= np.maximum.accumulate(values[::-1])[::-1]
    return float(-np.polyfit(distances[fitted], np.log(values[fitted]), 1)[0])


def decay_across_chains(spin_orbit: float) -> float:
    """The slowest decay of a bulk state at zero energy, at right angles to the zigzag chains.

    det h(k) is a polynomial in z and 1/z, of degree 2 in each, where z = exp(i k_y). At a root, a
    state shrinks by |z| from one chain to the next.
    """
    along, across = np.linspace(0, 2 * np.pi, 241), 2 * np.pi * np.arange(5) / 5
    momenta = np.stack(np.meshgrid(along, across, indexing="ij"), axis=-1)
    determinants = np.linalg.det(_torus(3, spin_orbit, []).bloch(momenta))
    polynomials = np.fft.fftshift(np.fft.fft(determinants), axes=1)
    roots = np.abs(np.concatenate([np.roots(polynomial) for polynomial in polynomials]))
    return float(-np.log(roots[roots < 1].max()) / (np.sqrt(3) / 2))
