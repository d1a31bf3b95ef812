"""The keys of the kinds that have a bath but no lattice."""

from typing import Annotated, Literal, Self

from pydantic import PlainValidator as Check
from pydantic import model_validator

from pyctint.input._schema import Model, Source
from pyctint.input._values import (
    choice,
    energy,
    integer,
    one_or_list,
    positive_energy,
    text,
    word_or,
)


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
