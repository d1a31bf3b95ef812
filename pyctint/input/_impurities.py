"""The keys of the kinds that have a bath but no lattice."""

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator as Check
from pydantic import model_validator

from pyctint.input._schema import Model, Source
from pyctint.input._values import (
    boolean,
    choice,
    energy,
    integer,
    number_or_array,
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
    g0: Source = None
    hybridisation: Source = None
    level: Annotated[Any, Check(number_or_array)] = None
    spinors: Annotated[bool | None, Check(boolean)] = None
    g0_axis: Annotated[str | None, Check(choice("tau", "matsubara"))] = None
    g0_spins: Annotated[int | None, Check(integer(1, 2))] = None
    g0_dataset: Annotated[str | None, Check(text)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.g0 is None and self.hybridisation is None:
            raise ValueError(
                "model.g0 is missing; give it, or model.hybridisation with model.level"
            )
        if self.g0 is not None and self.hybridisation is not None:
            raise ValueError("model.g0 and model.hybridisation each fix the bath; give only one")
        if self.g0 is not None and self.level is not None:
            raise ValueError(
                "model.level goes with model.hybridisation; G0 already holds the level"
            )
        if self.spinors and self.g0_spins is not None:
            raise ValueError(
                "model.g0_spins does not apply with model.spinors, whose rows hold both"
            )
        return self

    @property
    def source(self) -> Any:
        """G0 or the hybridisation, whichever is given."""
        return self.hybridisation if self.g0 is None else self.g0

    @property
    def copies(self) -> int | None:
        """How many matrices the source holds at each point, if the input says."""
        return 1 if self.spinors else self.g0_spins
