"""The solver that a TRIQS script sees."""

import warnings
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pyctint._result import Result
from pyctint._types import Array, InputError

try:
    from h5.formats import register_class
    from triqs.gf import MeshImFreq, MeshImTime, MeshLegendre
    from triqs.operators import Operator
    from triqs.stat.histograms import Histogram
except ImportError as cause:
    raise ImportError(
        f"pyctint.triqs needs TRIQS 3, which this Python cannot import ({cause}). "
        "It is on conda-forge as `triqs`; see docs/guide/triqs.md"
    ) from None

from pyctint.green import Poles, matsubara
from pyctint.runs import launcher_rank
from pyctint.triqs._arguments import idle_notice, sort_arguments
from pyctint.triqs._blocks import Blocks
from pyctint.triqs._impurity import Impurity, Solution, solve
from pyctint.triqs._operators import split

_OUTPUTS = (
    *("G_iw_raw", "Sigma_iw_raw", "G_iw_error", "Sigma_iw_error", "G_tau", "G_l", "Delta_infty"),
    *("G_moments", "Sigma_moments", "Sigma_Hartree", "orbital_occupations", "density_matrix"),
    *("h_loc", "h_loc0", "h_loc_diagonalization", "perturbation_order_total", "average_sign"),
    *("average_order", "auto_corr_time", "solve_status", "last_solve_parameters"),
)
_STORED = ("G0_iw", "Delta_tau", "G_iw", "Sigma_iw", *_OUTPUTS)
_STATUS = {"sweeps": 0, "target_error": 0, "signal": 2}
# cthyb's default.
_FIRST_SEED = 34788
# As a share of the largest: smaller parts of a level or a hybridisation come from the fit.
_FIT_NOISE = 1e-9


