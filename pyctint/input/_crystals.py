"""The keys of a periodic host from Wannier90."""

from collections.abc import Callable
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import PlainValidator as Check
from pydantic import model_validator

from pyctint.input import _limits as limits
from pyctint.input._schema import LatticeModel, Source
from pyctint.input._values import boolean, choice, energy, integer, is_list, list_of, row_of, shown

_CELL, _ORBITAL, _SPIN = integer(-(10**9), 10**9), integer(0), integer(0, 1)
_SITE = {"x": _CELL, "y": _CELL, "z": _CELL, "orbital": _ORBITAL}
_OTHER = {f"{name}'": check for name, check in _SITE.items()}
_VALUE = {"re": energy, "im": energy}
_DEFECT_ROWS: list[dict[str, Callable[[Any], Any]]] = [
    {**_SITE, "energy": energy},
    {**_SITE, **_OTHER, "re": energy},
    {**_SITE, **_OTHER, **_VALUE},
    {**_SITE, "spin": _SPIN, **_OTHER, "spin'": _SPIN, **_VALUE},
]


def _defect_row(value: Any) -> list[Any]:
    for checks in _DEFECT_ROWS:
        if is_list(value) and len(value) == len(checks):
            return row_of(**checks)(value)
    forms = " or ".join(f"[{', '.join(checks)}]" for checks in _DEFECT_ROWS)
    raise ValueError(f"must be a row {forms}, not {shown(value)}")


def _size(value: Any) -> list[int]:
    if not (is_list(value) and 1 <= len(value) <= 3):
        raise ValueError(
            "must list the cells in one to three directions, such as [40, 40, 40], and is "
            + shown(value)
        )
    return list_of(integer(1, limits.MAX_CELLS_A_SIDE))(value)


def _spin_order(value: Any) -> str | list[list[int]]:
    if is_list(value):
        return list_of(row_of(up=integer(1), down=integer(1)))(value)
    return choice("interleaved", "blocked")(value)


class CrystalModel(LatticeModel):
    hopping: Source
    hopping_down: Source = None
    size: Annotated[list[int], Check(_size)]
    sites: Annotated[
        list[list[int]], Check(list_of(row_of(**_SITE), limit=limits.MAX_INTERACTING_SITES))
    ]
    defect: Annotated[
        list[list[Any]] | None, Check(list_of(_defect_row, limit=limits.MAX_DEFECT_ROWS))
    ] = None
    spinors: Annotated[bool, Check(boolean)] = False
    spin_order: Annotated[str | list[list[int]] | None, Check(_spin_order)] = None
    wsvec: Annotated[bool | None, Check(boolean)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("hopping", "hopping_down"):
            if not isinstance(getattr(self, key), str | PathLike | None):
                raise ValueError(f"model.{key} of a crystal must name a Wannier90 _hr.dat")
        if self.spinors and self.hopping_down is not None:
            raise ValueError("model.hopping_down cannot go with model.spinors: that file has both")
        if self.spin_order is not None and not self.spinors:
            raise ValueError("model.spin_order has no effect without model.spinors = true")
        self.interaction(len(self.sites))
        return self
