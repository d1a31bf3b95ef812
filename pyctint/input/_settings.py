"""The keys that shape a chain, in a form that a rank can load without the schema."""

from dataclasses import asdict, astuple, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyctint.input._load import Input

# Those of [run] that only the interaction expansion has.
INTERACTION_KEYS = "delta", "hop_delta", "alpha", "sectors", "updates", "engine", "tempering"


@dataclass(frozen=True, eq=False)
class Settings:
    """Keys of ``[run]`` and ``[measure]``, with None for an "auto" in place of a number.

    A distance of 0 is a map too, so ask whether ``maps is not False``.
    """

    delta: float | None = None
    hop_delta: float | None = None
    alpha: str = "auto"
    sectors: str = "auto"
    updates: str = "blocked"
    engine: str = "auto"
    tempering: str = "auto"
    warmup: int | None = None
    green: bool = True
    local: bool = True
    correlations: bool = False
    frequencies: int | None = None
    two_particle: tuple[int, int] | None = None
    maps: bool | float = False
    moments: bool = False
    density_matrix: bool = False
    expansion: str = "auto"
    two_particle_full: bool = False
    basis: str = "auto"
    symmetrise: bool = True

    def __post_init__(self) -> None:
        if self.two_particle is not None:  # JSON has only lists.
            object.__setattr__(self, "two_particle", tuple(self.two_particle))

    def _identity(self) -> tuple[Any, ...]:
        """To Python, True is 1 and False is 0; but neither is a distance."""
        return *astuple(self), isinstance(self.maps, bool)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    @property
    def selected_expansion(self) -> str:
        own = any(getattr(self, key) != getattr(Settings, key) for key in INTERACTION_KEYS)
        return "interaction" if own else self.expansion

    @property
    def products(self) -> bool:
        """Whether a measurement multiplies the inverses of both spins, and so needs each."""
        return self.two_particle is not None or self.maps is not False

    @property
    def engines(self) -> str:
        """``engine``, as far as the updates leave the choice open."""
        return "dense" if self.updates == "single" else self.engine


def settings_of(given: "Input") -> Settings:
    keys = dict(given.run) | dict(given.measure)
    chosen = {key: keys[key] for key in asdict(Settings())}
    numbers = ("delta", "hop_delta", "warmup", "frequencies")
    chosen |= {key: None for key in numbers if chosen[key] == "auto"}
    switches = ("maps", "density_matrix", "two_particle_full")
    chosen |= {key: False for key in switches if chosen[key] is None}
    chosen["moments"] = bool(chosen["moments"] or chosen["density_matrix"])
    chosen["expansion"] = chosen["expansion"] or "auto"
    chosen |= {"basis": chosen["basis"] or "auto", "symmetrise": chosen["symmetrise"] is not False}
    return Settings(**chosen)
