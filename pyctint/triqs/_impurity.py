"""One step on plain arrays: from G0 and the interaction on the flavours to G and Sigma."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pyctint._estimate import Estimate
from pyctint._result import Result
from pyctint._types import Array, Complexes, InputError, Reals
from pyctint.green import (
    Poles,
    causal_fit,
    free_density_matrix,
    has_density_matrix,
    hermitian_part,
    join_spins,
    on_spin_orbitals,
    reduced,
    split_spins,
)
from pyctint.runs import run_step
from pyctint.triqs._flavours import Seating, seat
from pyctint.triqs._operators import Flavour, Parts, moments_in, wick_moments

# As a share of a function's largest element: less is what rounding leaves of a zero.
_UNJOINED = 1e-12
# The same for what a loop's own arithmetic leaves of a symmetry.
_SYMMETRIC = 1e-9


def _close(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max() <= _SYMMETRIC * np.abs(first).max())


@dataclass(frozen=True)
class Impurity:
    """Matrices are [point, flavour, flavour].

    Attributes:
        bath: G0 at ``omega``, or with a ``level`` the hybridisation at even times from 0 to beta.
        parted: The sites whose two spins are to have a site each.
    """

    beta: float
    omega: Reals
    flavours: list[Flavour]
    bath: Complexes
    level: Complexes | None
    interaction: Parts
    parted: tuple[int, ...] = ()

    @property
    def joined(self) -> Array:
        """Whether the bath joins two flavours."""
        size = np.abs(self.bath).max(axis=0)
        return size > _UNJOINED * size.max()

    @cached_property
    def seating(self) -> Seating:
        static = np.abs(self._matrices[1][0])
        joined = self.joined | (static > _UNJOINED * static.max())
        return seat(self.flavours, joined, self.interaction.quartic).parted(self.parted)

    @cached_property
    def mixed(self) -> bool:
        """Whether the bath or the interaction changes the seating's S_z."""
        spins = (self.seating.places[list(term)] % 2 for term in self.interaction.quartic)
        return self.seating.mixed or any(a + b != c + d for a, b, c, d in spins)

    @property
    def _matrices(self) -> list[Array]:
        quadratic = self.interaction.quadratic
        return [self.bath, quadratic[None] + (0 if self.level is None else self.level)]

    @cached_property
    def real(self) -> bool:
        """Whether the Hamiltonian is, so that every function is a symmetric matrix."""
        terms = np.array([0j, *self.interaction.quartic.values()])
        return _close(terms, terms.real) and all(_close(m, m.mT) for m in self._matrices)

    @cached_property
    def unpolarised(self) -> bool:
        """Whether exchanging the two spins of every site is a symmetry."""
        places = self.seating.places
        if len(places) < 2 * self.seating.sites:
            return False
        flip, v = np.argsort(places)[places ^ 1], self.interaction.vertex
        same = all(_close(m, m[:, flip[:, None], flip]) for m in self._matrices)
        return same and _close(v, v[np.ix_(*[flip] * 4)])

    def hybridisation(self) -> Poles:
        """Of a G0, with the level as its constant."""
        return Poles.of_hybridisation(self.omega, self.bath)

    def model(self) -> dict[str, Any]:
        """The ``[model]`` table. The quadratic part of the interaction goes into the bath."""
        seating, quadratic = self.seating, self.interaction.quadratic

        def given(matrices: Array, filler: Array | float = 0.0) -> Array:
            whole = seating.spread(matrices, filler)
            return whole if seating.mixed else split_spins(whole[None])

        model: dict[str, Any] = {"kind": "weiss", "beta": self.beta}
        model |= {"spinors": True} if seating.mixed else {"g0_spins": 2}
        if self.level is None:
            green = np.linalg.inv(np.linalg.inv(self.bath) - quadratic)
            model["g0"] = {"omega": self.omega, "g0": given(green, 1 / (1j * self.omega))}
        else:
            tau = np.linspace(0, self.beta, len(self.bath))
            model["hybridisation"] = {"tau": tau, "hybridisation": given(self.bath)}
            model["level"] = given(self.level + quadratic)
        terms = [
            [*seating.places[list(term)].tolist(), value.real, value.imag]
            for term, value in self.interaction.quartic.items()
        ]
        return model | ({"terms": terms} if terms else {"U": 0.0})


