"""One step on plain arrays: from G0 and the interaction on the flavours to G and Sigma."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from pyctint._result import Estimate, Result
from pyctint._types import Array, Complexes, InputError, Reals
from pyctint.green import Poles, join_spins, split_spins, with_tail
from pyctint.interaction.estimators import free_correlators, has_density_matrix
from pyctint.runs import Request, results_of
from pyctint.triqs._flavours import Seating, seat
from pyctint.triqs._fock import density_matrix
from pyctint.triqs._operators import Flavour, Parts

# As a share of a function's largest element: less is what rounding leaves of a zero.
_UNJOINED = 1e-12


@dataclass(frozen=True)
class Impurity:
    """Matrices are [point, flavour, flavour].

    Attributes:
        bath: G0 at ``omega``, or with a ``level`` the hybridisation at even times from 0 to beta.
    """

    beta: float
    omega: Reals
    flavours: list[Flavour]
    bath: Complexes
    level: Complexes | None
    interaction: Parts

    @cached_property
    def seating(self) -> Seating:
        size = np.abs(self.bath).max(axis=0)
        static = np.abs(self.interaction.quadratic + (0 if self.level is None else self.level))
        joined = (size > _UNJOINED * size.max()) | (static > _UNJOINED * static.max())
        return seat(self.flavours, joined, self.interaction.quartic)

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
        fock: See `density_matrix`.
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


def _on_flavours(result: Result, name: str, seating: Seating) -> Estimate:
    full = result.observables.get(f"{name}_full")
    each = full or result[name]
    mean, error = (seating.gather(x if full else join_spins(x)) for x in (each.mean, each.error))
    return Estimate(mean, error, omega=each.omega)


def _sample(request: Request, progress: bool | None) -> Result:
    result = results_of(request, None, progress)[0]
    if "sigma_iw" not in result:
        if result.run["stopped_by"] == "signal":
            raise KeyboardInterrupt("the solver was stopped before it had measured anything")
        raise InputError(
            "the solver has measured too little for a Green function: raise n_cycles or max_time"
        )
    return result


def solve(
    impurity: Impurity,
    tables: dict[str, Any],
    start: Result | None,
    *,
    fock: bool,
    progress: bool | None,
) -> Solution:
    """``tables`` are ``[run]`` and ``[measure]``. ``fock`` asks for the density matrix."""
    measure = tables["measure"] | {"frequencies": len(impurity.omega)}
    tables = tables | {"model": impurity.model(), "measure": measure}
    wanted: Literal["moments", "all"] = "all" if fock else "moments"
    request = Request(tables, None, (), kind="single", start=start, equal_time=wanted)
    result = _sample(request, progress)
    # Every rank does this, and the matrices are small.
    with threadpool_limits(1):
        return _solution(impurity, result, fock)


def _solution(impurity: Impurity, result: Result, fock: bool) -> Solution:
    seating, omega, quadratic = impurity.seating, impurity.omega, impurity.interaction.quadratic
    green, sampled = (_on_flavours(result, name, seating) for name in ("g_iw", "sigma_iw"))
    free = result.observables.get("_free_inverse")
    inverse = (seating.gather(free.mean) if free else np.linalg.inv(green.mean)) + quadratic
    z = 1j * omega[:, None, None] * np.eye(len(quadratic))
    hybridisation = Poles.fit(omega, z - inverse, decays=False)
    mixed, modes = "g_iw_full" in result, seating.places
    if "_density" in result:
        density, found = seating.gather(result["_density"].mean), result["_sigma_moments"]
        found = Estimate(seating.gather(found.mean), seating.gather(found.error))
        level = hybridisation.constant + quadratic + found.mean[0]
        squares = level @ level, 4 * hybridisation.weight, 4 * found.mean[1]
        scale = np.sqrt(sum(np.linalg.norm(each, 2) for each in squares)) + omega[0]
        sigma, moments = with_tail(sampled, found, scale)
        correlators = result["_correlators"].mean if "_correlators" in result else None
        modes = modes if mixed else modes // 2 + seating.sites * (modes % 2)
    else:
        density = -Poles.fit(omega, green.mean, decays=True).in_time(np.array([impurity.beta]))[0]
        sigma, moments = sampled.mean, np.zeros((2, *quadratic.shape), complex)
        possible = fock and has_density_matrix(seating.sites, mixed)
        correlators, modes = free_correlators(density) if possible else None, np.arange(len(modes))
    public = {name: each for name, each in result.observables.items() if name[0] != "_"}
    return Solution(
        replace(result, observables=public),
        inverse,
        hybridisation,
        replace(sampled, mean=sampled.mean + quadratic),
        green,
        sigma + quadratic,
        moments + np.array([quadratic, 0 * quadratic]),
        density,
        None if correlators is None else density_matrix(correlators, modes),
    )
