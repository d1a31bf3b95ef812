"""The models that the suite samples, as ``[model]`` tables."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

import pyctint

Model = dict[str, Any]
CHECKOUT = Path(__file__).parents[1]


def fluxon(**changes: Any) -> Model:
    """The benchmark problem."""
    return tomllib.loads((CHECKOUT / "examples" / "fluxon.toml").read_text())["model"] | changes


def around_flux(count: int, **changes: Any) -> Model:
    """With U on the sites nearest to the flux. Its hexagon and the six around that have 24."""
    lattice = pyctint.geometry(fluxon(**changes))
    distances = np.linalg.norm(lattice.positions - lattice.flux_centres[0], axis=1)
    return fluxon(sites=np.argsort(distances.round(6), kind="stable")[:count].tolist(), **changes)


def anderson(u: float, beta: float) -> Model:
    """Symmetric, in an infinite band."""
    return {"kind": "anderson", "gamma": 1.0, "U": u, "beta": beta}


def semicircle(u: float, beta: float, level: float = 0.0) -> Model:
    """One site of a Bethe lattice with t = 1/2. Its ``level`` counts from the symmetric point."""
    omega = (2 * np.arange(max(1000, round(5 * beta))) + 1) * np.pi / beta
    g0 = 1 / (1j * omega - level - 0.5j * (omega - np.hypot(omega, 1)))
    return {"kind": "weiss", "g0": {"omega": omega, "g0": g0}, "U": u, "beta": beta}


def kanamori(orbitals: int, u: float, hund: float, beta: float, level: float = 0.0) -> Model:
    """Degenerate orbitals, each on the bath of `semicircle`. ``level`` counts from half filling."""
    half = (orbitals - 0.5) * u - 2.5 * (orbitals - 1) * hund
    model = semicircle(0.0, beta, level - half)
    model["g0"]["g0"] = model["g0"]["g0"][:, None, None] * np.eye(orbitals)
    return model | {"kanamori": {"U": u, "J": hund}}


def ring(**changes: Any) -> Model:
    """Four sites with real hopping. As it stands, it has slow sectors and heavy tails."""
    hopping = [[i, (i + 1) % 4, -1.0] for i in range(4)]
    model = {"kind": "matrix", "hopping": hopping, "sites": [0, 1, 2, 3], "U": 4.0, "beta": 8.0}
    return model | changes


def hexagon(**changes: Any) -> Model:
    """One Kane-Mele hexagon around a pi flux, whose string cuts the bond from site 5 to site 0."""
    hopping = [
        [i, (i + step) % 6, *(part if i + step < 6 else -part for part in amplitude)]
        for step, amplitude in ((1, (-1.0, 0.0)), (2, (0.0, -0.25)))
        for i in range(6)
    ]
    model = {"kind": "matrix", "hopping": hopping, "sites": list(range(6)), "U": 2.0, "beta": 10.0}
    return model | changes


def doped_hexagon() -> Model:
    """No symmetry is left: doped, in a field, and with two of its sites free."""
    return hexagon(sites=[0, 1, 2, 4], beta=4.0, mu=0.4, field=0.15)


def _cluster(hopping: list[list[float]], interacting: int, **keys: float) -> Model:
    return {"kind": "matrix", "hopping": hopping, "sites": list(range(interacting))} | keys


# Clusters on which a plain chain misses a sector of N or S_z, and shows no sign of it.
HIDDEN_SECTORS = {
    "one-site-doped-field": _cluster(
        [[0, 1, -0.118], [0, 3, -0.095], [1, 2, -0.372], [2, 3, -0.936], [3, 4, -0.671]],
        1,
        U=2,
        beta=60,
        mu=-0.33,
        field=0.05,
    ),
    "chain-doped-field": _cluster(
        [[0, 1, -0.51, 0.049], [1, 2, -0.42], [2, 3, 0.017, 0.372], [3, 4, -0.425]],
        3,
        U=4,
        beta=10,
        mu=0.88,
        field=0.3,
    ),
    "attractive-chain": _cluster([[0, 1, -0.84], [1, 2, -0.604]], 3, U=-6, beta=10, mu=0.37),
    "attractive-site": _cluster([[0, 1, -0.658, -0.502]], 1, U=-6, beta=10, mu=0.72),
    "weak-link-doped": _cluster(
        [[0, 1, -0.052], [1, 2, -0.774], [2, 3, -0.336]], 4, U=2, beta=30, mu=0.18
    ),
    "ring-doped": _cluster(
        [[0, 1, -0.144], [1, 2, -0.533], [2, 3, -0.223], [0, 3, -0.809]], 2, U=6, beta=25, mu=0.85
    ),
    "dimer-cold-doped": _cluster([[0, 1, -0.176, 0.073]], 2, U=2, beta=60, mu=0.72),
}


# The eight-site cluster of the square lattice: its momenta over pi, and a site for each.
DCA_MOMENTA = np.array([(0, 0), (2, 0), (0, 2), (2, 2), (1, 1), (-1, 1), (1, -1), (-1, -1)]) / 2
_DCA_SITES = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (-1, 0), (0, -1), (1, -1)])
DCA_FOURIER = np.exp(1j * np.pi * _DCA_SITES @ DCA_MOMENTA.T) / np.sqrt(8)


def dca(u: float = 6.0, beta: float = 8.0, filling: float = 0.82) -> Model:
    """A step on that cluster, with t = 1, which gives the density 0.9.

    The Sigma before it has two poles, at -4 and 4, and leaves the lattice at this ``filling``.
    """
    z = 1j * (2 * np.arange(2000) + 1) * np.pi / beta
    across = (np.arange(16) + 0.5) / 16 - 0.5
    patch = np.array([(a + b, a - b) for a in across for b in across]) / 2
    band = -2 * np.cos(np.pi * (DCA_MOMENTA[:, None] + patch)).sum(axis=-1)
    sigma = u * (filling - 1) / 2 + u**2 * filling * (2 - filling) / 4 * z / (z**2 - 16)

    def green(mu: float) -> Any:
        return np.mean(1 / ((z + mu - sigma)[:, None, None] - band), axis=-1)

    mu = brentq(lambda mu: 1 + 4 / beta * green(mu).real.mean(axis=1).sum() - filling, -u, u)
    free = 1 / (1 / green(mu) + sigma[:, None])
    g0 = np.einsum("ik,nk,jk->nij", DCA_FOURIER, free, DCA_FOURIER.conj())
    return {"kind": "weiss", "g0": {"omega": z.imag, "g0": g0}, "U": u, "beta": beta}
