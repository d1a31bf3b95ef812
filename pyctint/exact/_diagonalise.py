"""Every observable of a small interacting lattice, by exact diagonalisation."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.special import expit

from pyctint._result import Estimate, exact
from pyctint._types import Array, InputError, Integers, Reals
from pyctint.exact._fock import Sector, Species, solve_sectors
from pyctint.exact._lehmann import LehmannSum
from pyctint.input import Settings
from pyctint.models import Lattice
from pyctint.observables import correlation_times, green_times, matsubara

# An eighth site makes the work 50 times larger.
MAX_SITES = 7

# A transition between two states that are both rarer than this is lost in rounding.
_NEGLIGIBLE = 1e-19
_SPIN = np.array([1, -1])
_CHARGE = np.array([1, 1])


def check_size(size: int) -> None:
    """Refuse a lattice that is too large to diagonalise."""
    if size > MAX_SITES:
        raise InputError(
            f"exact diagonalisation takes at most {MAX_SITES} sites and this lattice has {size:,}; "
            "set model.U = 0 for the free lattice, or sample it with `pyctint run`"
        )


def diagonalise(
    lattice: Lattice, interaction: Reals, beta: float, settings: Settings
) -> dict[str, Estimate]:
    """The observables that ``settings`` asks for, with U = ``interaction`` on ``lattice.sites``."""
    size = lattice.hopping[0].shape[0]
    check_size(size)
    sites = np.asarray(lattice.sites)
    one_body = _one_body(lattice, lattice.hopping)
    everywhere = np.zeros(size)
    everywhere[sites] = interaction
    state = _ThermalState(one_body, everywhere, beta)

    free = _free_susceptibility(_one_body(lattice, lattice.flux_free or lattice.hopping), beta)
    occupations = state.occupations[:, :, sites]
    found = {
        "density": exact(state.average(occupations.sum(axis=0)).mean()),
        "double_occupancy": exact(state.average(occupations.prod(axis=0)).mean()),
        "energy": exact(state.energy),
    }
    for name, signs in (("spin", _SPIN), ("charge", _CHARGE)):
        total = signs @ state.occupations.sum(axis=2)
        chi = beta * state.average((total - state.average(total)) ** 2)
        found[f"chi_{name}"] = exact(chi)
        found[f"delta_chi_{name}"] = exact(chi - free)
        if settings.correlations:
            tau = correlation_times(beta)
            values = state.fluctuations(signs, np.eye(size)[sites]).in_time(tau).real
            found[f"{name}_correlation"] = exact(values, tau=tau)
            found[f"{name}_correlation_equal_time"] = exact(values[0])
    if settings.local:
        summed = np.eye(size)[sites].sum(axis=0, keepdims=True)
        local = state.fluctuations(_SPIN, summed).susceptibility()
        found["chi_spin_local"] = exact(local[0, 0].real)
    if settings.green:
        found |= _green_functions(state, one_body, sites, settings.frequencies)
    return found


class _ThermalState:
    """The grand-canonical ensemble.

    Attributes:
        occupations: The basis states of all sectors, shaped (spin, state, site).
        energy: <H>.
    """

    def __init__(self, one_body: list[Array], interaction: Reals, beta: float) -> None:
        self.beta = beta
        self._species = Species(len(interaction))
        self._sectors = solve_sectors(self._species, one_body, interaction)
        levels = np.concatenate([sector.energies for sector in self._sectors.values()])
        self._ground = levels.min()
        self._reach = levels.max() - self._ground
        self._partition = np.exp(-beta * (levels - self._ground)).sum()
        self._diagonal = np.concatenate(
            [abs(s.vectors) ** 2 @ self._weights(s.energies) for s in self._sectors.values()]
        )
        self.occupations = np.concatenate([s.occupations for s in self._sectors.values()], axis=1)
        self.energy = levels @ self._weights(levels)

    def average(self, values: Array) -> Array:
        """The mean of operators that are diagonal in the basis states, which run along axis 0."""
        return self._diagonal @ values

    def fluctuations(self, signs: Integers, shapes: Reals) -> LehmannSum:
        """The spectrum of O_k - <O_k>, where O_k = sum_si signs[s] shapes[k, i] n_si."""

        def values(occupations: Integers) -> Reals:
            return np.tensordot(signs, occupations, axes=1) @ shapes.T

        mean = self.average(values(self.occupations))
        total = LehmannSum(len(shapes), self.beta, self._reach)
        for sector in self._sectors.values():
            diagonals = (values(sector.occupations) - mean).T
            operators = [partial(np.multiply, diagonal[:, None]) for diagonal in diagonals]
            self._add_transitions(total, sector, sector, operators, operators)
        return total

    def removals(self, spin: int, sites: Integers) -> LehmannSum:
        """The spectrum of the annihilators of one spin direction on ``sites``."""
        total = LehmannSum(len(sites), self.beta, self._reach)
        for numbers, sector in self._sectors.items():
            if numbers[spin] == 0:
                continue
            fewer = self._sectors[numbers[0] - (spin == 0), numbers[1] - (spin == 1)]
            matrices = self._species.annihilators(numbers[spin])[sites]
            # Down patterns run fastest, so a down operator repeats for each up pattern.
            repeats = 1 if spin == 0 else len(self._species.occupations[numbers[0]])
            self._add_transitions(
                total,
                fewer,
                sector,
                [partial(_act_on_one_spin, matrix, repeats) for matrix in matrices],
                [partial(_act_on_one_spin, matrix.T, repeats) for matrix in matrices],
            )
        return total

    def _weights(self, energies: Reals) -> Reals:
        return np.exp(-self.beta * (energies - self._ground)) / self._partition

    def _add_transitions(
        self,
        total: LehmannSum,
        left: Sector,
        right: Sector,
        operators: Sequence[Callable[[Array], Array]],
        adjoints: Sequence[Callable[[Array], Array]],
    ) -> None:
        """Add <m|A_i|n> for m in ``left`` and n in ``right``, if either state is populated."""
        p_left, p_right = self._weights(left.energies), self._weights(right.energies)
        m, n = np.count_nonzero(p_left > _NEGLIGIBLE), np.count_nonzero(p_right > _NEGLIGIBLE)

        def add(rows: slice, columns: slice, elements: list[Array]) -> None:
            total.add(
                (right.energies[columns] - left.energies[rows, None]).ravel(),
                (p_right[columns] + p_left[rows, None]).ravel(),
                np.stack([block.ravel() for block in elements], axis=1),
            )

        if n:
            bras, kets = left.vectors.conj().T, right.vectors[:, :n]
            add(slice(None), slice(n), [bras @ act(kets) for act in operators])
        if m and n < len(p_right):
            states, kets = left.vectors[:, :m], right.vectors[:, n:]
            add(slice(m), slice(n, None), [act(states).conj().T @ kets for act in adjoints])


def _act_on_one_spin(matrix: Reals, repeats: int, vectors: Array) -> Array:
    """Apply 1(repeats) x matrix x 1 to each column."""
    return (matrix @ vectors.reshape(repeats, matrix.shape[1], -1)).reshape(-1, vectors.shape[1])


def _green_functions(
    state: _ThermalState, one_body: list[Array], sites: Integers, frequencies: int | None
) -> dict[str, Estimate]:
    tau, omega = green_times(state.beta), matsubara(state.beta, frequencies)
    spectra = [state.removals(spin, sites) for spin in range(2)]
    g_tau = -np.array([spectrum.in_time(tau) for spectrum in spectra])
    g_iw = np.array([spectrum.in_frequency(omega) for spectrum in spectra])
    shifts = 1j * omega[:, None, None] * np.eye(len(one_body[0]))
    free = np.linalg.inv([shifts - h for h in one_body])[..., sites[:, None], sites]
    return {
        "g_local": exact(np.einsum("stii->t", g_tau).real / (2 * len(sites)), tau=tau),
        "g_tau": exact(g_tau, tau=tau),
        "g_iw": exact(g_iw, omega=omega),
        "sigma_iw": exact(np.linalg.inv(free) - np.linalg.inv(g_iw), omega=omega),
    }


def _one_body(lattice: Lattice, hopping: tuple) -> list[Array]:
    """Dense h - mu - sigma * field for both spins, real if both can be."""
    matrices = np.array([h.toarray() for h in hopping])
    if not matrices.imag.any():
        matrices = matrices.real
    identity = np.eye(matrices.shape[1])
    return [
        h - (lattice.mu + sigma * lattice.field) * identity
        for h, sigma in zip(matrices, _SPIN, strict=True)
    ]


def _free_susceptibility(one_body: list[Array], beta: float) -> float:
    levels = beta * np.linalg.eigvalsh(one_body)
    return beta * float(np.sum(expit(levels) * expit(-levels)))
