"""The numbers, stored with an ensemble, that turn its bins into physics."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from pyctint._types import Array, Complexes, Reals

_COUNTS = ("weight", "order", "inverse_couplings", "phase")
_RESPONSE = ("spin", "spin_squared", "charge", "charge_squared")


@dataclass(frozen=True, eq=False)
class Context:
    """Field names are dataset names in the result file. NaN marks what a model does not have.

    Attributes:
        mirror, gauge, unpolarised, half_filled: See `Symmetry`; mirror is 0 with two sectors.
        cadence: The columns named ``slow_*`` and the functions are measured once in so many sweeps.
        free_*: The values for the free host with the centre's one-body term in it.
        energy_constant: See `Weight.constant`.
        cutoff, poles: Of the bath's pole basis.
        free_green: The pole coefficients of G0, shaped (pole, spin, i, j).
        functions: The basis in which the scattering matrix is kept, shaped (pole, function).
        rungs, stay: See `Route`.
    """

    beta: float
    interaction: Reals
    centre: Reals
    delta: float
    mirror: int
    gauge: Complexes
    unpolarised: bool
    half_filled: bool
    cadence: int
    green: bool
    local: bool
    correlations: bool
    frequencies: int
    free_density: float
    free_susceptibility: float
    free_excess: float
    free_local_susceptibility: float
    free_energy: float
    energy_constant: float
    table_error: float
    cutoff: float
    poles: Reals
    free_green: Complexes
    functions: Reals
    rungs: Reals
    stay: float

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        values: dict[str, Any] = {f.name: np.asarray(arrays[f.name]) for f in fields(cls)}
        return cls(**{name: v if v.ndim else v.item() for name, v in values.items()})

    def arrays(self) -> dict[str, Array]:
        return {f.name: np.asarray(getattr(self, f.name)) for f in fields(self)}

    @property
    def sites(self) -> int:
        return len(self.interaction)

    @property
    def sectors(self) -> int:
        return 1 if self.mirror else 2

    @property
    def walks(self) -> bool:
        return len(self.rungs) > 0

    @property
    def has_host(self) -> bool:
        return not np.isnan(self.free_excess)

    @property
    def has_energy(self) -> bool:
        return not np.isnan(self.free_energy)

    def columns(self) -> list[str]:
        """The names of a sweep's row of measurements, and so of the scalar bins' columns."""
        slow = [*_COUNTS, "density", "pair", "vertex"]
        slow += _RESPONSE if self.local else ()
        slow += ["energy"] if self.has_energy else ()
        fast = [*_COUNTS, *(_RESPONSE if self.has_host else ())]
        fast += ["importance"] if self.walks else ()
        return [*fast, *(f"slow_{name}" for name in slow)]

    def function_columns(self, delays: int) -> dict[str, slice]:
        """Where each part lies in a bin of functions."""
        sizes = {"weight": 1}
        if self.green:
            per_site = self.sites * self.functions.shape[1] + 1
            sizes["scattering"] = self.sectors * self.sites * per_site
        if self.correlations:
            sizes |= {"products": 2 * delays * self.sites**2, "means": 2 * self.sites}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {
            n: slice(end - size, end) for (n, size), end in zip(sizes.items(), ends, strict=True)
        }
