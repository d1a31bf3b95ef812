"""From the input to the sampler's settings."""

from pyctint.input import Input
from pyctint.sampling._record import Settings


def settings_of(given: Input) -> Settings:
    """The keys of ``[run]`` and ``[measure]`` that shape a chain, with None for "auto"."""
    run, measure = given.run, given.measure
    return Settings(
        delta=None if run.delta == "auto" else run.delta,
        alpha=run.alpha,
        sectors=run.sectors,
        updates=run.updates,
        warmup=None if run.warmup == "auto" else run.warmup,
        green=measure.green,
        local=measure.local,
        correlations=measure.correlations,
        frequencies=None if measure.frequencies == "auto" else measure.frequencies,
    )
