"""The solver that a TRIQS script sees."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from pyctint._estimate import Estimate
from pyctint._types import Array
from pyctint.green import hermitian_part
from pyctint.triqs._arguments import Parameters
from pyctint.triqs._core import SolverCore
from pyctint.triqs._impurity import Impurity, Solution
from pyctint.triqs._library import register_class


class Solver(SolverCore):
    """Takes the place of ``triqs_cthyb.Solver``, with its arguments and attributes.

    Set ``G0_iw``, or with ``delta_interface`` set ``Delta_tau``; call `solve`; and read ``G_iw``,
    ``Sigma_iw``, ``G_tau`` and the others that docs/guide/triqs.md lists.

    Attributes:
        result: The last step as a `pyctint.Result`, with error bars and warnings.
        G_iw_error, Sigma_iw_error: Their real and imaginary parts are the errors of those parts.
    """

    _hdf5_format_ = "PyctintSolver"
    _INPUTS = (*SolverCore._INPUTS, "G_iw", "Sigma_iw")
    _OUTPUTS = (
        *SolverCore._OUTPUTS,
        *("G_iw_raw", "Sigma_iw_raw", "G_iw_error", "Sigma_iw_error"),
        *("G_moments", "Sigma_moments", "Sigma_Hartree", "orbital_occupations"),
    )

    def __init__(
        self,
        beta: float,
        gf_struct: Any,
        n_iw: int = 1025,
        n_tau: int = 10001,
        n_l: int = 30,
        delta_interface: bool = False,
    ) -> None:
        super().__init__(beta, gf_struct, n_iw, n_tau, n_l, delta_interface)
        self.G_iw, self.Sigma_iw = (self._blocks.function(self._iw) for _ in range(2))

    def _post_process(self, impurity: Impurity, found: Solution, options: Parameters) -> None:
        vars(self).update(self._moments(impurity, found))
        if not options.perform_post_proc:
            return
        # As in cthyb, G is a block of the whole G, and Sigma follows from it by Dyson's equation.
        blocks, inv, iw = self._blocks, np.linalg.inv, self._iw
        inverse = found.inverse if self.delta_interface else inv(impurity.bath)
        green, raw = (inv(inverse - each) for each in (found.sigma, found.sampled.mean))
        sigma, sampled = (blocks.diagonal(inverse) - inv(blocks.diagonal(g)) for g in (green, raw))
        # A script's own name for G_iw follows the solver, unless cthyb would have fitted a tail.
        self.G_iw << blocks.in_frequency(iw, green)
        self.G_iw = self.G_iw.copy() if options.perform_tail_fit else self.G_iw
        self.Sigma_iw = blocks.in_frequency(iw, sigma)
        estimates = found.green, Estimate(sampled, found.sampled.error)
        for name, fitted, each in zip(("G_iw", "Sigma_iw"), (green, sigma), estimates, strict=True):
            error = _bound(each, fitted)
            vars(self)[f"{name}_raw"] = blocks.in_frequency(iw, each.mean)
            vars(self)[f"{name}_error"] = blocks.function(iw, np.r_[error[::-1].mT, error])

    def _moments(self, impurity: Impurity, found: Solution) -> dict[str, Any]:
        blocks = self._blocks
        static = block_diag(*self.Delta_infty) + found.moments[0]
        # What joins two blocks acts on each as a hybridisation does.
        between, one = static - blocks.diagonal(static), np.eye(len(static))
        sigma = hermitian_part(np.array([found.moments[0], found.moments[1] + between @ between]))
        return {
            "Sigma_moments": blocks.cut(sigma + 0j),
            "Sigma_Hartree": blocks.cut(sigma[0] + 0j),
            "G_moments": blocks.cut(hermitian_part(np.array([0j * one, one, static]))),
            "orbital_occupations": blocks.cut(
                found.density.real.T if impurity.real else found.density.T
            ),
        }


register_class(Solver)


def _bound(sampled: Estimate, fitted: Array) -> Array:
    """The sampled error of each part, or how far the fit has moved it if that is more."""
    gap, error = fitted - sampled.mean, sampled.error
    return np.maximum(abs(gap.real), error.real) + 1j * np.maximum(abs(gap.imag), error.imag)


def estimate_nfft_buf_size(gf_struct: Any, pert_order_histograms: Any) -> dict[str, int]:
    """For scripts that pass it on as ``nfft_buf_sizes``, of which pyctint needs none."""
    return {}
