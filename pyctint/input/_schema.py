"""Every key of the input, with its default and its range. docs/input.md gives the meanings."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator
from pydantic import PlainValidator as Check

from pyctint._types import InputError
from pyctint.input import _interactions as interactions
from pyctint.input import _limits as limits
from pyctint.input._values import (
    between,
    boolean,
    choice,
    distinct_sites,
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
    text,
    word_or,
)

SCALAR_OBSERVABLES = (
    "sign",
    "order",
    "density",
    "double_occupancy",
    "chi_spin",
    "chi_charge",
    "delta_chi_spin",
    "delta_chi_charge",
    "chi_spin_local",
    "energy",
)


def _targets(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a table such as {{ delta_chi_spin = 0.1 }}, not {shown(value)}")
    targets = {}
    for name, error in value.items():
        if name not in SCALAR_OBSERVABLES:
            hint = suggestion(name, SCALAR_OBSERVABLES)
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
    phonons: Annotated[Any, Check(interactions.phonons)] = None
    convention: Annotated[str | None, Check(choice("half-filling", "plain"))] = None

    @model_validator(mode="before")
    @classmethod
    def _default_u(cls, table: dict[str, Any]) -> dict[str, Any]:
        other = table.keys() & {"V", "terms", "kanamori", "phonons"}
        return {"U": 0.0, **table} if other else table

    @property
    def only_u(self) -> bool:
        """Whether U, measured from half filling, is the whole interaction."""
        others = (self.V, self.terms, self.kanamori, self.phonons)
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


class KaneMeleModel(LatticeModel):
    spin_orbit: Energy
    rashba: Annotated[float | None, Check(energy)] = None
    sites: Annotated[list[int] | None, Check(distinct_sites)] = None

    def _check_lattice(self, size: int, keys: str) -> None:
        limits.check_lattice_size(size, keys)
        limits.check_sites(self.sites or [], size)


class RibbonModel(KaneMeleModel):
    width: Annotated[int, Check(integer(1, limits.MAX_WIDTH))]
    length: Annotated[int | Literal["inf"], Check(word_or("inf", integer(1)))]
    flux_distance: Annotated[int | None, Check(integer())] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.flux_distance is not None and not 1 <= self.flux_distance < self.width:
            raise ValueError(
                f"model.flux_distance must be between 1 and width - 1 = {self.width - 1}, not "
                f"{self.flux_distance}; leave it out for no flux"
            )
        if self.length != "inf":
            self._check_lattice(2 * self.width * self.length, "model.width and model.length")
        elif any(abs(site) >= limits.MAX_LATTICE_SITES for site in self.sites or []):
            raise ValueError(f"model.sites goes past the limit of {limits.MAX_LATTICE_SITES:,}")
        return self


class TorusModel(KaneMeleModel):
    size: Annotated[list[int], Check(list_of(integer(1), length=2))]
    fluxes: Annotated[
        list[list[int]], Check(list_of(list_of(integer(), length=2), limit=limits.MAX_FLUXES))
    ] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        columns, rows = self.size
        self._check_lattice(2 * columns * rows, "model.size")
        if len(self.fluxes) % 2:
            raise ValueError(
                f"model.fluxes must list an even number of hexagons, not {len(self.fluxes)}: "
                "on a torus each string has two ends"
            )
        for (x, y), count in Counter((x, y) for x, y in self.fluxes).items():
            if not (0 <= x < columns and 0 <= y < rows):
                raise ValueError(
                    f"model.fluxes lists [{x}, {y}], but the hexagons run from [0, 0] to "
                    f"[{columns - 1}, {rows - 1}]"
                )
            if count > 1:
                raise ValueError(f"model.fluxes lists the hexagon [{x}, {y}] twice")
        return self


class MatrixModel(LatticeModel):
    hopping: Source
    hopping_down: Source = None
    hopping_flip: Source = None
    index_base: Annotated[int | None, Check(integer(0, 1))] = None
    sites: Annotated[list[int], Check(distinct_sites)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.interaction(len(self.sites))
        return self


class AndersonModel(Model):
    gamma: Annotated[float, Check(positive_energy)]
    half_bandwidth: Annotated[float | Literal["inf"], Check(word_or("inf", positive_energy))] = (
        "inf"
    )
    level: Annotated[float | list[float], Check(one_or_list(energy, length=2))] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.interaction(1)
        return self


class WeissModel(Model):
    g0: Source
    g0_axis: Annotated[str | None, Check(choice("tau", "matsubara"))] = None
    g0_spins: Annotated[int | None, Check(integer(1, 2))] = None
    g0_dataset: Annotated[str | None, Check(text)] = None


KINDS: dict[str, type[Model]] = {
    "ribbon": RibbonModel,
    "torus": TorusModel,
    "matrix": MatrixModel,
    "anderson": AndersonModel,
    "weiss": WeissModel,
}


class Run(Section):
    """The ``[run]`` table. Times are in seconds."""

    seed: Annotated[int | None, Check(integer(0, 2**128 - 1))] = None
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
    maps: Annotated[bool | float | None, Check(_maps)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.frequencies != "auto" and not self.green:
            raise ValueError("measure.frequencies has no effect with measure.green = false")
        return self

    def check_against(self, model: Model) -> None:
        """Refuse what ``model`` cannot give."""
        if self.maps is not None and not isinstance(model, LatticeModel):
            raise InputError(
                f"measure.maps needs a lattice, and a model of the kind {model.kind!r} has none"
            )
        if self.maps is True and isinstance(model, RibbonModel) and model.length == "inf":
            raise InputError(
                "measure.maps = true asks for every site, and the ribbon is infinite; give a "
                "distance from the interacting sites, such as measure.maps = 5"
            )
