"""The arguments of cthyb's ``solve``, as pyctint's ``[run]`` and ``[measure]`` tables."""

import math
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self

import numpy as np

from pyctint._types import InputError
from pyctint.input import Measure, Run
from pyctint.runs import FEWEST_SWEEPS

G2_FORMS = tuple(f"G2_iw{form}{end}" for form in ("", "_ph", "_pp") for end in ("", "_nfft"))
G2_REFUSED = ("G2_tau", "G2_iwll_ph", "G2_iwll_pp")

_RENAMED = {"measure_g_tau": "measure_G_tau", "measure_g_l": "measure_G_l"}
# With cthyb's defaults.
_USED: dict[str, Any] = {
    **{"h_int": None, "h_loc0": None, "verbosity": None, "initial_configuration": None},
    **{"n_cycles": None, "length_cycle": 50, "n_warmup_cycles": 5000},
    **{"max_time": -1, "random_seed": 34788, "perform_post_proc": True},
    **{"measure_G_tau": True, "measure_G_l": False, "measure_O_tau": None},
    **{"measure_pert_order": False, "measure_density_matrix": False},
    **{f"measure_{name}": False for name in (*G2_FORMS, *G2_REFUSED)},
    **{"measure_G2_n_bosonic": 30, "measure_G2_n_fermionic": 30, "measure_G2_blocks": set()},
    "measure_G2_block_order": "block_order::AABB",
}
# The same, by the reason why another value has no effect.
_IDLE: dict[str, dict[str, Any]] = {
    "pyctint has its own moves, traces and estimators": {
        **{"partition_method": "autopartition", "quantum_numbers": [], "random_name": ""},
        **{"use_trace_estimator": False, "use_norm_as_weight": False},
        **{"performance_analysis": False, "move_shift": True, "move_double": True},
        **{"move_global": {}, "move_global_prob": 0.05, "proposal_prob": {}},
        **{"det_init_size": 100, "det_n_operations_before_check": 100},
        **{"det_precision_warning": 1e-8, "det_precision_error": 1e-5},
        **{"det_singular_threshold": -1.0, "measure_O_tau_min_ins": 10, "nfft_buf_sizes": {}},
        **{"measure_G2_n_tau": 10, "measure_G2_n_l": 20, "measure_G2_iwll_nfft_buf_size": 100},
    },
    "all of h_int and G0_iw is kept, complex or small": {
        "imag_threshold": 1e-13,
        "off_diag_threshold": 0.0,
    },
    "the whole Fock space is kept": {"loc_n_min": 0, "loc_n_max": 2**31 - 1},
    "the tail of Sigma_iw comes from its measured moments": {
        "perform_tail_fit": False,
        **{f"fit_{end}": None for end in ("min_n", "max_n", "min_w", "max_w")},
        **{"fit_max_moment": None, "fit_known_moments": None},
    },
}
_REASONS = {name: reason for reason, defaults in _IDLE.items() for name in defaults}
_DEFAULTS = _USED | {name: value for each in _IDLE.values() for name, value in each.items()}
_RUN_KEYS = set(Run.model_fields) - {"max_time"}
# The mesh and cthyb's own arguments decide the others.
_MEASURE_KEYS = set(Measure.model_fields) - {"green", "frequencies", "maps"}
_MEASURE_KEYS -= {"moments", "density_matrix"}

_ENDLESS = 2**62
# A move of cthyb 3.3 takes about this long, times 2 for each orbital: 1.1, 2.1 and 3.5 us were
# measured for one, two and three.
_MOVE_SECONDS = 0.75e-6
# Sampling may always take so long. A script without length_cycle may have meant sweeps.
_LEAST_SECONDS, _LEAST_WITHOUT_LENGTH = 1.0, 5.0


class Parameters(dict[str, Any]):
    """A dictionary, as in cthyb 3, whose entries are also attributes, as in cthyb 4."""

    _hdf5_format_ = "Dict"

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    @classmethod
    def of_solve(cls, given: dict[str, Any]) -> Self:
        return cls(deepcopy(_DEFAULTS) | given)

    def __reduce_to_dict__(self) -> dict[str, Any]:
        """An `HDFArchive` takes neither None nor a set, and only names as keys."""
        blocks = {"measure_G2_blocks": sorted(self.get("measure_G2_blocks", ())) or None}
        lost = dict.fromkeys(("move_global", "initial_configuration"))
        return {name: value for name, value in (self | blocks | lost).items() if value is not None}


