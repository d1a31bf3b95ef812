"""Impurities with a few bath levels, which TRIQS's own diagonalisation solves exactly."""

import os
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag, expm
from triqs.atom_diag import AtomDiag, atomic_density_matrix, atomic_g_iw, atomic_g_tau, trace_rho_op
from triqs.operators import Operator, c, c_dag, dagger, n
from triqs.operators.util import U_matrix_kanamori, h_int_kanamori

from pyctint.triqs import Solver


def environment():
    """For a child. This process may have started MPI by itself, whose variables would mislead."""
    own = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI_", "PMIX_", "PRTE_"))}
    paths = [str(Path(__file__).parent), *filter(None, [own.get("PYTHONPATH")])]
    permits = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return own | permits | {"PYTHONPATH": os.pathsep.join(paths)}


def quadratic(matrix, flavours):
    pairs = product(enumerate(flavours), repeat=2)
    return sum((complex(matrix[a, b]) * c_dag(*x) * c(*y) for (a, x), (b, y) in pairs), Operator())


def dense(function):
    """A BlockGf's data as [point, flavour, flavour]."""
    return np.array(
        [block_diag(*each) for each in zip(*(g.data for _, g in function), strict=True)]
    )


@dataclass
class Star:
    """Each block has a level matrix, and is joined by ``hopping`` to as many bath levels."""

    struct: list
    level: np.ndarray
    hopping: np.ndarray
    bath: np.ndarray
    h_int: Operator
    beta: float = 5.0

    @cached_property
    def flavours(self):
        return [(name, k) for name, size in self.struct for k in range(size)]

    @cached_property
    def _orbitals(self):
        return self.flavours + [("bath", k) for k in range(len(self.bath))]

    @cached_property
    def _hamiltonian(self):
        h = np.block([[self.level, self.hopping], [self.hopping.conj().T, np.diag(self.bath)]])
        return quadratic(h, self._orbitals) + self.h_int

    @cached_property
    def _atom(self):
        return AtomDiag(self._hamiltonian, self._orbitals)

    def _matrix(self, operator):
        size = len(self._orbitals)
        sign, lower = np.diag([1, -1]), np.eye(2, k=1)
        ops = {
            index: reduce(np.kron, [sign] * k + [lower] + [np.eye(2)] * (size - k - 1))
            for k, index in enumerate(self._orbitals)
        }
        one = np.eye(2**size)
        return sum(
            value * reduce(np.dot, (ops[*k].T if dagger else ops[*k] for dagger, k in term), one)
            for term, value in operator
        )

    def correlation(self, later, earlier, tau):
        energies, states = np.linalg.eigh(self._matrix(self._hamiltonian))
        a, b = (states.conj().T @ self._matrix(each) @ states for each in (later, earlier))
        left, right = (np.exp(-np.outer(t, energies)) for t in (self.beta - tau, tau))
        return np.einsum("ti,ij,tj->t", left, a * b.T, right) / left[0].sum()

    def two_particle(self, flavours, nu):
        """Of c+ c c+ c at four frequencies. Each order in time is one block of an exponential."""
        h = self._matrix(self._hamiltonian)
        ops = [self._matrix((c_dag, c)[k % 2](*each)) for k, each in enumerate(flavours)]
        one, waves, total = np.eye(len(h)), 1j * np.array(nu) * [-1, 1, -1, 1], 0
        for order in map(list, permutations(range(3))):
            chain = block_diag(*(w * one - h for w in np.cumsum([0, *waves[order]])))
            chain[: -len(h), len(h) :] += block_diag(*(ops[k] for k in order))
            corner = expm(self.beta * chain)[: len(h), -len(h) :]
            sign = (-1) ** sum(a > b for a, b in combinations(order, 2))
            total += sign * np.trace(corner @ ops[3])
        return total / np.trace(expm(-self.beta * h))

    def mean(self, operator):
        return trace_rho_op(atomic_density_matrix(self._atom, self.beta), operator, self._atom)

    def green(self, n_iw):
        return dense(atomic_g_iw(self._atom, self.beta, self.struct, n_iw))

    def in_time(self, n_tau):
        return dense(atomic_g_tau(self._atom, self.beta, self.struct, n_tau))

    def _hybridisation(self, kernel):
        return np.einsum("ak,zk,bk->zab", self.hopping, kernel, self.hopping.conj())

    def free(self, z):
        delta = self._hybridisation(1 / (z[:, None] - self.bath))
        return np.linalg.inv(z[:, None, None] * np.eye(len(self.level)) - self.level - delta)

    def delta_tau(self, tau):
        kernel = -np.exp(-tau[:, None] * self.bath) / (1 + np.exp(-self.beta * self.bath))
        return self._hybridisation(kernel)

    def solver(self, **keys):
        solver = Solver(beta=self.beta, gf_struct=self.struct, **{"n_iw": 200, "n_tau": 801} | keys)
        target = solver.Delta_tau if solver.delta_interface else solver.G0_iw
        points = np.array([complex(x.value) for x in target.mesh])
        values = self.delta_tau(points.real) if solver.delta_interface else self.free(points)
        start = 0
        for name, size in self.struct:
            target[name].data[:] = values[:, start : start + size, start : start + size]
            start += size
        return solver


