"""What a vertex is, and the weight that a choice of alpha gives.

The interaction is written as the mean over an Ising spin s of U (n_up - alpha_up)(n_down -
alpha_down), with alpha = centre + s delta for spin up. Spin down has the opposite s if U > 0 and
the same if U < 0. The one-body remainder, U (centre of the other spin - 1/2), goes into the bath.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyctint._types import Complexes, Reals
from pyctint.bath import Bath
from pyctint.kernels._configuration import Configuration
from pyctint.sampling._tables import Tabulated, tabulate


@dataclass(frozen=True, eq=False)
class Weight:
    """One expansion of a model. ``mirror`` is 0 for two spin sectors: see `Symmetry`."""

    bath: Bath
    interaction: Reals
    centre: Reals
    delta: float
    mirror: int
    green: Tabulated

    @property
    def sectors(self) -> int:
        return 1 if self.mirror else 2

    @property
    def constant(self) -> float:
        """What H exceeds the shifted free Hamiltonian plus the vertices by."""
        product = self.centre[0] * self.centre[1]
        u = self.interaction
        return float(np.sum(u * (0.25 - product) + np.abs(u) * self.delta**2))

    @cached_property
    def order(self) -> float:
        """See `guess_order`."""
        return guess_order(self.bath, self.interaction, self.centre, self.delta)

    @cached_property
    def _green_coefficients(self) -> Complexes:
        return self.bath.basis.fit(np.moveaxis(self.bath.green, 1, 0))

    def pair_weight(self, distances: Reals) -> Reals:
        """|det M| of two lone vertices at alpha = density, shaped (earlier, later, distance)."""
        basis, coefficients = self.bath.basis, self._green_coefficients
        ahead = basis.in_time(coefficients, distances)
        behind = basis.in_time(coefficients, basis.beta - distances)
        return np.abs(ahead * behind).prod(axis=1).T

    def configuration(self, real: bool, generator: np.random.BitGenerator) -> Configuration:
        """An empty configuration."""
        direction = np.stack([np.ones_like(self.interaction), -np.sign(self.interaction)])
        alpha = self.centre[:, :, None] + self.delta * direction[:, :, None] * np.array([1, -1])
        green = self.green.kernel(real)
        return Configuration(green, self.interaction, alpha[: self.sectors], generator)


def absorb(bath: Bath, interaction: Reals, centre: Reals) -> Bath:
    """The bath with the one-body remainder of this centre in it."""
    return bath.shifted(interaction * (centre[::-1] - 0.5))


def make_weight(bath: Bath, interaction: Reals, centre: Reals, delta: float, mirror: int) -> Weight:
    """``centre`` is shaped (spin, site), and must share the symmetry that ``mirror`` names."""
    bath = absorb(bath, interaction, centre)
    green = tabulate(bath, bath.green[: 1 if mirror else 2])
    return Weight(bath, interaction, centre, delta, mirror, green)


def guess_order(bath: Bath, interaction: Reals, centre: Reals, delta: float) -> float:
    """The mean order, roughly: second order in U on each site, capped as in the atomic limit."""
    local = np.einsum("snii->nsi", bath.green)
    product = bath.basis.in_time(bath.basis.fit(local), tau := _graded(bath)).real
    bubble = product * product[::-1]
    second = np.abs(interaction) * np.trapezoid(bubble[:, 0] * bubble[:, 1], tau, axis=0)
    first = np.abs(np.prod(bath.density() - centre, axis=0))
    fluctuation = np.minimum(0.25 * np.tanh(6 * second) + first, 0.25)
    return float(bath.beta * np.abs(interaction) @ (delta**2 + fluctuation))


def _graded(bath: Bath) -> Reals:
    half = np.geomspace(min(0.01 / bath.bandwidth, bath.beta / 100), bath.beta / 2, 80)
    return np.concatenate([[0], half, bath.beta - half[-2::-1], [bath.beta]])
