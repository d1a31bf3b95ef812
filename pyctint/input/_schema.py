"""The keys that all inputs share, with defaults and ranges. See docs/reference/input.md."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator
from pydantic import PlainValidator as Check

from pyctint._catalogue import NUMBERS
from pyctint._types import InputError
from pyctint.input import _interactions as interactions
from pyctint.input import _limits as limits
from pyctint.input._settings import INTERACTION_KEYS
from pyctint.input._values import (
    between,
    boolean,
    choice,
    duration,
    energy,
    file_or_data,
    integer,
    list_of,
    one_or_list,
    plain,
    positive,
    positive_energy,
    real,
    shown,
    suggestion,
    word_or,
)


def _targets(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a table such as {{ delta_chi_spin = 0.1 }}, not {shown(value)}")
    targets = {}
    for name, error in value.items():
        if name not in NUMBERS:
            hint = suggestion(name, NUMBERS)
            raise ValueError(f"names {name!r}, which is no scalar observable; {hint}")
        try:
            targets[name] = positive(error)
        except ValueError as cause:
            raise ValueError(f"for {name} {cause}") from None
    return targets


def _maps(value: Any) -> bool | float | None:
    if isinstance(value, bool | np.bool_):
        return True if value else None
    try:
        distance = real(value)
    except ValueError:
        distance = -1.0
    if distance < 0:
        raise ValueError(f"must be true, false or a distance of 0 or more, not {shown(value)}")
    return distance


Energy = Annotated[float, Check(energy)]
Seconds = Annotated[float, Check(duration)]
Switch = Annotated[bool, Check(boolean)]
Source = Annotated[Any, Check(file_or_data)]


class Section(BaseModel):
    """One table of the input."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def resolved(self) -> dict[str, Any]:
        """The table with its defaults filled in, fit for JSON. Unset keys are left out."""
        return {key: plain(value) for key, value in self if value is not None}


class Model(Section):
    """The keys that every kind of ``[model]`` has."""

    kind: str
    U: Annotated[
        float | list[float], Check(one_or_list(energy, limit=limits.MAX_INTERACTING_SITES))
    ]
    beta: Annotated[float, Check(between(limits.MIN_BETA, limits.MAX_BETA))]
    V: Annotated[list[list[Any]] | None, Check(interactions.bonds)] = None
    terms: Source = None
    kanamori: Annotated[Any, Check(interactions.kanamori)] = None
    slater: Annotated[Any, Check(interactions.slater)] = None
    phonons: Annotated[Any, Check(interactions.phonons)] = None
    convention: Annotated[str | None, Check(choice("half-filling", "plain"))] = None

    @model_validator(mode="before")
    @classmethod
    def _default_u(cls, table: dict[str, Any]) -> dict[str, Any]:
        other = table.keys() & interactions.OTHER_INTERACTIONS
        return {"U": 0.0, **table} if other else table

    @property
    def only_u(self) -> bool:
        """Whether U, measured from half filling, is the whole interaction."""
        others = (getattr(self, key) for key in interactions.OTHER_INTERACTIONS)
        return self.convention != "plain" and all(each is None for each in others)

    def interaction(self, count: int) -> list[float]:
        """U on each of ``count`` interacting sites; `InputError` if the key does not fit them."""
        if count > limits.MAX_INTERACTING_SITES:
            raise InputError(
                f"the model has {count} interacting sites, past the limit of "
                f"{limits.MAX_INTERACTING_SITES}; a lattice takes a shorter list in model.sites"
            )
        if isinstance(self.U, list):
            if len(self.U) != count:
                raise InputError(
                    f"model.U has {len(self.U)} values for {count} interacting sites; "
                    "give one number, or one for each site"
                )
            return self.U
        if count == 0 and self.U != 0:
            raise InputError(
                "model.U is not 0, but no site interacts; add a flux, list model.sites or set U = 0"
            )
        return [self.U] * count


class LatticeModel(Model):
    mu: Energy = 0.0
    field: Energy = 0.0


class Run(Section):
    """The ``[run]`` table. Times are in seconds."""

    seed: Annotated[int | None, Check(integer(0, 2**128 - 1))] = None
    expansion: Annotated[str | None, Check(choice("auto", "interaction", "hybridisation"))] = None
    basis: Annotated[str | None, Check(choice("auto", "given"))] = None
    symmetrise: Annotated[bool | None, Check(boolean)] = None
    delta: Annotated[float | Literal["auto"], Check(word_or("auto", positive_energy))] = "auto"
    hop_delta: Annotated[
        float | Literal["auto"] | None, Check(word_or("auto", positive_energy))
    ] = None
    alpha: Annotated[str, Check(choice("auto", "half", "density"))] = "auto"
    sectors: Annotated[str, Check(choice("auto", "two"))] = "auto"
    updates: Annotated[str, Check(choice("blocked", "single"))] = "blocked"
    engine: Annotated[str, Check(choice("auto", "dense", "linear"))] = "auto"
    tempering: Annotated[str, Check(choice("auto", "on", "off"))] = "auto"
    warmup: Annotated[int | Literal["auto"], Check(word_or("auto", integer(0, 2**62)))] = "auto"
    checkpoint_interval: Seconds = 60.0
    max_time: Annotated[float | None, Check(duration)] = None
    sweeps: Annotated[int | None, Check(integer(1, 2**62))] = None
    target_error: Annotated[dict[str, float], Check(_targets)] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.engine == "linear" and self.updates == "single":
            raise ValueError('run.engine = "linear" needs run.updates = "blocked"')
        own = [
            key for key in INTERACTION_KEYS if getattr(self, key) not in (None, "auto", "blocked")
        ]
        if own and self.expansion == "hybridisation":
            raise ValueError(
                f"run.{own[0]} belongs to the interaction expansion, and run.expansion is "
                '"hybridisation": remove one of them'
            )
        return self


class Measure(Section):
    """The ``[measure]`` table."""

    green: Switch = True
    local: Switch = True
    correlations: Switch = False
    frequencies: Annotated[
        int | Literal["auto"], Check(word_or("auto", integer(1, limits.MAX_FREQUENCIES)))
    ] = "auto"
    two_particle: Annotated[
        list[int] | None, Check(list_of(integer(1, limits.MAX_TWO_PARTICLE), length=2))
    ] = None
    two_particle_full: Annotated[bool | None, Check(boolean)] = None
    maps: Annotated[bool | float | None, Check(_maps)] = None
    moments: Annotated[bool | None, Check(boolean)] = None
    density_matrix: Annotated[bool | None, Check(boolean)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.frequencies != "auto" and not self.green:
            raise ValueError("measure.frequencies has no effect with measure.green = false")
        if self.two_particle_full and self.two_particle is None:
            raise ValueError("measure.two_particle_full needs the counts of measure.two_particle")
        if self.density_matrix and self.moments is False:
            raise ValueError(
                "measure.density_matrix comes with the moments: remove measure.moments"
            )
        return self

    def check_against(self, model: Model) -> None:
        """Refuse what ``model`` cannot give."""
        if model.phonons and (self.moments or self.density_matrix):
            raise InputError(
                "measure.moments and measure.density_matrix need an instantaneous interaction, "
                "and model.phonons is retarded"
            )
        if self.maps is not None and not isinstance(model, LatticeModel):
            raise InputError(
                f"measure.maps needs a lattice, and a model of the kind {model.kind!r} has none"
            )
        if self.maps is True and getattr(model, "length", None) == "inf":
            raise InputError(
                "measure.maps = true asks for every site, and the ribbon is infinite; give a "
                "distance from the interacting sites, such as measure.maps = 5"
            )