def one_band(u=2.0, level=-0.4, **keys):
    h_int = u * n("up", 0) * n("down", 0)
    one = np.eye(2)
    return Star([("up", 1), ("down", 1)], level * one, 0.6 * one, np.zeros(2), h_int, **keys)


def in_a_field(struct=(("up", 1), ("down", 1))):
    model = Star(list(struct), np.diag([-0.9, -0.3]), 0.6 * np.eye(2), np.array([0.2, -0.1]), None)
    model.h_int = 1.5 * n(*model.flavours[0]) * n(*model.flavours[1])
    return model


def random_star(struct, h_int, rng, complex_=True):
    def matrix():
        blocks = [rng.normal(size=(size, size, 2)) @ [1, 1j * complex_] for _, size in struct]
        return block_diag(*blocks)

    level, size = 0.15 * matrix(), sum(size for _, size in struct)
    hopping = 0.15 * matrix() + 0.6 * np.eye(size)
    level = level + level.conj().T - 0.8 * np.eye(size)
    return Star(struct, level, hopping, rng.uniform(-0.5, 0.5, size), h_int)


def two_sites(u, down):
    """A flux between two sites. ``down`` gives spin down's h from spin up's."""
    h = np.array([[0.2, 0.4j, 0.5, 0.3], [0, -0.1, 0.2j, 0.6], [0, 0, 0.3, 0], [0, 0, 0, -0.2]])
    h = np.triu(h) + np.triu(h, 1).conj().T
    gauge = np.exp(1j * np.array([0, 0.7, 0, 0]))
    other = np.outer(gauge, gauge.conj()) * down(h)
    h_int = sum(u * (n("up", k) - 0.5) * (n("dn", k) - 0.5) for k in range(2))
    parts = (block_diag(h[:2, at], other[:2, at]) for at in (slice(2), slice(2, 4)))
    bath = np.r_[h.diagonal()[2:], other.diagonal()[2:]].real
    return Star([("up", 2), ("dn", 2)], *parts, bath, h_int)


def kanamori(off_diag):
    return h_int_kanamori(
        ["up", "down"], 2, *U_matrix_kanamori(2, 1.5, 0.3), 0.3, off_diag=off_diag
    )


def any_quartic(struct, rng):
    flavours = [(name, k) for name, size in struct for k in range(size)]
    half = Operator()
    for _ in range(5):
        a, b, d, e = (flavours[k] for _ in range(2) for k in rng.permutation(len(flavours))[:2])
        half += complex(*rng.normal(size=2)) / 5 * c_dag(*a) * c_dag(*b) * c(*d) * c(*e)
    half += quadratic(0.1 * rng.normal(size=(len(flavours),) * 2), flavours)
    return half + dagger(half) + n(*flavours[0]) * n(*flavours[-1]) + 3


def _models():
    rng = np.random.default_rng(5)
    apart = [(f"{spin}_{k}", 1) for spin in ("up", "down") for k in range(2)]
    odd, spinors = [("a", 1), ("b", 2)], [("ud", 4)]
    return {
        "doped": one_band(),
        "half filled": one_band(level=-1.0),
        "holes": two_sites(1.5, lambda h: -h),
        "time reversed": two_sites(-1.5, np.conj),
        "kanamori": random_star(apart, kanamori(False), rng, False),
        "kanamori in two blocks": random_star([("up", 2), ("down", 2)], kanamori(True), rng),
        "spinors": random_star(spinors, any_quartic(spinors, rng), rng),
        "three flavours": random_star(odd, any_quartic(odd, rng), rng),
    }


MODELS = _models()