@dataclass(frozen=True)
class Solution:
    """On the flavours. Sigma holds the quadratic part of the interaction, and G0 does not.

    Attributes:
        inverse: 1 / G0, as the sampler has fitted it.
        sampled, green: Sigma and G before Sigma has its tail, with errors.
        moments: Of Sigma: its constant, and its coefficient of 1 / z.
        density: <c+_b c_a> at [a, b].
        fock: The many-body density matrix, where bit k of a state is flavour k.
    """

    result: Result
    inverse: Array
    hybridisation: Poles
    sampled: Estimate
    green: Estimate
    sigma: Complexes
    moments: Complexes
    density: Complexes
    fock: Complexes | None

    def green_poles(self, omega: Reals) -> Poles:
        """G, for its transforms."""
        return Poles.fit(omega, np.linalg.inv(self.inverse - self.sigma), decays=True)


def solve(
    impurity: Impurity, tables: dict[str, Any], start: Result | None, **options: Any
) -> Solution:
    """``tables`` are ``[run]`` and ``[measure]``, and ``options`` are those of `run_step`."""
    measure = tables["measure"] | {"frequencies": len(impurity.omega), "moments": True}
    if measure.get("density_matrix") and not has_density_matrix(
        impurity.seating.sites, impurity.mixed
    ):
        raise InputError(
            "pyctint cannot deliver measure_density_matrix for more than five orbitals, or four if "
            "the spins mix. orbital_occupations and the moments come without it"
        )
    result = run_step(tables | {"model": impurity.model(), "measure": measure}, start, **options)
    if "sigma_iw" not in result:
        if result.run["stopped_by"] == "signal":
            raise KeyboardInterrupt("the solver was stopped before it had measured anything")
        cause = "the set-up and the warm-up have taken all of the time, so allow more"
        if result.run["stopped_by"] == "sweeps":
            cause = "ask for more sweeps"
        raise InputError(f"the solver has measured too little for a Green function: {cause}")
    # Every rank does this, and the matrices are small.
    with threadpool_limits(1):
        return _solution(impurity, result)


def _occupations_of_green(impurity: Impurity, result: Result) -> Array | None:
    """On the spin-orbitals, if G gives them more precisely than the equal-time averages do."""
    in_time, errors = result["g_tau"], result["occupation_matrix"].error
    if np.linalg.norm(in_time.error[:, -1]) >= np.linalg.norm(split_spins(errors[None])):
        return None
    if "g_iw_full" not in result:
        return -join_spins(in_time.mean[:, -1])
    green = Poles.fit(impurity.omega, result["g_iw_full"].mean, decays=True)
    return -green.in_time(np.array([impurity.beta]))[0]


def _equal_time(impurity: Impurity, result: Result) -> tuple[Array, Array, Array | None]:
    """The occupations, the moments of Sigma and the density matrix, all of one state.

    Better occupations move that state by as much as they would move an uncorrelated one.
    """
    seating, interaction = impurity.seating, impurity.interaction

    def on_flavours(matrix: Array) -> Array:
        matrix = hermitian_part(seating.gather(matrix))
        return matrix.real + 0j if impurity.real else matrix

    better = _occupations_of_green(impurity, result)
    if "density_matrix" not in result:
        measured = on_flavours(result["occupation_matrix"].mean)
        n = measured if better is None else on_flavours(better)
        moments = wick_moments(n, interaction)
        moments[1] += on_flavours(result["sigma_moments"].mean[1])
        moments[1] -= wick_moments(measured, interaction)[1]
        return n, moments, None
    rho: Array = reduced(result["density_matrix"].mean, seating.places)
    if better is not None:
        measured = moments_in(rho, interaction._replace(quartic={}))[0]
        rho = rho + free_density_matrix(on_flavours(better)) - free_density_matrix(measured)
    rho = rho.real if impurity.real else rho
    return *moments_in(rho, interaction), rho


def _solution(impurity: Impurity, result: Result) -> Solution:
    seating, quadratic = impurity.seating, impurity.interaction.quadratic
    density, moments, rho = _equal_time(impurity, result)
    whole = {f"{name}_full": on_spin_orbitals(result, name) for name in ("g_iw", "sigma_iw")}
    # With no error, so that Sigma's tail is the one that the script reads from the moments.
    tail = seating.spread(moments - np.array([quadratic, 0 * quadratic]))
    causal = causal_fit(whole | {"sigma_moments": Estimate(tail, 0 * tail)})[0]
    gather, bath = seating.gather, result._hybridisation
    green, sampled = (Estimate(gather(each.mean), gather(each.error)) for each in whole.values())
    bath = bath._replace(constant=gather(bath.constant) - quadratic, weights=gather(bath.weights))
    z = 1j * impurity.omega[:, None, None] * np.eye(len(quadratic))
    return Solution(
        result,
        z - bath.in_frequency(impurity.omega),
        bath,
        replace(sampled, mean=sampled.mean + quadratic),
        green,
        gather(causal) + quadratic,
        moments,
        density,
        rho,
    )
