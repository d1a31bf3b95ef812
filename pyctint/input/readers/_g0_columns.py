"""What the columns of a table of G0 mean."""

import math
import re

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.input.readers._table import Table

GRID_NAMES = {
    "tau": r"taus?|τ|times?",
    "matsubara": r"i?_?(w|omegas?|ω)_?n?|freq\w*|matsubara\w*",
}
_ERROR = r"err|std|uncert|^(sigma|σ)$"
_DOWN = r"down|d[nw]|↓"
_IMAGINARY = r"^im|imag|[\W_]im\b|[\W_]im_"


def split_columns(table: Table, name: str) -> tuple[Reals, Reals]:
    """The grid, and the other columns: without errors, and in order if a header names them."""
    values = table.values
    if table.commas_in_doubt or values.shape[1] < 2:
        cause = (
            "commas seem to be both separators and decimal marks; write decimal points"
            if table.commas_in_doubt
            else "a row must hold tau or omega_n, and then G0"
        )
        raise InputError(f"{name}, line {table.lines[0]}: {cause}")
    titles = [title.lower() for title in table.header or []]
    grid = [
        k for k, title in enumerate(titles) if re.fullmatch("|".join(GRID_NAMES.values()), title)
    ]
    if not grid and any(re.search(_ERROR, title) for title in titles[2:]):
        grid = [0]
    if len(grid) != 1:  # A title line can have as many words as there are columns.
        return values[:, 0], values[:, 1:]
    kept = [k for k, title in enumerate(titles) if k != grid[0] and not re.search(_ERROR, title)]
    roles = {k: tuple(bool(re.search(p, titles[k])) for p in (_DOWN, _IMAGINARY)) for k in kept}
    if len(set(roles.values())) == len(kept):
        kept.sort(key=roles.__getitem__)
    return values[:, grid[0]], values[:, kept]


def unpack_columns(columns: Reals, matsubara: bool, spins: int | None, name: str) -> Array:
    """G0 as (spin, point, i, j), from columns in the order spin, i, j, (re, im).

    In frequency the number of columns fixes the layout. In tau, where the imaginary parts may be
    left out, it can leave two, of which only one has G0(0) + G0(beta) near the unit matrix.
    """
    count, width = columns.shape
    layouts = []
    for parts in (2,) if matsubara else (1, 2):
        for copies in (spins,) if spins else (1, 2):
            sites = math.isqrt(width // (parts * copies))
            if sites and parts * copies * sites**2 == width:
                block = columns.reshape(count, copies, sites, sites, parts).swapaxes(0, 1)
                layouts.append(block[..., 0] + 1j * block[..., 1] if parts == 2 else block[..., 0])
    if not layouts:
        each = "re and im" if matsubara else "a value, or re and im,"
        raise InputError(
            f"{name}: {width} columns of G0 fit no layout; there must be {each} for every i and j "
            f"of {spins or 'one or two'} spin(s). A column of errors needs a header that says so"
        )
    if len(layouts) > 1:
        layouts = [values for values in layouts if _jump_misfit(values) < 0.4]
    if len(layouts) != 1:
        raise InputError(
            f"{name}: cannot tell what the {width} columns of G0 are, because in no layout is the "
            "jump G0(0) + G0(beta) equal to -1. Check the normalisation, name a column of errors "
            "in a header (tau G0 error), or set model.g0_spins"
        )
    return layouts[0]


def _jump_misfit(values: Array) -> float:
    """Blind to the overall sign, which the bath explains better."""
    jump, unit = values[:, 0] + values[:, -1], np.eye(values.shape[-1])
    return float(min(abs(jump + unit).max(), abs(jump - unit).max()))
