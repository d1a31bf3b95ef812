"""The keys of the kinds whose hopping a user gives."""

from typing import Annotated, Self

from pydantic import PlainValidator as Check
from pydantic import model_validator

from pyctint.input._schema import LatticeModel, Source
from pyctint.input._values import distinct_sites, integer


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
