"""The keys of the built-in lattices."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import PlainValidator as Check
from pydantic import model_validator

from pyctint.input import _limits as limits
from pyctint.input._schema import Energy, LatticeModel
from pyctint.input._values import between, choice, distinct_sites, energy, integer, list_of, word_or

Width = Annotated[int, Check(integer(1, limits.MAX_WIDTH))]
Length = Annotated[int | Literal["inf"], Check(word_or("inf", integer(1)))]


class TilingModel(LatticeModel):
    sites: Annotated[list[int] | None, Check(distinct_sites)] = None

    def _check_lattice(self, size: int, keys: str) -> None:
        limits.check_lattice_size(size, keys)
        limits.check_sites(self.sites or [], size)

    def _check_strip(self, width: int, length: int | Literal["inf"]) -> None:
        if length != "inf":
            self._check_lattice(2 * width * length, "model.width and model.length")
        elif any(abs(site) >= limits.MAX_LATTICE_SITES for site in self.sites or []):
            raise ValueError(f"model.sites goes past the limit of {limits.MAX_LATTICE_SITES:,}")


class KaneMeleModel(TilingModel):
    spin_orbit: Energy
    rashba: Annotated[float | None, Check(energy)] = None


class RibbonModel(KaneMeleModel):
    width: Width
    length: Length
    flux_distance: Annotated[int | None, Check(integer())] = None
    flux_width: Annotated[float | None, Check(between(0, limits.MAX_FLUX_WIDTH))] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.flux_distance is not None and not 1 <= self.flux_distance < self.width:
            raise ValueError(
                f"model.flux_distance must be between 1 and width - 1 = {self.width - 1}, not "
                f"{self.flux_distance}; leave it out for no flux"
            )
        if self.flux_width and self.flux_distance is None:
            raise ValueError("model.flux_width spreads a flux, but there is no model.flux_distance")
        self._check_strip(self.width, self.length)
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


class BhzModel(TilingModel):
    mass: Energy
    curvature: Energy = 1.0
    orbitals: Annotated[str, Check(choice("parity", "hybrid"))] = "parity"
    width: Width
    length: Length
    dislocation_distance: Annotated[int | None, Check(integer())] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        distance = self.dislocation_distance
        if distance is not None and not 1 <= distance <= self.width - 2:
            raise ValueError(
                f"model.dislocation_distance must be between 1 and width - 2 = {self.width - 2}, "
                f"not {distance}; leave it out for no dislocation"
            )
        if distance is not None and self.length == 1:
            raise ValueError("a dislocation lies between two columns, but model.length is 1")
        self._check_strip(self.width, self.length)
        return self