@dataclass(frozen=True)
class Arguments:
    """``options`` has every argument. The ``idle`` ones have no effect, each for its reason."""

    run: dict[str, Any]
    measure: dict[str, Any]
    options: Parameters
    idle: dict[str, str]
    counts_moves: bool

    def effort(self, flavours: int) -> float:
        """The seconds that sampling may take: about as many as cthyb needs for these cycles."""
        options = self.options
        if options.n_cycles in (None, -1) or self.run.get("target_error"):
            return math.inf
        moves = (options.n_cycles + options.n_warmup_cycles) * options.length_cycle
        least = _LEAST_SECONDS if self.counts_moves else _LEAST_WITHOUT_LENGTH
        return max(moves * _MOVE_SECONDS * 2 ** (flavours / 2), least)


def _whole(name: str, value: Any, least: float) -> int:
    if not isinstance(value, int | float) or isinstance(value, bool) or value % 1 or value < least:
        floor = f" from {least} up" if least > -math.inf else ""
        raise InputError(f"{name} must be a whole number{floor}, and it is {value!r}")
    return int(value)


def _run_table(given: dict[str, Any], options: Parameters, step: int) -> dict[str, Any]:
    run = {name: value for name, value in given.items() if name in _RUN_KEYS}
    for theirs, ours in (("n_cycles", "sweeps"), ("random_seed", "seed")):
        if ours in run and options[theirs] != _DEFAULTS[theirs]:
            raise InputError(f"{theirs} and {ours} mean the same: give only one")
    if (cycles := options.n_cycles) is not None:
        run["sweeps"] = _ENDLESS if cycles < 0 else min(max(cycles, FEWEST_SWEEPS), _ENDLESS)
    # To cthyb, a time that is not positive is no limit.
    if not (isinstance(options.max_time, int | float) and options.max_time <= 0):
        run["max_time"] = options.max_time
    if not run.keys() & {"sweeps", "max_time", "target_error"}:
        raise InputError("solve needs n_cycles, max_time or target_error, or it would never end")
    # A script's seed is the same in every step, whose noise must not be.
    seed = _whole("random_seed", run.get("seed", options.random_seed), -math.inf)
    return run | {"seed": seed % 2**64 + (step << 64)}


def sort_arguments(params: dict[str, Any], step: int) -> Arguments:
    """``step`` counts the solves before this one."""
    given = {
        _RENAMED.get(name, name): value.item() if isinstance(value, np.generic) else value
        for name, value in params.items()
        if value is not None or name not in _DEFAULTS
    }
    known = [*_DEFAULTS, *_RUN_KEYS, *_MEASURE_KEYS]
    for name in given.keys() - known:
        close = get_close_matches(name, known, 1)
        hint = f": did you mean {close[0]!r}?" if close else ""
        raise InputError(f"solve has no argument {name!r}{hint}")
    options = Parameters.of_solve(given)
    if options.h_int is None:
        raise InputError("solve needs h_int, the interaction")
    counts = {"n_cycles": -1, "n_warmup_cycles": 0, "length_cycle": 1}
    for name, least in (counts | {"measure_G2_n_bosonic": 1, "measure_G2_n_fermionic": 1}).items():
        if name in given:
            options[name] = _whole(name, given[name], least)
    for name in G2_REFUSED:
        if options[f"measure_{name}"]:
            raise InputError(
                f"pyctint cannot deliver measure_{name}: it measures G2 at Matsubara frequencies, "
                "with measure_G2_iw_ph, measure_G2_iw_pp or measure_G2_iw"
            )
    measure = {"local": False} | {name: given[name] for name in _MEASURE_KEYS & given.keys()}
    idle = {
        name: _REASONS[name]
        for name, value in given.items()
        if name in _REASONS and (isinstance(value, np.ndarray) or value != _DEFAULTS[name])
    }
    run = _run_table(given, options, step)
    return Arguments(run, measure, options, idle, "length_cycle" in given)


def idle_notice(idle: dict[str, str]) -> str:
    by_reason: dict[str, list[str]] = {}
    for name, reason in idle.items():
        by_reason.setdefault(reason, []).append(name)
    listed = (f"{', '.join(names)} ({reason})" for reason, names in by_reason.items())
    return "These arguments have no effect in pyctint: " + "; ".join(listed)
