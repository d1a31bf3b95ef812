"""What cthyb's ``SolverCore`` does: from the bath to the measured functions."""

import warnings
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from pyctint._result import Result
from pyctint._types import Array, InputError
from pyctint.green import Poles, matsubara
from pyctint.runs import launcher_rank
from pyctint.triqs._arguments import (
    G2_FORMS,
    G2_REFUSED,
    Arguments,
    Parameters,
    idle_notice,
    sort_arguments,
)
from pyctint.triqs._blocks import Blocks, in_eigenbasis
from pyctint.triqs._correlator import Correlator
from pyctint.triqs._impurity import Impurity, Solution, solve
from pyctint.triqs._library import Histogram, atom_diag, gfs, meshes, operators, register_class
from pyctint.triqs._operators import split
from pyctint.triqs._two_particle import TwoParticle

_STATUS = {"sweeps": 0, "target_error": 0, "signal": 2}
# As a share of the largest: smaller parts of a level or a hybridisation come from the fit.
_FIT_NOISE = 1e-9
# The end of cthyb's histograms.
_ORDERS = 1000


class Configuration(NamedTuple):
    """Where a solve has ended. An archive keeps none of it, and the next solve then starts anew."""

    result: Result | None = None

    def __reduce_to_dict__(self) -> dict[str, Any]:
        return {}

    @classmethod
    def __factory_from_dict__(cls, name: str, stored: dict[str, Any]) -> Self:
        return cls()


