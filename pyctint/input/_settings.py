"""The keys that shape a chain, in a form that a rank can load without the schema."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyctint.input._load import Input


@dataclass(frozen=True)
class Settings:
    """Keys of ``[run]`` and ``[measure]``, with None for an "auto" in place of a number."""

    delta: float | None = None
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

    @property
    def engines(self) -> str:
        """``engine``, as far as the updates leave the choice open."""
        return "dense" if self.updates == "single" else self.engine


def settings_of(given: "Input") -> Settings:
    keys = dict(given.run) | dict(given.measure)
    chosen = {field.name: keys[field.name] for field in fields(Settings) if field.name in keys}
    chosen |= {key: None for key in ("delta", "warmup", "frequencies") if chosen[key] == "auto"}
    return Settings(**chosen)
