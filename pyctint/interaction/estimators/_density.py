"""The density on the interacting sites: the weight's slope in a potential there, over beta."""

from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.kernels.interaction.measures._traces import Expectation
from pyctint.montecarlo import Formula


class Density(Observable):
    columns = ("slow_density",)

    def prepare(self, setup: Setup) -> bool:
        bath = setup.weight.bath
        setup.tables["local_slope"] = setup.weight.slope(setup.weight.shift(sites=1.0))
        setup.constants["free_density"] = float(bath.density().sum(axis=0).mean())
        return True

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Expectation(inputs.tables["local_slope"], odd=True))

    def numbers(self, context: WeightContext) -> dict[str, Formula]:
        if context.symmetry.half_filled:
            return {"density": Formula(lambda mean: 0 * mean.of("slow_density"), 1.0)}
        density = Formula(
            lambda mean: mean.of("slow_density") / (context.beta * context.sites),
            context.constants["free_density"],
            unseen=lambda value, missed: missed.charge / (2 * context.sites),
            follows=("delta_chi_charge",),
        )
        return {"density": density}