class SolverCore:
    """Takes the place of ``triqs_cthyb.SolverCore``: a `Solver` without G_iw and Sigma_iw."""

    _hdf5_format_ = "PyctintSolverCore"
    _INPUTS: ClassVar[tuple[str, ...]] = ("G0_iw", "Delta_tau")
    _OUTPUTS: ClassVar[tuple[str, ...]] = (
        *("G_tau", "G_tau_accum", "asymmetry_G_tau", "G_l", "O_tau", *G2_FORMS, *G2_REFUSED),
        *("Delta_infty", "h_loc", "h_loc0", "_atom", "_eigensystem", "density_matrix"),
        *("perturbation_order", "perturbation_order_total", "performance_analysis"),
        *("average_sign", "average_order", "auto_corr_time", "solve_status"),
        "last_solve_parameters",
    )
    hybridisation_is_complex = local_hamiltonian_is_complex = True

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
        self._said: set[str] = set()
        self.beta, self.gf_struct = float(beta), self._blocks.struct
        self.n_iw, self.n_tau, self.n_l = int(n_iw), int(n_tau), int(n_l)
        self.delta_interface = bool(delta_interface)
        self.result: Result | None = None
        vars(self).update(dict.fromkeys(self._OUTPUTS))
        self.G0_iw, self.Delta_tau = map(self._blocks.function, (self._iw, self._tau))

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """One of the outputs, which are None until they are measured."""

    @property
    def _iw(self) -> Any:
        return meshes.MeshImFreq(self.beta, "Fermion", self.n_iw)

    @property
    def _tau(self) -> Any:
        return meshes.MeshImTime(self.beta, "Fermion", self.n_tau)

    @property
    def constr_parameters(self) -> dict[str, Any]:
        keys = "beta", "gf_struct", "n_iw", "n_tau", "n_l", "delta_interface"
        return Parameters({key: getattr(self, key) for key in keys})

    last_constr_parameters = constr_parameters

    @property
    def solve_parameters(self) -> Any:
        return self.last_solve_parameters

    @property
    def last_configuration(self) -> Configuration | None:
        return None if self.result is None else Configuration(self.result)

    @property
    def h_loc_diagonalization(self) -> Any:
        """It is made when it is first needed, since that takes long for a cluster."""
        if self._eigensystem is None and self._atom is not None:
            vars(self)["_eigensystem"] = self._blocks.atom(self.h_loc, *self._atom)
        return self._eigensystem

    def solve(self, **params: Any) -> int:
        """Solve the impurity for ``h_int``. Under MPI, all ranks call this together.

        It takes cthyb's arguments, and the keys of ``[run]`` and ``[measure]``. Each call starts
        from the tuning and the chains of the one before.

        Returns:
            0 if it ran to its end, 1 if the time ran out, and 2 after a signal.

        Raises:
            InputError: An argument, the bath or the interaction is unfit, or a measurement cannot
                be delivered. This is found before any sampling.
        """
        given = sort_arguments(params, self._steps)
        options, impurity = given.options, self._impurity(given)
        if idle := {name: why for name, why in given.idle.items() if name not in self._said}:
            self._said |= set(idle)
            _warn(idle_notice(idle))
        if options.n_cycles == 0:
            self._set_up(impurity, options)
            return 0
        measure = dict(given.measure, density_matrix=bool(options.measure_density_matrix))
        if options.measure_O_tau is not None:
            correlator = Correlator.of(options.measure_O_tau, impurity)
            impurity, measure["correlations"] = correlator.seated(impurity), True
        if (pairs := TwoParticle(self._blocks, impurity, options)).forms:
            measure |= pairs.measure(given.measure.get("two_particle"))
        found = solve(
            impurity,
            {"run": given.run, "measure": measure},
            (options.initial_configuration or self).result,
            effort=given.effort(len(impurity.flavours)),
            progress=None if options.verbosity is None else options.verbosity >= 2,
        )
        self.result, self._steps = found.result, self._steps + 1
        self._begin(impurity, found.hybridisation, options)
        green = found.green_poles(impurity.omega)
        outputs = self._statistics(impurity, found.result, options) | self._in_time(green, options)
        if found.fock is not None:
            outputs["density_matrix"] = in_eigenbasis(found.fock, self.h_loc_diagonalization)
        if options.measure_O_tau is not None:
            mesh = meshes.MeshImTime(self.beta, "Boson", self.n_tau)
            outputs["O_tau"] = gfs.Gf(mesh=mesh, target_shape=[])
            outputs["O_tau"].data[:] = correlator.in_time(impurity, found, self._times)
        vars(self).update(outputs | (pairs.functions(found, green) if pairs.forms else {}))
        self._post_process(impurity, found, options)
        for warning in [*found.result.warnings, *self._notices(given, found.result)]:
            _warn(warning)
        return int(self.solve_status)

    @property
    def _times(self) -> Array:
        return np.linspace(0, self.beta, self.n_tau)

    def _impurity(self, given: Arguments) -> Impurity:
        blocks, options, level = self._blocks, given.options, None
        for name in ("h_int", "h_loc0"):
            if not isinstance(options[name], operators.Operator | None):
                raise InputError(f"{name} must be a TRIQS Operator, and it is {options[name]!r}")
        if not isinstance(options.initial_configuration, Configuration | None):
            raise InputError("initial_configuration must be a last_configuration of this solver")
        if self.delta_interface:
            if options.h_loc0 is None:
                raise InputError("a solver with delta_interface=True needs h_loc0")
            bath = blocks.values(self.Delta_tau, self._tau, "Delta_tau")
            level, more = split(options.h_loc0, blocks.flavours, "h_loc0")
            if more:
                raise InputError("h_loc0 must be quadratic: move its other terms to h_int")
        else:
            if options.h_loc0 is not None:
                given.idle["h_loc0"] = "without delta_interface=True, G0_iw holds the levels"
            bath, doubts = blocks.at_positive(self.G0_iw, self._iw, "G0_iw")
            for doubt in doubts:
                _warn(doubt, 4)
                self.G0_iw << blocks.in_frequency(self._iw, bath)
        omega = matsubara(self.beta, self.n_iw)
        interaction = split(options.h_int, blocks.flavours, "h_int")
        return Impurity(self.beta, omega, blocks.flavours, bath, level, interaction)

    def _begin(self, impurity: Impurity, bath: Poles | None, options: Parameters) -> None:
        """Drop the last outputs, and give those that need no sampling."""
        if impurity.level is None:
            assert bath is not None
            scale = np.abs(bath.constant).max() + np.abs(bath.weight).max() ** 0.5
            level = _cleaned(bath.constant, scale)
            level = level.real + 0j if impurity.real else level
            self.Delta_tau << self._blocks.function(self._tau, bath.in_time(self._times))
        else:
            level = impurity.level
        h_loc0 = self._blocks.operator(level)
        vars(self).update(
            dict.fromkeys(self._OUTPUTS),
            h_loc0=h_loc0,
            h_loc=h_loc0 + options.h_int,
            Delta_infty=list(self._blocks.cut(level).values()),
            _atom=(1 * impurity.joined, impurity.real),
            performance_analysis={},
            solve_status=0,
            last_solve_parameters=options,
        )

    def _set_up(self, impurity: Impurity, options: Parameters) -> None:
        """With no cycles, cthyb gives the atom."""
        self._begin(impurity, None if self.delta_interface else impurity.hybridisation(), options)
        if options.measure_density_matrix:
            rho = atom_diag.atomic_density_matrix(self.h_loc_diagonalization, self.beta)
            vars(self)["density_matrix"] = rho

    def _in_time(self, green: Poles, options: Parameters) -> dict[str, Any]:
        function, outputs = self._blocks.function, {}
        if options.measure_G_tau:
            outputs["G_tau"] = function(self._tau, green.in_time(self._times))
            outputs["G_tau_accum"] = outputs["G_tau"].copy()
            outputs["asymmetry_G_tau"] = function(self._tau)
        if options.measure_G_l:
            mesh = meshes.MeshLegendre(self.beta, "Fermion", self.n_l)
            outputs["G_l"] = function(mesh, green.in_legendre(self.n_l))
        return outputs

    def _statistics(
        self, impurity: Impurity, result: Result, options: Parameters
    ) -> dict[str, Any]:
        times = [each.tau_int for each in result.observables.values() if not each.dims]
        outputs: dict[str, Any] = {
            "average_sign": float(result["sign"].mean),
            "average_order": float(result["order"].mean),
            "auto_corr_time": float(max(filter(None, times), default=0.0)),
            "solve_status": _STATUS.get(result.run["stopped_by"], 1),
        }
        if options.measure_pert_order:
            total = result._diagnostics.get("order_histogram", np.ones(1, int))
            counts = dict.fromkeys(self._blocks.slices, total)
            if len(orders := result._diagnostics.get("orders_by_orbital", ())):
                own = np.asarray(orders)[:, impurity.seating.places]
                total, *parts = (
                    np.bincount(np.rint(own[:, at].sum(axis=1)).astype(int))
                    for at in (slice(None), *self._blocks.slices.values())
                )
                counts = dict(zip(counts, parts, strict=True))
            outputs["perturbation_order_total"] = _histogram(total)
            outputs["perturbation_order"] = {k: _histogram(each) for k, each in counts.items()}
        return outputs

    def _post_process(self, impurity: Impurity, found: Solution, options: Parameters) -> None:
        """What `Solver` adds."""

    def _notices(self, given: Arguments, result: Result) -> list[str]:
        """Where this solve differs from what a script may expect. Each is said once."""
        options, notices = given.options, {}
        sweeps = result.run.get("sweeps", 0) // result.run.get("ranks", 1)
        cut = result.run["stopped_by"] == "sweeps" and sweeps < (options.n_cycles or 0)
        if cut and not given.counts_moves:
            notices["cycles"] = (
                f"n_cycles = {options.n_cycles} has become {sweeps} sweeps, so that the step takes "
                "about as long as with cthyb. For a fixed number, give sweeps in its place"
            )
        if options.measure_pert_order and sweeps and "orders_by_orbital" not in result._diagnostics:
            notices["order"] = (
                f"perturbation_order is that of the {result.run['expansion']} expansion, and the "
                "same for all blocks. For cthyb's, give expansion='hybridisation'"
            )
        new = [text for name, text in notices.items() if name not in self._said]
        self._said |= set(notices)
        return new

    def __reduce_to_dict__(self) -> dict[str, Any]:
        """For `HDFArchive`. It holds all but ``result``, so the next step tunes anew."""
        stored = {name: vars(self)[name] for name in (*self._INPUTS, *self._OUTPUTS)}
        stored["h_loc_diagonalization"] = stored.pop("_eigensystem")
        stored |= {"steps": self._steps, "constr_parameters": dict(self.constr_parameters)}
        return {name: value for name, value in stored.items() if value is not None}

    @classmethod
    def __factory_from_dict__(cls, name: str, stored: dict[str, Any]) -> Self:
        solver = cls(**stored["constr_parameters"])
        own = vars(solver)
        own |= {key: stored[key] for key in (*cls._INPUTS, *cls._OUTPUTS) if key in stored}
        own |= {"_steps": int(stored["steps"]), "_eigensystem": stored.get("h_loc_diagonalization")}
        if (given := own["last_solve_parameters"]) is not None:
            own["last_solve_parameters"] = Parameters.of_solve(given)
        return solver


register_class(SolverCore)
register_class(Configuration)


def _warn(message: str, depth: int = 3) -> None:
    if not launcher_rank():
        warnings.warn(message, stacklevel=depth)


def _cleaned(matrix: Array, scale: float) -> Array:
    parts = np.array(matrix, complex).view(float)
    return np.where(np.abs(parts) > _FIT_NOISE * scale, parts, 0.0).view(complex)


def _histogram(counts: Array) -> Any:
    histogram = Histogram(0, max(_ORDERS, len(counts)))
    # It takes one value at a time, so a long run is scaled down.
    scaled = np.rint(counts / (1 + counts.sum() // 10**5)).astype(int)
    for order in np.repeat(np.arange(len(counts), dtype=float), scaled).tolist():
        histogram << order
    return histogram
