"""Stand-ins for ``triqs_cthyb`` and for DCore's solver. Only this folder imports TRIQS."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._core import SolverCore
    from ._generic import CRMParams, LegendreParams, TailFitParams, solve_generic
    from ._replace import replace_cthyb
    from ._solver import Solver, estimate_nfft_buf_size

__all__ = lazy_exports(__name__)
