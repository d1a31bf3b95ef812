"""The impurities on which the solvers are compared. Each orbital has the bath of `semicircle`."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from benchmarks import models
from benchmarks.models import Model
from pyctint._types import Array, Complexes, Reals

# The frequencies within this distance of 2 count as near it.
_NEAR = 0.35
# `pyctint.run`, and a whole solve of `pyctint.triqs.Solver`.
OURS = ("pyctint", "solve")
# The option that gives the program of each code that needs one.
PROGRAMS = {"w2dynamics": "w2dynamics", "cthyb": "cthyb", "ctseg": "ctseg", "solve": "cthyb"}


@dataclass(frozen=True)
class Effort:
    """A peer's moves before it measures, and between two measurements."""

    warmup: int
    cycle: int


@dataclass(frozen=True)
class Case:
    """One shell, with Slater's interaction for five orbitals and Kanamori's for fewer.

    ``level`` counts from half filling. With ``spin_orbit`` times L.S, every code is given the basis
    of j and m, in which G is diagonal, unless ``cubic`` leaves pyctint to find it. ``peers`` holds
    the codes that can solve the case. Each code samples for ``seconds``, divided among ``runs``.
    """

    orbitals: int
    u: float
    hund: float
    beta: float
    level: float
    peers: dict[str, Effort]
    runs: int = 24
    seconds: float = 12.0
    spin_orbit: float = 0.0
    cubic: bool = False

    @property
    def codes(self) -> tuple[str, ...]:
        """A whole solve is timed on the plain Kanamori shells."""
        whole = self.orbitals == 3 and not self.spin_orbit
        return (*self.peers, *OURS[: 1 + whole])

    @property
    def indices(self) -> Array:
        """Those of the Matsubara frequencies that are compared: the first, then those near 2."""
        omega = (2 * np.arange(round(self.beta) + 2) + 1) * np.pi / self.beta
        return np.array([0, *np.flatnonzero(np.abs(omega - 2) < _NEAR)])

    @property
    def omega(self) -> Reals:
        return (2 * self.indices + 1) * np.pi / self.beta

    @property
    def tau(self) -> Reals:
        """The grid on which the peers get the bath and give G."""
        return np.linspace(0, self.beta, round(100 * self.beta) + 1)

    @property
    def levels(self) -> Reals:
        """Of each spin-orbital, for an interaction that is not measured from half filling."""
        exchange = 2.0 if self.orbitals == 5 else 2.5 * (self.orbitals - 1)
        level = self.level - (self.orbitals - 0.5) * self.u + exchange * self.hund
        if self.spin_orbit:
            return level + self.spin_orbit * np.array([-1, -1, 0.5, 0.5, 0.5, 0.5])
        return np.full(2 * self.orbitals, level)

    def inverse_free(self) -> Complexes:
        """1/G0 at `omega`, shaped (spin-orbital, frequency)."""
        return 1j * self.omega - self.levels[:, None] - hybridisation(self.omega)

    def model(self) -> Model:
        """The ``[model]`` table that pyctint gets."""
        if self.orbitals == 1:
            return models.semicircle(self.u, self.beta, self.level)
        model = models.semicircle(0.0, self.beta, self.levels.mean())
        bath, keys = model["g0"], {"U": self.u, "J": self.hund}
        if not self.spin_orbit:
            bath["g0"] = bath["g0"][:, None, None] * np.eye(self.orbitals)
            return model | {"slater" if self.orbitals == 5 else "kanamori": keys}
        basis = j_basis() if self.cubic else np.eye(6)
        splitting = basis @ np.diag(self.levels - self.levels.mean()) @ basis.conj().T
        bath["g0"] = np.linalg.inv(np.eye(6) / bath["g0"][:, None, None] - splitting)
        interaction = {"kanamori": keys} if self.cubic else {"terms": self.terms()}
        return model | {"spinors": True} | interaction

    def terms(self) -> list[list[float]]:
        """Kanamori's interaction in the basis of j and m, as rows of ``model.terms``."""
        one, u, basis = np.eye(3), self.u, j_basis().reshape(3, 2, 6)
        # H = 1/2 sum U_ijkl c+_i,s c+_j,t c_l,t c_k,s
        tensor = (u - 2 * self.hund) * np.einsum("ik,jl->ijkl", one, one)
        tensor += self.hund * sum(np.einsum(f"{p}->ijkl", one, one) for p in ("il,jk", "ij,kl"))
        pair = np.einsum("isa,ksd->ikad", basis.conj(), basis)
        rotated = np.einsum("ijkl,ikad,jlbc->abcd", tensor, pair, pair).real
        rotated -= rotated.swapaxes(2, 3).copy()
        return [
            [a, b, c, d, float(rotated[a, b, c, d]), 0.0]
            for a, b, c, d in product(range(6), repeat=4)
            if a < b and c > d and abs(rotated[a, b, c, d]) > 1e-12
        ]


