"""From the input to the sampler's settings."""

from dataclasses import fields

from pyctint.input import Input
from pyctint.sampling._record import Settings


def settings_of(given: Input) -> Settings:
    """The keys of ``[run]`` and ``[measure]`` that shape a chain, with None for "auto"."""
    keys = dict(given.run) | dict(given.measure)
    chosen = {field.name: keys[field.name] for field in fields(Settings)}
    chosen |= {key: None for key in ("delta", "warmup", "frequencies") if chosen[key] == "auto"}
    return Settings(**chosen)
