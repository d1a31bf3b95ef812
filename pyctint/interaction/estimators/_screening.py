"""Further estimators of the susceptibility that the interaction screens: the charge's if U > 0.

The plain one is a large free part minus a noisy one of nearly the same size. But a potential v on
the interacting sites, with both spins' alpha moved by v / U, leaves H as it is. Adding any amount
of that to the lattice's potential gives another estimator. With the amount that the screening
charge exerts, the free part is about right by itself, and the rest is small and quiet. An estimator
is quadratic in the amount, so three of them span all. They are made for Hubbard's U alone, where
the spins do not mix.

The other susceptibility gains too. It shares the noisiest trace with the plain estimator, whose
noise is now known.
"""

from functools import partial

import numpy as np

from pyctint._types import Array
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.interaction.weight import Shift, Weight
from pyctint.kernels.interaction.measures._traces import Channel, Response
from pyctint.montecarlo import Means, Quantity

# In units of the potential that the random phase approximation gives.
_AMOUNTS = {"slow_bare": 0.0, "slow_near": 0.7, "slow_far": 1.0}


def channel(context: WeightContext) -> str:
    return "charge" if context.hubbard.sum() >= 0 else "spin"


def second_cumulant(
    context: WeightContext, mean: Means, column: str, spin: bool, lattice: bool = True
) -> Array:
    """The interacting part of a susceptibility, from a column and its square."""
    # The first moment is the interacting part alone, so nothing large is ever squared. Where a
    # symmetry makes it 0, a chain that lingers at one sign must not be believed.
    connected = not (context.symmetry.unpolarised if spin else context.symmetry.half_filled)
    second = mean.of(f"{column}_squared") - connected * mean.of(column) ** 2
    missing = "slow_missing_spin" if spin and context.mixed else "slow_missing"
    if lattice and missing in context.columns:
        second = second + mean.of(missing)
    return second / context.beta


def equals(context: WeightContext) -> tuple[Quantity, ...]:
    """The screened susceptibility's estimators, as `Formula.equals` takes them."""
    if "screened_free" not in context.constants:
        return ()
    column = channel(context)

    def estimate(name: str, free: float, mean: Means) -> Array:
        return free + second_cumulant(context, mean, name, column == "spin")

    pairs = [(column, 0.0), *zip(_AMOUNTS, context.constants["screened_free"], strict=True)]
    return tuple(partial(estimate, *pair) for pair in pairs)


def _screening(weight: Weight) -> tuple[Shift, float, float]:
    """The potential v, and what the free susceptibility gains in first and second order."""
    bath, u = weight.bath, weight.terms.interaction.hubbard
    assert bath.slopes is not None
    size = np.maximum(u if u.sum() >= 0 else -u, 0.0)
    to_lattice = bath.basis.matsubara_sum(np.einsum("snii->ni", bath.slopes[0])).real
    local = -bath.basis.matsubara_sum(np.einsum("snij,snji->nij", bath.green, bath.green)).real
    per_coupling = np.linalg.solve(2 * np.eye(len(u)) + local * size, to_lattice) * (size > 0)
    v = size * per_coupling
    # The constant that completes the vertex adds 2 v^2 / |U|.
    return Shift(0.0, -v, per_coupling), -2 * v @ to_lattice, v @ (local @ v + 2 * per_coupling)


class Screening(Observable):
    columns = tuple(name + suffix for name in _AMOUNTS for suffix in ("", "_squared"))
    tails = ("slow_bare_squared", "slow_near_squared")

    def prepare(self, setup: Setup) -> bool:
        weight = setup.weight
        if "slope" not in setup.tables or weight.bath.mixed:
            return False
        if not weight.terms.interaction.only_hubbard:
            return False
        shift, first, second = _screening(weight)
        for name, amount in list(_AMOUNTS.items())[1:]:
            combined = Shift(1.0, amount * shift.sites, amount * shift.alpha)
            setup.tables[f"{name}_slope"] = weight.slope(combined)
            setup.tables[f"{name}_curvature"] = weight.curvature(combined)
        setup.constants["screened_free"] = np.polyval([second, first, 0], [*_AMOUNTS.values()])
        return True

    def instrument(self, inputs: KernelInputs) -> Instrument:
        tables, names = inputs.tables, list(_AMOUNTS)[1:]
        others = [Response(tables[f"{name}_slope"], tables[f"{name}_curvature"]) for name in names]
        charge = channel(inputs.context) == "charge"
        return Instrument(Channel([inputs.responses["lattice"], *others], charge))
