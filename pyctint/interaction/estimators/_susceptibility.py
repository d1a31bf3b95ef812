"""Susceptibilities: the weight's curvature in a potential on the lattice, or on its sites alone."""

import math

import numpy as np

from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.interaction.estimators._screening import channel, equals, second_cumulant
from pyctint.kernels.interaction.measures._traces import Expectation, Response
from pyctint.montecarlo import Formula, Missed


def _chi(context: WeightContext, column: str, free: float) -> Formula:
    spin, beta = column.endswith("spin"), context.beta
    slow = column.startswith("slow_")

    def visit(missed: Missed) -> float:
        """One that is measured at all counts for the sweeps until the next measurement."""
        weight = missed.spin if spin else missed.charge
        return max(weight, 2 * context.cadence * missed.sweep) if slow and weight else weight

    return Formula(
        lambda mean: second_cumulant(context, mean, column, spin, not slow),
        free,
        equals=() if slow else equals(context),
        # Their free parts are the true bath's, and the rest the compressed one's.
        equals_bias=context.compression_error
        * np.abs(context.constants.get("screened_free", 0)).max(),
        among_equals=column == channel(context),
        scale=beta,
        follows=("delta_chi_spin",) if slow else (),
        # A well-formed moment gives the same value in nearly every sweep, and the rare sweep that
        # breaks it differs by about twice the interacting part. Another sector adds beta.
        unseen=lambda value, missed: 2 * abs(value) * missed.sweep + beta * visit(missed),
    )


class Susceptibility(Observable):
    """Of the whole lattice. Its free part is NaN if that is infinite or too costly."""

    columns = ("spin", "spin_squared", "charge", "charge_squared")
    tails = ("spin_squared", "charge_squared")

    def prepare(self, setup: Setup) -> bool:
        weight = setup.weight
        if weight.bath.slopes is not None:
            shift = weight.shift(lattice=1.0)
            setup.tables.update(slope=weight.slope(shift), curvature=weight.curvature(shift))
        for prefix in ("free", "free_spin")[: 1 + weight.bath.mixed]:
            if free := weight.bath.lattice_response(prefix == "free_spin"):
                whole = math.nan if free.susceptibility is None else free.susceptibility
                setup.constants[f"{prefix}_susceptibility"] = whole
                setup.constants[f"{prefix}_excess"] = free.excess
        return "slope" in setup.tables

    def instrument(self, inputs: KernelInputs) -> Instrument:
        inputs.responses["lattice"] = Response(inputs.tables["slope"], inputs.tables["curvature"])
        return Instrument(inputs.responses["lattice"])

    def numbers(self, context: WeightContext) -> dict[str, Formula]:
        free = {"spin": "free_spin" if context.mixed else "free", "charge": "free"}
        return {
            f"{prefix}chi_{name}": _chi(context, name, value)
            for prefix, part in (("", "susceptibility"), ("delta_", "excess"))
            for name in ("spin", "charge")
            if not math.isnan(value := context.constants[f"{free[name]}_{part}"])
        }


class MissingCurvature(Observable):
    """What the lattice's susceptibilities lack because the linear engine's bath is compressed.

    The ``spin`` has its own only where the spins mix.
    """

    def __init__(self, spin: bool) -> None:
        self._spin, self.columns = spin, ("slow_missing" + "_spin" * spin,)

    def prepare(self, setup: Setup) -> bool:
        weight = setup.weight
        wanted = "slope" in setup.tables and (weight.bath.mixed or not self._spin)
        if wanted := wanted and bool(weight.levels):
            setup.tables[self.columns[0]] = weight.missing_curvature(self._spin)
        return wanted

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Expectation(inputs.tables[self.columns[0]], odd=False))


class LocalSusceptibility(Observable):
    """Of the interacting sites. Its first table is the density's."""

    columns = tuple(f"slow_{name}" for name in Susceptibility.columns)
    tails = ("slow_spin_squared",)

    def prepare(self, setup: Setup) -> bool:
        if setup.settings.local:
            free = setup.weight.bath.local_response(spin=True)
            setup.tables["local_curvature"] = setup.weight.curvature(setup.weight.shift(sites=1.0))
            setup.constants["free_local_susceptibility"] = free.susceptibility
        return setup.settings.local

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Response(inputs.tables["local_slope"], inputs.tables["local_curvature"]))

    def numbers(self, context: WeightContext) -> dict[str, Formula]:
        free = context.constants["free_local_susceptibility"]
        return {"chi_spin_local": _chi(context, "slow_spin", free)}
