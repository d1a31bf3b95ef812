from pyctint._types import Array, Reals
from pyctint.kernels.measures._measurement import Measurement

class Probes(Measurement):
    def __init__(
        self, sites: int, delays: Reals, site: Array, centre: Reals, correlate: bool
    ) -> None: ...
    times: Reals
    products: Reals
    means: Reals
