"""The sign and the order, and the weights that all other columns are divided by."""

from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.kernels.interaction.measures._measurement import Counts, Importance
from pyctint.montecarlo import Formula


class Order(Observable):
    columns = ("weight", "order", "inverse_couplings", "phase")

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Counts())

    def numbers(self, context: WeightContext) -> dict[str, Formula]:
        count = "importance" if "importance" in context.columns else "sweeps"
        return {
            "sign": Formula(lambda mean: mean.total("phase") / mean.total(count)),
            "order": Formula(lambda mean: mean.of("order")),
        }


class SlowWeight(Observable):
    columns = tuple(f"slow_{name}" for name in Order.columns)

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Counts())


class Bias(Observable):
    """How much each sweep of a tempered chain counts."""

    columns = ("importance",)

    def prepare(self, setup: Setup) -> bool:
        return setup.tempers

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Importance())