class Solver:
    """Takes the place of ``triqs_cthyb.Solver``, with its arguments and attributes.

    Set ``G0_iw``, or with ``delta_interface`` set ``Delta_tau``; call `solve`; and read ``G_iw``,
    ``Sigma_iw``, ``G_tau`` and the others that docs/guide/triqs.md lists.

    Attributes:
        result: The last step as a `pyctint.Result`, with error bars and warnings.
        G_iw_error, Sigma_iw_error: Their real and imaginary parts are the errors of those parts.
    """

    _hdf5_format_ = "PyctintSolver"

    def __init__(
        self,
        beta: float,
        gf_struct: Any,
        n_iw: int = 1025,
        n_tau: int = 10001,
        n_l: int = 30,
        delta_interface: bool = False,
    ) -> None:
        if not (0 < beta < np.inf and min(n_iw, n_tau - 1, n_l) > 0):
            raise InputError("beta, n_iw, n_tau - 1 and n_l must be positive")
        self._blocks, self._steps = Blocks(gf_struct), 0
        self._named: set[str] = set()
        self.beta, self.gf_struct, self.delta_interface = beta, self._blocks.struct, delta_interface
        self.n_iw, self.n_tau, self.n_l = n_iw, n_tau, n_l
        self.result: Result | None = None
        vars(self).update(dict.fromkeys(_OUTPUTS))
        self.G0_iw, self.G_iw, self.Sigma_iw = (self._blocks.function(self._iw) for _ in range(3))
        self.Delta_tau = self._blocks.function(self._tau)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """One of the outputs, which are None until they are measured."""

    @property
    def _iw(self) -> Any:
        return MeshImFreq(self.beta, "Fermion", self.n_iw)

    @property
    def _tau(self) -> Any:
        return MeshImTime(self.beta, "Fermion", self.n_tau)

    @property
    def constr_parameters(self) -> dict[str, Any]:
        keys = "beta", "gf_struct", "n_iw", "n_tau", "n_l", "delta_interface"
        return {key: getattr(self, key) for key in keys}

    last_constr_parameters = constr_parameters

    @property
    def solve_parameters(self) -> Any:
        return vars(self)["last_solve_parameters"]

    def solve(self, **params: Any) -> int:
        """Solve the impurity for ``h_int``. Under MPI, all ranks call this together.

        It takes cthyb's arguments, and the keys of ``[run]`` and ``[measure]``. Each call starts
        from the tuning and the chains of the one before.

        Returns:
            0 if it ran to its end, 1 if the time ran out, and 2 after a signal.

        Raises:
            InputError: An argument, the bath or the interaction is unfit.
        """
        given = sort_arguments(params)
        options, impurity = given.options, self._impurity(given.options)
        if idle := {name: why for name, why in given.idle.items() if name not in self._named}:
            self._named |= set(idle)
            _warn(idle_notice(idle))
        # A script's seed is the same in every step, whose noise must not be.
        seed = given.run.get("seed", _FIRST_SEED)
        seed = int(seed) + (self._steps << 64) if isinstance(seed, int | np.integer) else seed
        solution = solve(
            impurity,
            {"run": given.run | {"seed": seed}, "measure": given.measure},
            self.result,
            fock=options["measure_density_matrix"],
            progress=None if options["verbosity"] is None else options["verbosity"] >= 2,
        )
        self.result, self._steps = solution.result, self._steps + 1
        outputs: dict[str, Any] = dict.fromkeys(_OUTPUTS) | _statistics(solution.result, options)
        outputs |= self._functions(impurity, solution, options)
        outputs |= self._atom(impurity, solution, options)
        vars(self).update(outputs, last_solve_parameters=_storable(options | params))
        for warning in solution.result.warnings:
            _warn(warning)
        if options["measure_density_matrix"] and solution.fock is None:
            _warn(
                "measure_density_matrix has no effect: the matrix is too large for more than five "
                "orbitals, or four if the spins mix. orbital_occupations and the moments are there"
            )
        return int(outputs["solve_status"])

    def _impurity(self, options: dict[str, Any]) -> Impurity:
        blocks, level = self._blocks, None
        for name in ("h_int", "h_loc0"):
            if not isinstance(options[name], Operator | None):
                raise InputError(f"{name} must be a TRIQS Operator, and it is {options[name]!r}")
        if self.delta_interface != (options["h_loc0"] is not None):
            raise InputError("give h_loc0 if, and only if, the solver has delta_interface=True")
        if self.delta_interface:
            bath = blocks.values(self.Delta_tau, self._tau, "Delta_tau")
            level, more = split(options["h_loc0"], blocks.flavours, "h_loc0")
            if more:
                raise InputError("h_loc0 must be quadratic: move its other terms to h_int")
        else:
            bath = blocks.at_positive(self.G0_iw, self._iw, "G0_iw")
        omega = matsubara(self.beta, self.n_iw)
        interaction = split(options["h_int"], blocks.flavours, "h_int")
        return Impurity(float(self.beta), omega, blocks.flavours, bath, level, interaction)

    def _functions(
        self, impurity: Impurity, found: Solution, options: dict[str, Any]
    ) -> dict[str, Any]:
        """Those of a block are cthyb's: G is a block of the whole G, and Sigma is from Dyson."""
        blocks, inv, iw = self._blocks, np.linalg.inv, self._iw
        fitted = found.inverse
        inverse = fitted if self.delta_interface else inv(impurity.bath)

        def dyson(sigma: Array) -> list[Any]:
            green = blocks.diagonal(inv(inverse - sigma))
            pair = green, blocks.diagonal(inverse) - inv(green)
            return [blocks.in_frequency(iw, each) for each in pair]

        outputs: dict[str, Any] = {}
        if options["perform_post_proc"]:
            # In place, since a script may hold on to them.
            for target, values in zip((self.G_iw, self.Sigma_iw), dyson(found.sigma), strict=True):
                target << values
            outputs["G_iw_raw"], outputs["Sigma_iw_raw"] = dyson(found.sampled.mean)
            for name, each in (("G_iw_error", found.green), ("Sigma_iw_error", found.sampled)):
                both = np.concatenate([each.error[::-1].swapaxes(1, 2), each.error])
                outputs[name] = blocks.function(iw, both)
        green = Poles.fit(impurity.omega, inv(fitted - found.sigma), decays=True)
        tau = np.linspace(0, self.beta, self.n_tau)
        if options["measure_G_tau"]:
            outputs["G_tau"] = blocks.function(self._tau, green.in_time(tau))
        if options["measure_G_l"]:
            mesh = MeshLegendre(self.beta, "Fermion", self.n_l)
            outputs["G_l"] = blocks.function(mesh, green.in_legendre(self.n_l))
        if not self.delta_interface:
            self.Delta_tau << blocks.function(self._tau, found.hybridisation.in_time(tau))
        return outputs

    def _atom(self, impurity: Impurity, found: Solution, options: dict[str, Any]) -> dict[str, Any]:
        """The local Hamiltonian, the moments and the occupations."""
        blocks, weight = self._blocks, found.hybridisation.weight
        scale = np.abs(found.hybridisation.constant).max() + np.abs(weight).max() ** 0.5
        level = _cleaned(found.hybridisation.constant, scale)
        level = level if impurity.level is None else impurity.level
        static, one = level + found.moments[0], np.eye(len(level))
        third = static @ static + weight + found.moments[1]
        # What joins two blocks acts on each as a hybridisation does.
        between = static - blocks.diagonal(static)
        sigma = np.array([found.moments[0], found.moments[1] + between @ between])
        outputs = {
            "h_loc0": blocks.operator(level),
            "h_loc": blocks.operator(level) + options["h_int"],
            "Delta_infty": list(blocks.cut(level).values()),
            "Sigma_moments": blocks.cut(sigma),
            "Sigma_Hartree": blocks.cut(sigma[0]),
            "G_moments": blocks.cut(np.array([0 * one, one, static, third])),
            "orbital_occupations": blocks.cut(found.density.T),
        }
        if found.fock is not None:
            atom = blocks.in_eigenbasis(found.fock, outputs["h_loc"], _cleaned(weight, scale**2))
            outputs["h_loc_diagonalization"], outputs["density_matrix"] = atom
        return outputs

    def __reduce_to_dict__(self) -> dict[str, Any]:
        """For `HDFArchive`. It holds all but ``result``, so the next step tunes anew."""
        stored = {name: vars(self)[name] for name in _STORED} | {"steps": self._steps}
        stored = {name: value for name, value in stored.items() if value is not None}
        return stored | {"constr_parameters": self.constr_parameters}

    @classmethod
    def __factory_from_dict__(cls, name: str, stored: dict[str, Any]) -> Self:
        solver = cls(**stored["constr_parameters"])
        vars(solver).update({key: stored[key] for key in _STORED if key in stored})
        solver._steps = int(stored["steps"])
        return solver


