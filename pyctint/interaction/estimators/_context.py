"""What the estimators know of the weight, once its bath is gone."""

from dataclasses import dataclass
from typing import Any

from pyctint._types import Array, Reals
from pyctint.interaction.weight import MIXED, Symmetry
from pyctint.montecarlo import Context


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightContext(Context):
    """The fields of CT-INT's context.

    Attributes:
        hubbard: Each site's U.
        strength: See `Terms`.
        centre, delta, hop_delta, bonds: See `Alpha`.
        blocks: The number of determinants.
        symmetry: The model's, with the species that the chains use.
        rungs, escape_sweeps: See `Route`.
        constants: Whatever the observables have asked to keep.
        levels: Those of the linear engine's compressed bath, or 0 for the dense engine.
    """

    hubbard: Reals
    strength: Reals
    centre: Reals
    delta: float
    hop_delta: float
    bonds: Array
    blocks: int
    symmetry: Symmetry
    rungs: Reals
    escape_sweeps: float
    table_error: float
    constants: dict[str, Any]
    levels: int = 0
    compression_error: float = 0.0

    @property
    def mixed(self) -> bool:
        return self.symmetry.species == MIXED

    @property
    def engine(self) -> str:
        return "linear" if self.levels else "dense"

    def in_given_basis(self, matrices: Array) -> Array:
        """From [species, any, i, j] in the basis that is sampled."""
        if (rotation := self.constants.get("rotation")) is None:
            return matrices
        return rotation[:, None] @ matrices @ rotation.conj().swapaxes(1, 2)[:, None]

    def mean(self, sums: Reals, part: str) -> Reals:
        """That of one part of the functions, which may have a weight of its own."""
        own = f"{part}_weight"
        return sums[self.part(part)] / sums[self.part(own).start if own in self.parts else 0]
