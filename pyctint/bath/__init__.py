"""The free system as the interacting sites see it: from h to G0 and its derivatives."""

from pyctint._lazy import TYPE_CHECKING, offer

if TYPE_CHECKING:
    from ._bath import Bath
    from ._build import build_bath
    from ._levels import Compressed, compress
    from ._limits import MAX_BYTES, before_step
    from ._poles import PoleBasis, decay, time_kernel
    from ._resolvent import hermitian_part, on_all_nodes, pack_hermitian, unpack_hermitian
    from ._spins import join_spins, spin_signs, split_spins
    from ._surroundings import Surroundings

__all__ = offer(__name__)
