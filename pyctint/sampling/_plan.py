"""Everything that the chains of a run share. It is made once and does not depend on the seed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.bath import Bath
from pyctint.sampling._context import Context
from pyctint.sampling._effort import cadence, sweep_seconds
from pyctint.sampling._grids import matsubara
from pyctint.sampling._record import Settings
from pyctint.sampling._scalars import scalar_names
from pyctint.sampling._scattering import basis_functions, binning_grid, projector
from pyctint.sampling._symmetry import find_symmetry
from pyctint.sampling._tables import Tabulated, TimeGrid, tabulate
from pyctint.sampling._tuning import first_guess, tune
from pyctint.sampling._weight import Weight, absorb, guess_order, make_weight

LARGEST_ORDER = 20_000


@dataclass(frozen=True)
class Forecast:
    """Rough figures for one chain, known before any sampling."""

    order: float
    memory_bytes: int
    sweep_seconds: float


@dataclass(frozen=True, eq=False)
class Plan:
    """``tables`` holds the derivatives of G0 that the measurements need.

    The scattering matrix is binned on ``grid``, and ``projector`` compresses those bins.
    """

    settings: Settings
    weight: Weight
    tables: dict[str, Tabulated]
    real: bool
    order: float
    grid: TimeGrid
    projector: Reals
    physics: Context

    @property
    def context(self) -> dict[str, Array]:
        return self.physics.arrays()

    @property
    def observables(self) -> tuple[str, ...]:
        return scalar_names(self.physics)


def forecast(bath: Bath, interaction: Reals, settings: Settings) -> Forecast:
    """Estimate the order, memory and time, and refuse an order past the limit."""
    symmetry = find_symmetry(bath, interaction)
    centre, delta = first_guess(bath, interaction, settings, symmetry)
    order = guess_order(absorb(bath, interaction, centre), interaction, centre, delta)
    if order > LARGEST_ORDER:
        raise InputError(
            f"the expected expansion order is {order:,.0f}, and the limit is {LARGEST_ORDER:,}: "
            "lower model.beta, model.U, run.delta or the number of interacting sites"
        )
    sectors = 1 if symmetry.mirror and settings.sectors == "auto" else 2
    real = np.allclose(bath.green, bath.green.swapaxes(-1, -2), rtol=0, atol=1e-9)
    pairs = sectors * len(interaction) ** 2
    matrices = (3 * sectors + 2) * (1.3 * order + 30) ** 2 * (8 if real else 16)
    intervals = 8 * np.log2(2 + bath.beta * bath.bandwidth)
    tables, bins = 14 * 128 * intervals * pairs, 3 * 128 * 8 * 40 * pairs
    seconds = sweep_seconds(order, sectors, real, settings.updates)
    return Forecast(order, int(matrices + tables + bins), seconds)


def make_plan(
    bath: Bath,
    interaction: Reals,
    settings: Settings,
    context: dict[str, Array] | None = None,
    interrupt: Callable[[], bool] | None = None,
) -> Plan:
    """Choose alpha and build the tables. A resumed run's ``context`` fixes the choices."""
    forecast(bath, interaction, settings)
    if context is None:
        symmetry = find_symmetry(bath, interaction)
        centre, delta = tune(bath, interaction, settings, symmetry, interrupt or (lambda: False))
        mirror = symmetry.mirror if settings.sectors == "auto" else 0
    else:
        physics = Context.from_arrays(context)
        centre, delta, mirror = physics.centre, physics.delta, physics.mirror
    weight = make_weight(bath, interaction, centre, delta, mirror)
    bath = weight.bath
    lattice, local, energy = bath.response("lattice"), bath.response("local"), bath.energy()
    assert local is not None
    functions = {"local_gamma": local.first}
    if settings.local:
        functions["local_delta"] = local.second
    if lattice:
        functions |= {"gamma": lattice.first, "delta": lattice.second}
    tables = {name: tabulate(bath, f[: weight.sectors]) for name, f in functions.items()}
    if energy:
        tables["energy"] = tabulate(bath, energy[1][: weight.sectors], size=0.5)  # that of G0
    order = guess_order(bath, interaction, centre, delta)
    grid = binning_grid(bath, interaction)
    every_table = [weight.green, *tables.values()]
    if context is None:
        physics = Context(
            beta=bath.beta,
            interaction=interaction,
            centre=centre,
            delta=delta,
            mirror=mirror,
            gauge=symmetry.gauge,
            unpolarised=symmetry.unpolarised,
            half_filled=symmetry.half_filled,
            cadence=cadence(order),
            green=settings.green,
            local=settings.local,
            correlations=settings.correlations,
            frequencies=len(matsubara(bath.beta, settings.frequencies)),
            free_density=float(bath.density().sum(axis=0).mean()),
            free_susceptibility=_or_nan(lattice.susceptibility if lattice else None),
            free_excess=_or_nan(lattice.excess if lattice else None),
            free_local_susceptibility=_or_nan(local.susceptibility),
            free_energy=_or_nan(energy[0] if energy else None),
            energy_constant=weight.constant,
            table_error=max(table.error for table in every_table),
            cutoff=bath.basis.cutoff,
            poles=bath.basis.poles,
            free_green=bath.basis.fit(np.moveaxis(bath.green, 1, 0)),
            functions=basis_functions(grid, bath.basis),
        )
    return Plan(
        settings,
        weight,
        tables,
        all(table.is_real() for table in every_table),
        order,
        grid,
        projector(grid, physics.poles, physics.functions),
        physics,
    )


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else value


def same_weight(first: dict[str, Array], second: dict[str, Array]) -> bool:
    """Whether bins made with these two contexts mean the same, and may be pooled."""
    # Pole coefficients of one function differ between machines; the model fixes G0 anyway.
    return first.keys() == second.keys() and all(
        np.shape(first[key]) == np.shape(second[key])
        and np.allclose(first[key], second[key], rtol=1e-6, atol=1e-9, equal_nan=True)
        for key in first.keys() - {"free_green", "table_error"}
    )
