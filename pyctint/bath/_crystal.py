"""Ribbons and tori: the clean lattice in k-space, then the strings by their T-matrix."""

import numpy as np

from pyctint._types import Complexes, Integers, Reals
from pyctint.bath._bath import Bath
from pyctint.bath._limits import FLOPS, Cost, basis_for, require_resolvable
from pyctint.bath._poles import PoleBasis
from pyctint.bath._resolvent import Sector, level_jet, level_totals, scatter
from pyctint.models import Crystal, bloch

# Complex numbers in the largest array of one batch of momenta.
_BATCH = 1 << 19
_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(28)
# A panel is halved until that changes the mean of log|det(i pi T - h)| on it by less than this.
_TOLERANCE = 1e-11
# A ring differs from the infinite ribbon by exp(-pi L / (beta v)): below 1e-19 at L = 14 beta v.
_THERMAL_LENGTHS = 14
_ALWAYS_SUMMED = 2000


class _Separations:
    """The distinct cell offsets and orbitals among the pairs of support sites."""

    def __init__(self, crystal: Crystal) -> None:
        support = np.asarray(crystal.support, dtype=np.int64).reshape(-1, 3)
        offsets = (support[:, None, :2] - support[None, :, :2]).reshape(-1, 2)
        for axis, cells in enumerate(crystal.cells):
            if cells is not None:
                offsets[:, axis] = (offsets[:, axis] + cells // 2) % cells - cells // 2
        self.offsets, index = np.unique(offsets, axis=0, return_inverse=True)
        self._offset_of: Integers = index.reshape(len(support), len(support))
        self.orbitals, self._orbital_of = np.unique(support[:, 2], return_inverse=True)

    def on_support(self, table: Complexes) -> Complexes:
        """Spread table[offset, derivative, a, b] into a jet [derivative, p, q]."""
        rows = self._orbital_of
        return np.moveaxis(table[self._offset_of, :, rows[:, None], rows], -1, 0)


def _momentum_rule(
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


def _require_affordable(crystal: Crystal, pairs: _Separations, momenta: int, nodes: int) -> None:
    bands = len(crystal.hops[0, 0])
    block = 3 * nodes * len(pairs.orbitals) ** 2
    columns = len(np.unique(pairs.offsets[:, 0]))
    each = (80 * bands**3 + 8 * block * (bands + columns)) / FLOPS + 3e-8 * nodes * bands
    strings = 100 * nodes * len(crystal.support) ** 3 / FLOPS
    memory = 16.0 * (block * (2 * len(pairs.offsets) + 2 * columns + 2) + 8 * bands**2)
    Cost(each * momenta * crystal.cells[1] + strings, memory).require(
        f"a lattice of {bands:,} sites a cell with {len(crystal.support):,} sites on its strings",
        "Use a smaller lattice or shorter strings.",
    )


def _clean(
    crystal: Crystal, pairs: _Separations, basis: PoleBasis, potential: float
) -> tuple[Complexes, Reals]:
    """The clean jet [offset, derivative, node, a, b], and the totals for each cell."""
    z = basis.upper_nodes
    span = int(np.abs(pairs.offsets[:, 0]).max(initial=0))
    # An adaptive rule has about a thousand points; refuse before looking for them.
    _require_affordable(crystal, pairs, min(crystal.cells[0] or 1000, 1000), len(z))
    momenta, weights = _momentum_rule(crystal, basis.beta, potential, span)
    _require_affordable(crystal, pairs, len(momenta), len(z))

    bands, used, rows = len(crystal.hops[0, 0]), len(pairs.orbitals), crystal.cells[1]
    columns, column_of = np.unique(pairs.offsets[:, 0], return_inverse=True)
    block = 3 * len(z) * used**2
    step = max(1, _BATCH // max(block, bands * max(bands, used**2, 3 * len(z)), len(columns)))
    table = np.zeros((len(pairs.offsets), block), dtype=complex)
    totals = np.zeros(2)
    for ky in 2 * np.pi * np.arange(rows) / rows:
        line = np.zeros((len(columns), block), dtype=complex)
        for start in range(0, len(momenta), step):
            kx, weight = momenta[start : start + step], weights[start : start + step] / rows
            energies, states = np.linalg.eigh(bloch(crystal.hops, kx, ky))
            energies -= potential
            totals += level_totals(basis.beta, energies) @ weight
            amplitude = states[:, pairs.orbitals].swapaxes(1, 2)
            residues = amplitude[..., :, None] * amplitude[..., None, :].conj()
            poles = level_jet(z, energies).reshape(len(kx), 3 * len(z), bands)
            green = poles @ residues.reshape(len(kx), bands, used**2)
            line += (weight * np.exp(1j * np.outer(columns, kx))) @ green.reshape(len(kx), block)
        table += np.exp(1j * ky * pairs.offsets[:, 1:]) * line[column_of]
    return table.reshape(len(pairs.offsets), 3, len(z), used, used), totals


def _sector(crystal: Crystal, basis: PoleBasis, potential: float) -> Sector:
    """Spin up's hopping at the chemical potential ``potential``."""
    pairs = _Separations(crystal)
    table, per_cell = _clean(crystal, pairs, basis, potential)
    sites = np.asarray(crystal.sites, dtype=np.int64)
    count = len(basis.upper_nodes)
    jet = np.empty((3, count, len(sites), len(sites)), dtype=complex)
    traces = np.empty((2, count), dtype=complex)
    for node in range(count):
        dressed, traces[:, node] = scatter(pairs.on_support(table[:, :, node]), crystal.string)
        jet[:, node] = dressed[:, sites[:, None], sites]
    length, rows = crystal.cells
    totals = None if length is None else length * rows * per_cell
    return Sector.scattered(basis, jet, traces, totals)


def crystal_bath(crystal: Crystal, beta: float, coupling: float) -> Bath:
    """The bath of a ribbon or torus whose largest |U| is ``coupling``."""
    # Strings only flip signs, so the largest row sum bounds the levels with them too.
    radius = float(np.sum([np.abs(hop).sum(axis=1) for hop in crystal.hops.values()], 0).max())
    radius += abs(crystal.mu) + abs(crystal.field)
    require_resolvable(beta, radius + coupling)
    basis = basis_for(beta, radius, coupling, len(crystal.sites))
    up = _sector(crystal, basis, crystal.mu + crystal.field)
    down = _sector(crystal, basis, crystal.mu - crystal.field) if crystal.field else up
    return Bath.from_sectors(basis, radius, up, down.time_reversed())
