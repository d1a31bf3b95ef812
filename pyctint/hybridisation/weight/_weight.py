"""All that the weight of a configuration depends on, in one basis of the flavours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.green import TimeGrid, time_kernel
from pyctint.hybridisation.weight._atom import Atom, components, keeps, subspaces
from pyctint.hybridisation.weight._charges import joined_flavours, measured_quartets
from pyctint.hybridisation.weight._fock import fock_space
from pyctint.hybridisation.weight._impurity import Impurity
from pyctint.hybridisation.weight._symmetry import components_of_green, invariant_matrices
from pyctint.input import Settings
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation._determinant import Function
from pyctint.kernels.hybridisation._trace import Trace

# The largest error of the cubics, relative to a function's largest value. It also averages to
# nothing over each interval.
_TOLERANCE = 1e-6
_FINEST_BITS = 7


def determinant_blocks(impurity: Impurity) -> list[Integers]:
    """The sets of flavours that neither Delta nor its slopes join."""
    joins = impurity.lines | np.any([s.any(axis=(0, 1)) for s in impurity.slopes.values()], axis=0)
    labels = components(impurity.flavours, *np.nonzero(joins))
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


@dataclass(frozen=True, eq=False)
class Weight:
    """
    Attributes:
        blocks: Each determinant's flavours.
        components: See `components_of_green`.
        joined: The pairs of flavours between which G is measured.
        quartets: See `measured_quartets`. None unless the two-particle function is measured.
        opens: Whether the density matrix joins subspaces, as a line between two flavours can.
        cells: Delta as cubics on ``grid``, shaped (flavour, flavour, half, interval, power).
        table_error: Relative to its largest value.
    """

    impurity: Impurity
    atom: Atom
    blocks: list[Integers]
    components: Complexes
    joined: Array
    quartets: Array | None
    opens: bool
    grid: TimeGrid
    cells: Complexes
    table_error: float

    @classmethod
    def of(
        cls, impurity: Impurity, settings: Settings, invariant: Complexes | None = None
    ) -> Self | None:
        """None if an operator that is measured at two times would leave a subspace.

        Configurations with no weight of their own would then count, and those are never sampled.
        ``invariant`` spares it the search for `invariant_matrices`.
        """
        labels, fock = subspaces(impurity), fock_space(impurity.flavours)
        measured = impurity.probes
        if not (settings.local or impurity.by_site or impurity.slopes):
            measured[0] = np.diag(measured[0].diagonal())
        if not all(keeps(labels, fock, each) for each in measured):
            return None
        for bits in range(2, _FINEST_BITS + 1):
            grid = TimeGrid.resolving(impurity.beta, impurity.width, bits)
            cells, error = _cubics(impurity, grid, impurity.hybridisation)
            if error <= _TOLERANCE:
                break
        atom = Atom.of(impurity, labels, measured)
        opens = not keeps(labels, fock, 1.0 * impurity.lines)
        quartets = (
            measured_quartets(impurity, settings.two_particle_full)
            if settings.two_particle
            else None
        )
        if invariant is None:
            given = impurity.rotated(impurity.rotation.conj().T)
            invariant = invariant_matrices(given, settings.symmetrise)
        parts = components_of_green(invariant, impurity, joined_flavours(impurity))
        blocks = determinant_blocks(impurity)
        together = np.array([np.isin(range(impurity.flavours), block) for block in blocks])
        together = together.T @ together
        joined = together @ (np.abs(parts).sum(axis=0) > 0) @ together
        return cls(impurity, atom, blocks, parts, joined, quartets, opens, grid, cells, error)

    @property
    def fock_code(self) -> int:
        """See `Atom`. The probes follow it."""
        return 2 * self.impurity.flavours

    def functions(self, coefficients: Array | None = None) -> list[Function]:
        """Each block of Delta, or of one of its slopes. Equal blocks share a table."""
        grid, found = self.grid, dict[bytes, Function]()
        whole = (
            self.cells if coefficients is None else _cubics(self.impurity, grid, coefficients)[0]
        )
        parts = np.stack([whole.real, whole.imag][: self.atom.width], axis=-2)
        cells = [np.ascontiguousarray(parts[np.ix_(block, block)]) for block in self.blocks]
        return [
            found.setdefault(each.tobytes(), Function(grid.beta, grid.scale, grid.bits, each))
            for each in cells
        ]

    def configuration(self) -> Configuration:
        """With no operators, in a ground state of the atom."""
        trace = Trace(self.atom, self.impurity.beta)
        configuration = Configuration(trace, self.blocks, self.functions(), self.joined)
        configuration.load(*self.empty_state())
        return configuration

    def empty_state(self) -> tuple[Reals, Integers]:
        return np.zeros((0, 3)), np.array([self.atom.lowest.argmin(), 0, 0])


def kernel_on(grid: TimeGrid, x: Reals, poles: Reals) -> Reals:
    """Each pole's function at x and at beta - x, shaped (half, ..., pole)."""
    tau = np.array([x, grid.beta - x])
    return time_kernel(grid.beta, tau.ravel(), poles).reshape(*tau.shape, len(poles))


def _cubics(impurity: Impurity, grid: TimeGrid, coefficients: Array) -> tuple[Complexes, float]:
    """And their largest error, which is at the ends of the intervals."""
    poles, flat = impurity.basis.poles, coefficients.reshape(len(coefficients), -1)
    values = kernel_on(grid, grid.times(), poles) @ flat
    cubics = np.array([grid.cubics(half) for half in values])
    starts = kernel_on(grid, grid.times(np.zeros(1))[:, 0], poles) @ flat
    error = np.abs(cubics[:, :, 0] - starts).max() / (np.abs(starts).max() or 1.0)
    return np.moveaxis(cubics, -1, 0).reshape(*coefficients.shape[1:], *cubics.shape[:3]), error
