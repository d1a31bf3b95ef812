"""What is stored with a sampler's bins, and turns them into results."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pyctint._types import Array, Reals
from pyctint.montecarlo._formulas import Arrays, Completion, Formula, Missed, Quantity

if TYPE_CHECKING:
    from pyctint.montecarlo._estimates import Scalar
    from pyctint.montecarlo._record import ChainRecord, Ensemble


class Doubt(NamedTuple):
    """A warning, and the observables that it puts in doubt."""

    message: str
    names: list[str]


class Symmetries(NamedTuple):
    """Generators, along the first axis. Each says that G[a, b] is phases[a] conj(phases[b]) times
    G[images[a], images[b]], where the latter G is ``transposed``, or with ``holes`` is -G(-z).

    ``offset`` is the part of Sigma that the interaction has at half filling, and has no symmetry.
    """

    images: Array
    phases: Array
    transposed: Array
    holes: Array
    offset: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Context(ABC):
    """It needs no bath, so that results can be merged and analysed anywhere.

    The names of the columns and parts, and all of `datasets`, belong to the file format.

    Attributes:
        expansion: The sampler's key in `SAMPLERS`.
        light_state: The arrays of `Chain.state` that `missed`, `doubts` and `facts` read.
        sites: How many interact.
        columns: The names of a sweep's row of measurements, and so of the scalar bins' columns.
            Each is divided by ``weight``, or by ``slow_weight`` if its name starts with ``slow_``.
            The last ones may be known only as sums, from `Chain.flush`; those serve `bin_nulls`.
        parts: The names and lengths of the parts of a bin of functions. The first is its weight.
        cadence: Functions, and the slow columns, are measured once in so many sweeps.
        slowness: How many times as long a chain takes to forget as its columns show.
        symmetries: Those that the arrays are averaged over. The runner finds and stores them.
    """

    expansion: ClassVar[str]
    light_state: ClassVar[tuple[str, ...]] = ()

    beta: float
    sites: int
    columns: tuple[str, ...]
    parts: dict[str, int] = field(default_factory=lambda: {"weight": 1})
    cadence: int = 1
    slowness: int = 1
    symmetries: Symmetries | None = None

    def __post_init__(self) -> None:
        if twice := {name for name in self.columns if self.columns.count(name) > 1}:
            raise ValueError(f"two observables have a column named {twice.pop()!r}")

    @abstractmethod
    def numbers(self) -> dict[str, Formula]:
        """The scalar observables, in the order of the report."""

    def arrays(self) -> list[Arrays | Completion]:
        """The other observables. Listing them must be cheap, since some are never computed."""
        return []

    def quietened(self, bins: Reals, sweeps: int) -> Reals:
        """The bins of functions with the same means and less noise; see `cross_fitted`."""
        return bins

    @abstractmethod
    def datasets(self) -> dict[str, Any]:
        """Numbers, text and arrays for the file."""

    @classmethod
    @abstractmethod
    def from_datasets(cls, datasets: dict[str, Any], version: int) -> Self:
        """From a file of this format version, where text has become bytes."""

    @abstractmethod
    def pooled_with(self, other: Self) -> Self | None:
        """The context of both, if their bins of one model and one `Settings` mean the same."""

    @property
    def tails(self) -> list[str]:
        """The columns that can have heavy tails, whose extremes are kept."""
        return []

    @property
    def null_sums(self) -> list[Quantity]:
        """Sums of columns with mean 0, perhaps through rare sweeps, that control every number."""
        return []

    @property
    def bin_nulls(self) -> list[Quantity]:
        """Quantities with mean 0 that control every number, bin by bin. The best come first."""
        return []

    @property
    def slowest_column(self) -> str:
        """The one that warm-up watches beside the order."""
        return "weight"

    @property
    def unpolarised(self) -> bool:
        """Whether a symmetry is known to make every site's mean S_z vanish."""
        return False

    @property
    def mapped_sites(self) -> Array | None:
        """Which entries of the maps are the interacting sites, if that is known."""
        return None

    @property
    def label(self) -> str:
        """What tells this ensemble from the others of a merged run, at the start of a warning."""
        return f"In the {self.expansion} expansion"

    @property
    def advice(self) -> dict[str, str]:
        """What to do about the warnings that any sampler can earn, by the keys of `_ADVICE`."""
        return {}

    def missed(self, chains: list["ChainRecord"]) -> Missed:
        """What one more rare event than these chains have seen would weigh."""
        return Missed(1 / sum(chain.sweeps for chain in chains), 0.0, 0.0)

    def doubts(self, chains: list["ChainRecord"], scalars: dict[str, "Scalar"]) -> list[Doubt]:
        """The warnings that only this sampler can earn."""
        return []

    @classmethod
    def facts(cls, ensembles: list["Ensemble"]) -> dict[str, Any]:
        """Its own entries of ``Result.run``, given its ensembles from the longest down."""
        return {}

    def part(self, name: str) -> slice:
        """Where a part lies in a bin of functions."""
        start = sum(list(self.parts.values())[: list(self.parts).index(name)])
        return slice(start, start + self.parts[name])
