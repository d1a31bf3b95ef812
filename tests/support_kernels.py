"""The sampler's mathematics in plain NumPy, from the dense Hamiltonian of a small lattice.

Points are (times, sites) and vertices (times, sites, Ising spins). The interacting sites come first
in the lattice. Both spins are always computed, so a kernel's mirror relations are tested too.
"""

from functools import cache
from unittest.mock import patch

import numpy as np
from support_sampler import bath_of, matrix_model, random_hopping, symmetric_hopping

from pyctint.interaction.weight import BOTH_SPINS, Alpha, Size, Species, Terms, _weight, make_weight

# By how spin down mirrors spin up: not at all, in holes, or by time reversal.
BLOCKS = {0: BOTH_SPINS, -1: (Species(doubled=True, holes=True),), 1: (Species(doubled=True),)}


class System:
    """One expansion of a model, as dense matrices and as the kernels' tables."""

    def __init__(self, up, down, u, beta, centre, delta, mirror=0, engine="dense"):
        self.u, self.beta, self.delta, self.mirror = np.array(u, float), beta, delta, mirror
        self.sites, self.size = len(u), len(up)
        self.centre = np.broadcast_to(centre, (2, self.sites)).astype(float)
        self.real = not (np.imag(up).any() or np.imag(down).any())
        self.h = np.array([up, down], complex)
        on_site = np.arange(self.sites)
        self.h[:, on_site, on_site] += self.u * (self.centre[::-1] - 0.5)
        bath, terms = bath_of(matrix_model(up, list(u), beta, range(len(u)), hopping_down=down))
        alpha = Alpha(self.centre, delta)
        self.expansion = make_weight(bath, Terms(terms), alpha, BLOCKS[mirror], engine)
        self.bath, self.sectors = self.expansion.bath, len(self.expansion.species)

    def configuration(self, seed, order=0):
        """The kernels' configuration, with so many random vertices."""
        # The linear engine gets many windows, and a shelf that cannot hold them all.
        with patch.object(Size, "window", 4), patch.object(_weight, "SHELF_BYTES", 0):
            configuration = self.expansion.engine(self.real, np.random.PCG64(seed))
        rng = np.random.default_rng([seed, order])
        sites = rng.choice(np.flatnonzero(self.u), order)
        configuration.set_vertices(rng.uniform(0, self.beta, order), sites, rng.choice(2, order))
        return configuration

    def table(self, values):
        return self.expansion.tabulate(values).kernel(self.real)

    def derivatives(self, shift):
        return (
            f(shift).kernel(self.real) for f in (self.expansion.slope, self.expansion.curvature)
        )

    def green(self, spin, rows, columns, change=0.0):
        """G0 of h + change. Equal times mean that the row is just before the column."""
        levels, states = np.linalg.eigh(self.h[spin] + change)
        tau = np.subtract.outer(rows[0], columns[0])[..., None]
        exponent = -levels * np.where(tau > 0, tau, tau + self.beta)
        decay = np.where(tau > 0, -1, 1) * np.exp(exponent - np.logaddexp(0, -self.beta * levels))
        return np.einsum("am,abm,bm->ab", states[rows[1]], decay, states[columns[1]].conj())

    def matrix(self, spin, vertices, change=0.0):
        _, site, ising = vertices
        direction = -np.sign(self.u[site]) if spin else 1
        alpha = self.centre[spin, site] + self.delta * direction * (1 - 2 * ising)
        return self.green(spin, vertices, vertices, change) - np.diag(alpha)

    def weight(self, vertices, changes=(0.0, 0.0)):
        up, down = (np.linalg.det(self.matrix(s, vertices, changes[s])) for s in (0, 1))
        return np.prod(-self.u[vertices[1]] / 2) * up * down

    def dressed(self, spin, vertices, points):
        """The Green's function between the points, in the presence of the vertices."""
        solved = np.linalg.solve(self.matrix(spin, vertices), self.green(spin, vertices, points))
        return self.green(spin, points, points) - self.green(spin, points, vertices) @ solved


DENSE = ("real-one", "complex-one", "attractive-one", "real-two", "complex-two")
KINDS = DENSE + tuple(f"{kind} linear" for kind in DENSE)


@cache
def system(kind, beta=3.0, delta=0.6):
    """Five sites, three of them in S. ``kind`` tells the number of sectors, and the engine."""
    kind, engine = [*kind.split(), "dense"][:2]
    rng, real = np.random.default_rng(7), kind.startswith("real")
    if kind.endswith("two"):
        up, down = random_hopping(rng, 5, real), random_hopping(rng, 5, real)
        return System(
            up, down, [2.0, 0.0, -1.2], beta, rng.uniform(0.3, 0.7, (2, 3)), delta, 0, engine
        )
    if kind == "attractive-one":
        h = random_hopping(rng, 5)
        return System(h, h.conj(), [-2.0, -0.7, -1.2], beta, [0.4, 0.5, 0.65], delta, 1, engine)
    h, field = symmetric_hopping(rng, 5, real), 0.2 * np.eye(5)
    centre = 0.5 + np.outer([1, -1], [0.1, 0.0, 0.05])
    return System(h - field, h.conj() + field, [2.0, 0.7, 1.2], beta, centre, delta, -1, engine)


def family(configuration, bridge):
    """The vertices of each member of a drawn bridge, with the kernel's weight for it."""
    vertices = configuration.get_vertices()
    extra, weights = bridge.members()
    members = [tuple(map(np.append, vertices, vertex)) for vertex in extra]
    return list(zip([*members, vertices], weights, strict=True))


def assert_close(found, expected, tolerance=1e-4):
    """Relative to the largest value. Tables hold about six digits, and an inverse loses some."""
    scale = max(np.abs(expected).max(initial=0.0), 1e-2)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * scale)
