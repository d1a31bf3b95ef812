"""Green functions: grids, sums of poles, the two layouts of spin, and the causal self-energy."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._basis import PoleBasis, decay, time_kernel
    from ._causal import causal_fit, causal_self_energy, on_spin_orbitals, with_tail
    from ._fock import (
        density_matrix,
        free_density_matrix,
        has_density_matrix,
        minors,
        reduced,
        require_measurable,
    )
    from ._grids import correlation_times, graded, green_times, matsubara
    from ._hermitian import hermitian_part, on_all_nodes, pack_hermitian, unpack_hermitian
    from ._poles import Poles
    from ._spins import by_spin, join_spins, spin_orbitals, spin_rows, spin_signs, split_spins
    from ._time_grid import TimeGrid

__all__ = lazy_exports(__name__)
