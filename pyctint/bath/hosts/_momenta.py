"""Sums over the Brillouin zone of a crystal, from k to the separations between sites."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.models import Crystal, bloch

_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(28)
# A panel is halved until that changes the mean of log|det(i pi T - h)| on it by less than this.
_TOLERANCE = 1e-11
# A ring differs from the infinite ribbon by exp(-pi L / (beta v)): below 1e-19 at L = 14 beta v.
_THERMAL_LENGTHS = 14
_ALWAYS_SUMMED = 2000


class Separations:
    """The distinct cell offsets and orbitals among the pairs of one of ``rows`` and a support site.

    ``reached`` are the orbitals of the rows, and ``orbitals`` those of the support.
    """

    def __init__(self, crystal: Crystal, rows: Integers) -> None:
        rows, support = (np.asarray(s, np.int64).reshape(-1, 3) for s in (rows, crystal.support))
        (there, row_cell), (here, cell) = (
            np.unique(sites[:, :2], axis=0, return_inverse=True) for sites in (rows, support)
        )
        offsets = (there[:, None] - here).reshape(-1, 2)
        for axis, cells in enumerate(crystal.cells):
            if cells is not None:
                offsets[:, axis] = (offsets[:, axis] + cells // 2) % cells - cells // 2
        self.offsets, index = np.unique(offsets, axis=0, return_inverse=True)
        self.span = int(np.abs(self.offsets[:, 0]).max(initial=0))
        self._offset_of = index.reshape(len(there), len(here))[
            np.ix_(row_cell.ravel(), cell.ravel())
        ]
        self.reached, self._reached_of = np.unique(rows[:, 2], return_inverse=True)
        self.orbitals, self._orbital_of = np.unique(support[:, 2], return_inverse=True)

    def spread(self, table: Complexes) -> Complexes:
        """From table[offset, n, reached, orbital] to [n, row, support site]."""
        picked = table[self._offset_of, :, self._reached_of[:, None], self._orbital_of]
        return np.moveaxis(picked, -1, 0)


def transform(
    crystal: Crystal,
    potential: float,
    rule: tuple[Reals, Reals],
    offsets: Integers,
    step: int,
    at: Callable[[Reals, Complexes], tuple[Array, Reals]],
) -> tuple[Complexes, Reals]:
    """The means over k of exp(i k.offset) F(k), shaped (offset, ...), and of f(k).

    ``at`` gives F[k, ...] and f[:, k] from the levels and states at up to ``step`` momenta.
    """
    (momenta, weights), rows, step = rule, crystal.cells[1], max(step, 1)
    columns, column_of = np.unique(offsets[:, 0], return_inverse=True)
    table: Any = 0
    means: Any = 0
    for ky in 2 * np.pi * np.arange(rows) / rows:
        line: Any = 0
        for start in range(0, len(momenta), step):
            kx, weight = momenta[start : start + step], weights[start : start + step] / rows
            energies, states = np.linalg.eigh(bloch(crystal.hops, kx, ky))
            values, plain = at(energies - potential, states)
            means += plain @ weight
            line += (weight * np.exp(1j * np.outer(columns, kx))) @ values.reshape(len(kx), -1)
        line = line[column_of]
        line *= np.exp(1j * ky * offsets[:, 1:])
        table += line
    return table.reshape(len(offsets), *values.shape[1:]), means


def momentum_rule(
    crystal: Crystal, beta: float, potential: float, span: int, cells_a_panel: int
) -> tuple[Reals, Reals]:
    """Momenta along x, and weights that sum to 1, for G between cells up to ``span`` apart."""
    length, rows = crystal.cells
    slopes = [abs(x) * np.abs(hop).sum(axis=1) for (x, _), hop in crystal.hops.items()]
    velocity = float(np.sum(slopes, axis=0).max())
    endless = max(_THERMAL_LENGTHS * beta * velocity + 2 * span, _ALWAYS_SUMMED + 100 * span)
    if length is not None and (rows > 1 or length <= endless):
        return 2 * np.pi * np.arange(length) / length, np.full(length, 1 / length)
    centres, widths = _panels(crystal, beta, potential, velocity, max(4, span // cells_a_panel))
    momenta = centres[:, None] + np.outer(widths / 2, _ABSCISSAE)
    return momenta.ravel(), np.outer(widths / (4 * np.pi), _WEIGHTS).ravel()


def _panels(
    crystal: Crystal, beta: float, potential: float, velocity: float, count: int
) -> tuple[Reals, Reals]:
    """Centres and widths of Gauss-Legendre panels, refined where bands near the Fermi level.

    The probe log|det(z - h(k))| at the lowest frequency is singular at just those complex k at
    which G has poles, and weighs them all alike. Higher frequencies are smoother.
    """
    lowest = np.pi / beta

    def probe(centre: float, width: float) -> float:
        energies = np.linalg.eigvalsh(bloch(crystal.hops, centre + width / 2 * _ABSCISSAE, 0.0))
        return float(np.log(np.hypot(lowest, energies - potential)).sum(axis=1) @ _WEIGHTS / 2)

    tolerance = _TOLERANCE + np.finfo(float).eps * beta * (velocity + abs(potential))
    width = 2 * np.pi / count
    pending = [(c, width, probe(c, width)) for c in (np.arange(count) + 0.5) * width]
    done = []
    while pending:
        centre, width, coarse = pending.pop()
        if width * velocity < lowest:  # No pole of G is nearer than lowest / velocity.
            done.append((centre, width))
            continue
        halves = [
            (c, width / 2, probe(c, width / 2)) for c in centre + np.array([-1, 1]) * width / 4
        ]
        if abs((halves[0][2] + halves[1][2]) / 2 - coarse) < tolerance:
            done += [half[:2] for half in halves]
        else:
            pending += halves
    centres, widths = np.array(sorted(done)).T
    return centres, widths
