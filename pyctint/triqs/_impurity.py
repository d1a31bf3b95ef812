"""One step on plain arrays: from G0 and the interaction on the flavours to G and Sigma."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pyctint._estimate import Estimate
from pyctint._result import Result
from pyctint._types import Array, Complexes, InputError, Reals
from pyctint.green import (
    Poles,
    causal_fit,
    has_density_matrix,
    on_spin_orbitals,
    reduced,
    split_spins,
)
from pyctint.runs import run
from pyctint.triqs._flavours import Seating, seat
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


def solve(
    impurity: Impurity,
    tables: dict[str, Any],
    start: Result | None,
    *,
    fock: bool,
    progress: bool | None,
) -> Solution:
    """``tables`` are ``[run]`` and ``[measure]``. ``fock`` asks for the density matrix."""
    seating = impurity.seating
    spins = [seating.places[list(term)] % 2 for term in impurity.interaction.quartic]
    mixed = seating.mixed or any(a + b != c + d for a, b, c, d in spins)
    measure = tables["measure"] | {"frequencies": len(impurity.omega), "moments": True}
    measure["density_matrix"] = bool(fock) and has_density_matrix(seating.sites, mixed)
    tables = tables | {"model": impurity.model(), "measure": measure}
    result = run(tables, start=start, progress=progress)
    if "sigma_iw" not in result:
        if result.run["stopped_by"] == "signal":
            raise KeyboardInterrupt("the solver was stopped before it had measured anything")
        raise InputError(
            "the solver has measured too little for a Green function: raise n_cycles or max_time"
        )
    # Every rank does this, and the matrices are small.
    with threadpool_limits(1):
        return _solution(impurity, result)


def _solution(impurity: Impurity, result: Result) -> Solution:
    gather, quadratic = impurity.seating.gather, impurity.interaction.quadratic
    green, sampled = (
        Estimate(gather(each.mean), gather(each.error))
        for each in map(partial(on_spin_orbitals, result), ("g_iw", "sigma_iw"))
    )
    # A script transforms Sigma and G with their moments, so these must be those of the tail.
    causal, moments = map(gather, causal_fit(result))
    bath = result._hybridisation
    bath = bath._replace(constant=gather(bath.constant) - quadratic, weights=gather(bath.weights))
    z = 1j * impurity.omega[:, None, None] * np.eye(len(quadratic))
    rho = result.get("density_matrix")
    return Solution(
        result,
        z - bath.in_frequency(impurity.omega),
        bath,
        replace(sampled, mean=sampled.mean + quadratic),
        green,
        causal + quadratic,
        moments + np.array([quadratic, 0 * quadratic]),
        gather(result["occupation_matrix"].mean),
        None if rho is None else reduced(rho.mean, impurity.seating.places),
    )
