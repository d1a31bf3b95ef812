from pyctint._types import Reals
from pyctint.interaction.weight import Layout
from pyctint.kernels.interaction.measures._measurement import Measurement

class Probes(Measurement):
    def __init__(self, layout: Layout, delays: Reals, centre: Reals, correlate: bool) -> None: ...
    times: Reals
    products: Reals
    means: Reals
