"""The momenta along x over which to sum a crystal's Bloch matrices."""

import numpy as np

from pyctint._types import Reals
from pyctint.models import Crystal, bloch

_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(28)
# A panel is halved until that changes the mean of log|det(i pi T - h)| on it by less than this.
_TOLERANCE = 1e-11
# A ring differs from the infinite ribbon by exp(-pi L / (beta v)): below 1e-19 at L = 14 beta v.
_THERMAL_LENGTHS = 14
_ALWAYS_SUMMED = 2000


def momentum_rule(
    crystal: Crystal, beta: float, potential: float, span: int
) -> tuple[Reals, Reals]:
    """Momenta along x, and weights that sum to 1, for G between cells up to ``span`` apart."""
    length, rows = crystal.cells
    slopes = [abs(x) * np.abs(hop).sum(axis=1) for (x, _), hop in crystal.hops.items()]
    velocity = float(np.sum(slopes, axis=0).max())
    endless = max(_THERMAL_LENGTHS * beta * velocity + 2 * span, _ALWAYS_SUMMED + 100 * span)
    if length is not None and (rows > 1 or length <= endless):
        return 2 * np.pi * np.arange(length) / length, np.full(length, 1 / length)
    centres, widths = _panels(crystal, beta, potential, velocity, max(4, span // 2))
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