def j_basis() -> Complexes:
    """Columns of j = 1/2 and then of j = 3/2, on the spin-orbitals of x, y and z.

    The phases are Condon and Shortley's, in which a rotationally invariant interaction is real.
    """
    harmonics = {1: [-1, -1j, 0], 0: [0, 0, 2**0.5], -1: [1, -1j, 0]}
    basis = np.zeros((3, 2, 6), complex)
    states = [(0.5, m) for m in (0.5, -0.5)] + [(1.5, m) for m in (1.5, -1.5, -0.5, 0.5)]
    for (column, (j, m)), (spin, s) in product(enumerate(states), enumerate((0.5, -0.5))):
        if (harmonic := harmonics.get(round(m - s))) is not None:
            weight = (1.5 + 2 * s * m) / 3
            amplitude = weight**0.5 if j == 1.5 else -2 * s * (1 - weight) ** 0.5
            basis[:, spin, column] = amplitude * np.array(harmonic) / 2**0.5
    return basis.reshape(6, 6)


def hybridisation(omega: Reals) -> Array:
    """That of the semicircular bath, at positive Matsubara frequencies."""
    return 0.5j * (omega - np.hypot(omega, 1))


def hybridisation_in_time(tau: Reals) -> Reals:
    """The same on a grid that ends at beta, by Gauss and Chebyshev's quadrature."""
    beta = tau[-1]
    points = 64 + round(4 * beta)
    angles = np.arange(1, points + 1) * np.pi / (points + 1)
    found = np.zeros_like(tau)
    for energy, weight in zip(np.cos(angles), np.sin(angles) ** 2 / (2 * points + 2), strict=True):
        found -= weight * np.exp(-energy * tau - np.logaddexp(0, -beta * energy))
    return found


# Between 8 and 100 moves a cycle, the cost with w2dynamics changes by less than its uncertainty.
_SHELL = {"w2dynamics": Effort(20_000, 50), "cthyb": Effort(50_000, 50)}
_D_SHELL = {"w2dynamics": Effort(10_000, 25), "cthyb": Effort(15_000, 25)}
_SPIN_ORBIT = Case(3, 2.0, 0.3, 50.0, 1.5, {"cthyb": Effort(50_000, 50)}, 16, 16.0, spin_orbit=0.2)
CASES = {
    "A": Case(1, 2.0, 0.0, 20.0, 0.3, {"ctseg": Effort(10_000, 20)}, 32, 6.0),
    "B": Case(1, 3.0, 0.0, 200.0, 0.8, {"ctseg": Effort(30_000, 50)}),
    "C": Case(1, 3.0, 0.0, 200.0, 0.0, {"ctseg": Effort(30_000, 50)}),
    "D": Case(3, 3.2, 0.52, 50.0, 5.0, _SHELL),
    "E": Case(3, 2.0, 0.3, 50.0, 1.5, _SHELL),
    "F": Case(3, 2.0, 0.3, 50.0, 0.0, _SHELL),
    # The level lies midway between those at which the atom gains and loses a sixth electron.
    "slater": Case(5, 4.0, 0.8, 20.0, -5.0, _D_SHELL, 12, 15.0),
    "spin-orbit": _SPIN_ORBIT,
    "spin-orbit-cubic": replace(_SPIN_ORBIT, cubic=True),
}
SECTION_CASES = {
    "shells": ("D", "E", "F"),
    "multiplets": ("slater", "spin-orbit", "spin-orbit-cubic"),
    "segments": ("A", "B", "C"),
}
