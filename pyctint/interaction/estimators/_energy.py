"""The energy: H0 from the weight's slope in a scaling of H0, and the vertices from the order."""

import numpy as np

from pyctint._types import Array
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.kernels.interaction.measures._measurement import Retardation
from pyctint.kernels.interaction.measures._traces import Expectation
from pyctint.montecarlo import Formula, Means


class Energy(Observable):
    columns = ("slow_energy",)

    def prepare(self, setup: Setup) -> bool:
        weight = setup.weight
        if free := weight.bath.energy():
            setup.tables["energy"] = weight.tabulate(free[1], size=0.5)  # that of G0
            omega = np.array([mode.omega for mode in weight.terms.interaction.phonons])
            bosons = omega @ (
                np.exp(-weight.bath.beta * omega) / -np.expm1(-weight.bath.beta * omega)
            )
            setup.constants["energy_at_zero_coupling"] = free[0] + float(bosons)
            setup.constants["energy_constant"] = weight.terms.constant(weight.alpha)
        return free is not None

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Expectation(inputs.tables["energy"], odd=False))

    def numbers(self, context: WeightContext) -> dict[str, Formula]:
        def interacting(mean: Means) -> Array:
            retarded = mean.of("slow_retardation") if "slow_retardation" in context.columns else 0
            return (mean.of("slow_energy") - mean.of("order") - retarded) / context.beta

        free = context.constants["energy_at_zero_coupling"] + context.constants["energy_constant"]
        return {
            "energy": Formula(interacting, free, follows=("delta_chi_spin", "delta_chi_charge"))
        }


class PhononEnergy(Observable):
    """What the retarded vertices add to the energy, beyond their number."""

    columns = ("slow_retardation",)

    def prepare(self, setup: Setup) -> bool:
        return "energy" in setup.tables and bool(setup.weight.terms.interaction.phonons)

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Retardation())
