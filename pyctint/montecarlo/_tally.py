"""What a chain remembers of its measurements, in bounded memory."""

from typing import Self

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.bath import MAX_BYTES, Bath
from pyctint.input import Settings
from pyctint.montecarlo._context import Context
from pyctint.montecarlo._formulas import MOST_FUNCTION_BINS, weight_column
from pyctint.statistics import Bins

# Those of its arrays that the numbers need.
SCALAR_ARRAYS = ("bins", "bin_sweeps", "products", "extremes", "histogram")
# So many of the farthest sweeps are kept for each column that can have heavy tails.
EXTREMES = 3
# Unless measure.frequencies asks for the matrices, all chains' bins of functions get this much.
_FUNCTION_BYTES, _FEWEST_FUNCTION_BINS = 2**24, 16
# The fewest bins that are kept, twice while they are saved, and the work of one measurement.
_COPIES = 48


def function_bins(size: float, settings: Settings) -> int:
    """How many bins of ``size`` bytes all chains keep together."""
    fit = np.inf if settings.frequencies else _FUNCTION_BYTES / size
    return int(np.clip(fit, _FEWEST_FUNCTION_BINS, MOST_FUNCTION_BINS))


def two_particle_bytes(bath: Bath, settings: Settings) -> int:
    """The memory that a rank needs for it. Past the limit, it is refused."""
    counts, elements = settings.two_particle, 4 * bath.sites
    elements += settings.two_particle_full * (16 if bath.mixed else 6) * bath.sites**4
    size = _COPIES * 16 * 4 * elements * counts[0] * counts[1] ** 2 if counts else 0
    if size > MAX_BYTES:
        raise InputError(
            f"measure.two_particle = {list(counts or ())} needs about {size / 1e9:,.0f} GB of "
            f"memory for the bins of g2_iw, and the limit is {MAX_BYTES / 1e9:g} GB; ask for fewer "
            "frequencies"
        )
    return size


class Tally:
    """Bins of the scalars and of the functions, and what the diagnostics need of single sweeps.

    Attributes:
        products: The sum over sweeps of the outer product of a row with itself.
        extremes: The rows farthest from the mean.
        histogram: Rows of an order and how often it occurred.
    """

    def __init__(self, context: Context, arrays: dict[str, Array]) -> None:
        sizes, capacities = arrays["bin_sizes"].tolist(), arrays["bin_capacities"].tolist()
        self.scalars = Bins(arrays["bins"], arrays["bin_sweeps"], sizes[0], capacities[0])
        self.functions = Bins(
            arrays["function_bins"], arrays["function_bin_sweeps"], sizes[1], capacities[1]
        )
        self.products = arrays["products"].copy()
        self.extremes = arrays["extremes"]
        self.histogram = arrays["histogram"]
        index = context.columns.index
        self._watched = [(index(name), index(weight_column(name))) for name in context.tails]

    @classmethod
    def empty(cls, context: Context, settings: Settings, ranks: int) -> Self:
        """The more ranks, the fewer bins each keeps. Capacities are powers of two."""
        columns, most = context.columns, function_bins(8 * sum(context.parts.values()), settings)
        share, functions = (2 ** int(np.log2(max(n // ranks, 1))) for n in (256, most))
        return cls(
            context,
            {
                "bins": np.zeros((0, len(columns))),
                "bin_sweeps": np.zeros(0, np.int64),
                "function_bins": np.zeros((0, sum(context.parts.values()))),
                "function_bin_sweeps": np.zeros(0, np.int64),
                "bin_sizes": np.full(2, context.cadence),
                "bin_capacities": np.array([np.clip(2 * share, 8, 128), min(functions, 128)]),
                "products": np.zeros((len(columns), len(columns))),
                "extremes": np.zeros((0, len(columns))),
                "histogram": np.zeros((0, 2), np.int64),
            },
        )

    def room(self) -> int:
        """How many sweeps the next call of `add` may bring."""
        return min(self.scalars.room(), self.functions.room())

    def add(self, rows: Reals, orders: Array, functions: Reals) -> None:
        self.scalars.add(rows.sum(axis=0), len(rows))
        self.functions.add(functions, len(rows))
        self.products += rows.T @ rows
        self._keep_extremes(np.concatenate([self.extremes, rows]))
        seen, times = self.histogram.T
        counts = np.bincount(np.append(seen, orders), np.append(times, np.ones(len(orders))))
        seen = np.flatnonzero(counts)
        self.histogram = np.column_stack([seen, counts[seen]]).astype(np.int64)

    def _keep_extremes(self, rows: Reals) -> None:
        total = np.sum(self.scalars.sums, axis=0)
        keep, count = np.zeros(len(rows), bool), min(EXTREMES, len(rows))
        for column, weight in self._watched:
            distance = np.abs(rows[:, column] * total[weight] - rows[:, weight] * total[column])
            # Of equal ones the latest, whichever way the library partitions them.
            far = np.flatnonzero(distance >= np.partition(distance, -count)[-count])
            keep[far[np.argsort(distance[far], kind="stable")[-count:]]] = True
        self.extremes = rows[keep]

    def arrays(self) -> dict[str, Array]:
        bins, sweeps = self.scalars.arrays()
        function_bins, function_sweeps = self.functions.arrays()
        return {
            "bins": bins,
            "bin_sweeps": sweeps,
            "function_bins": function_bins,
            "function_bin_sweeps": function_sweeps,
            "bin_sizes": np.array([self.scalars.size, self.functions.size]),
            "bin_capacities": np.array([self.scalars.capacity, self.functions.capacity]),
            "products": self.products.copy(),
            "extremes": self.extremes,
            "histogram": self.histogram,
        }
