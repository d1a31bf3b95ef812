"""One level in a flat band."""

import numpy as np

from pyctint.bath._bath import Bath
from pyctint.bath._limits import basis_for, require_resolvable
from pyctint.bath._resolvent import HostSpecies
from pyctint.green import PoleBasis
from pyctint.models import FlatBand

# In units of gamma. A band edge D changes results by about gamma / D, so wider bands end here.
_WIDEST = 1e9
# In units of gamma. Beyond this lies less than 1e-4 of the level's spectral weight.
_RESOLVED = 1e4


def _host_species(basis: PoleBasis, gamma: float, edge: float, level: float) -> HostSpecies:
    """G = 1 / (z - level - Delta), with Delta(i w) = -i (2 gamma / pi) arctan(edge / w)."""
    z = basis.upper_nodes
    strength = 2 * gamma / np.pi
    green = 1 / (z - level + 1j * strength * np.arctan(edge / z.imag))
    # The first two derivatives of 1/G.
    slope = 1 + strength * edge / (z**2 - edge**2)
    curvature = -2 * strength * edge * z / (z**2 - edge**2) ** 2
    # The level adds d/dz log(1/G) to the bare band's Tr G.
    trace = slope * green
    trace_slope = curvature * green - trace**2
    jet = np.array([green, -trace * green, (trace**2 - trace_slope) * green])
    return HostSpecies.scattered(basis, jet[..., None, None], np.array([trace, trace_slope]), None)


def flat_bath(band: FlatBand, beta: float, coupling: float) -> Bath:
    """The bath of the Anderson model with |U| = ``coupling``."""
    edge = min(band.half_bandwidth, _WIDEST * band.gamma)
    level = max(abs(band.level[0]), abs(band.level[1]))
    require_resolvable(beta, level + band.gamma + coupling)
    radius = max(edge, level) + float(np.sqrt(2 * band.gamma * edge / np.pi))
    basis = basis_for(beta, radius, coupling, 1)
    up, down = (_host_species(basis, band.gamma, edge, value) for value in band.level)
    return Bath.from_species(basis, min(radius, level + _RESOLVED * band.gamma), up, down)