register_class(Solver)


def _warn(message: str) -> None:
    if not launcher_rank():
        warnings.warn(message, stacklevel=3)


def _storable(parameters: dict[str, Any]) -> dict[str, Any]:
    """An `HDFArchive` takes no None, and no idle argument is worth an error there."""
    kinds = Operator | int | float | str | np.number | list | tuple
    return {
        name: value
        for name, value in parameters.items()
        if isinstance(value, kinds) or (name == "target_error" and value)
    }


def _cleaned(matrix: Array, scale: float) -> Array:
    parts = np.array(matrix, complex).view(float)
    return np.where(np.abs(parts) > _FIT_NOISE * scale, parts, 0.0).view(complex)


def _statistics(result: Result, options: dict[str, Any]) -> dict[str, Any]:
    times = [each.tau_int for each in result.observables.values() if each.tau_int]
    outputs = {
        "average_sign": float(result["sign"].mean),
        "average_order": float(result["order"].mean),
        "auto_corr_time": float(max(times, default=0.0)),
        "solve_status": _STATUS.get(result.run["stopped_by"], 1),
    }
    if options["measure_pert_order"]:
        counts = result._diagnostics.get("order_histogram", np.ones(1, int))
        outputs["perturbation_order_total"] = histogram = Histogram(0, len(counts))
        # It takes one value at a time, so a long run is scaled down.
        for order in np.repeat(np.arange(len(counts)), -(-counts // (1 + counts.sum() // 10**6))):
            histogram << float(order)
    return outputs
