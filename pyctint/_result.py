"""What a calculation returns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from pyctint._catalogue import GRIDS
from pyctint._derive import derive
from pyctint._estimate import Deferred, Estimate
from pyctint._report import as_html, as_text
from pyctint._types import Array, FileName
from pyctint._wording import worded


class Samples(Protocol):
    """The bins behind a result; see `montecarlo.Analysis`."""

    def __getitem__(self, name: str) -> Estimate: ...

    def deviations(
        self, names: Sequence[str], pick: Callable[[Array], Array] = ..., most: int = ...
    ) -> dict[str, Array]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Estimate]):
    """The observables of one model, as a mapping: ``result["delta_chi_spin"]`` is an `Estimate`.

    Printing a result gives the report of ``pyctint report``, and a notebook shows it as a table.

    Attributes:
        model: The ``[model]`` table with its defaults filled in.
        run: Ranks, seed, sweeps and other facts about the sampling.
        observables: Every estimate, by name.
        warnings: Reasons to distrust the numbers, each with what to do.
    """

    model: dict[str, Any]
    run: dict[str, Any]
    observables: dict[str, Estimate]
    warnings: list[str]
    _diagnostics: dict[str, Any] = field(default_factory=dict)
    _samples: Samples | None = None
    # The other fields of the `Archive` that `save` writes.
    _provenance: tuple[Any, ...] = ()
    # For the next step of a loop, and in no file: what the sampler hands on, and with
    # measure.moments the bath's level and hybridisation as `Poles`.
    _warm_start: Any = None
    _hybridisation: Any = None

    # A result is itself and no other, and is true also before it has any estimates.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __bool__(self) -> bool:
        return True

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """One object, so that an array of results holds them and not their keys."""
        holder = np.empty((), object)
        holder.fill(self)
        return holder

    def __post_init__(self) -> None:
        labelled = {name: each._labelled(name) for name, each in self.observables.items()}
        vars(self).update(observables=labelled, warnings=[*map(worded, self.warnings)])

    def __getitem__(self, name: str) -> Estimate:
        try:
            return self.observables[name]
        except KeyError:
            known = ", ".join(self.observables)
            raise KeyError(f"no observable {name!r} here; there are: {known}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self.observables)

    def __len__(self) -> int:
        return len(self.observables)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def _complete(self) -> "Result":
        """With the costly arrays computed."""
        samples: Any = self._samples
        found = {n: samples[n] for n, each in self.items() if isinstance(each, Deferred)}
        return replace(self, observables=self.observables | found)

    def derive(self, function: Callable[[Mapping[str, Any]], Any]) -> Estimate:
        """Any function of the observables' means, with its jackknife error.

        The error counts the correlations between observables, and between their elements.

        Args:
            function: Takes the means by name and returns a number or an array, real or complex,
                as ``lambda r: r["chi_spin"] / r["chi_charge"]`` does. It is called once a bin.

        Raises:
            InputError: It uses an observable that has an error, and this result has no bins.
        """
        return derive(self, function)

    def save(self, path: FileName, *, force: bool = False) -> None:
        """Write a result file, which can be loaded, resumed and merged like any other.

        Under MPI, call this on one rank.

        Raises:
            InputError: The file cannot be written, or it exists and ``force`` is not set.
        """
        from pyctint.results import save

        save(self, path, force=force)

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset``, in which NAME_error stands beside each observable NAME."""
        try:
            import xarray
        except ImportError:
            raise ImportError("Result.to_xarray needs xarray: pip install xarray") from None
        from pyctint.results import to_json

        variables: dict[str, Any] = {}
        coordinates: dict[str, Any] = {}
        for name, each in self.items():
            dims = [f"{name}_{dim}" if dim.startswith("dim_") else dim for dim in each.dims]
            variables |= {name: (dims, each.mean), f"{name}_error": (dims, each.error)}
            coordinates |= {dim: getattr(each, GRIDS[dim]) for dim in dims if dim in GRIDS}
            coordinates |= {dim: ["up", "down"] for dim in dims if dim.endswith("spin")}
        if "map_sites" in self:
            coordinates["map_site"] = self["map_sites"].mean.astype(int)
        # As JSON text, since netCDF takes no nested attribute.
        facts = {key: to_json(getattr(self, key)) for key in ("model", "run", "warnings")}
        known = {dim: points for dim, points in coordinates.items() if points is not None}
        return xarray.Dataset(variables, known, facts)
