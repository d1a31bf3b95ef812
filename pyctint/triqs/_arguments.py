"""The arguments of cthyb's ``solve``, as pyctint's ``[run]`` and ``[measure]`` tables."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from pyctint._types import InputError
from pyctint.input import Measure, Run

_RENAMED = {"measure_g_tau": "measure_G_tau", "measure_g_l": "measure_G_l"}
_RUN_KEYS = {"n_cycles": "sweeps", "n_warmup_cycles": "warmup", "random_seed": "seed"}
_DEFAULTS = {
    "h_int": None,
    "h_loc0": None,
    "verbosity": None,
    "measure_G_tau": True,
    "measure_G_l": False,
    "measure_pert_order": False,
    "measure_density_matrix": False,
    "perform_post_proc": True,
}
# Why each has no effect.
_IDLE = {
    "a cycle is one sweep, which sizes itself": "length_cycle",
    "CT-INT has no trace over the atom's states": (
        "partition_method quantum_numbers use_trace_estimator use_norm_as_weight "
        "performance_analysis"
    ),
    "pyctint has its own moves and generator": (
        "move_shift move_double move_global move_global_prob proposal_prob random_name "
        "det_init_size det_n_operations_before_check det_precision_warning det_precision_error "
        "det_singular_threshold"
    ),
    "all of h_int and G0_iw is kept, complex or small": "imag_threshold off_diag_threshold",
    "the whole Fock space is kept": "loc_n_min loc_n_max",
    "the tail of Sigma_iw comes from its measured moments": (
        "perform_tail_fit fit_min_n fit_max_n fit_min_w fit_max_w fit_max_moment fit_known_moments"
    ),
    "give correlations=True, and read result['spin_correlation'] or 'charge_correlation'": (
        "measure_O_tau measure_O_tau_min_ins"
    ),
    "give two_particle=[n_fermionic, n_bosonic], and read result": (
        "measure_G2_tau measure_G2_iw measure_G2_iw_nfft measure_G2_iw_pp measure_G2_iw_pp_nfft "
        "measure_G2_iw_ph measure_G2_iw_ph_nfft measure_G2_iwll_pp measure_G2_iwll_ph "
        "measure_G2_block_order measure_G2_blocks measure_G2_n_tau measure_G2_n_bosonic "
        "measure_G2_n_fermionic measure_G2_n_l measure_G2_iwll_nfft_buf_size nfft_buf_sizes"
    ),
}
_REASONS = {name: reason for reason, names in _IDLE.items() for name in names.split()}
# The mesh and cthyb's own arguments decide these.
_MEASURE_KEYS = set(Measure.model_fields) - {
    "green",
    "frequencies",
    "maps",
    "moments",
    "density_matrix",
}


@dataclass(frozen=True)
class Arguments:
    """``options`` are those that the solver itself acts on. ``idle`` have none, for a reason."""

    run: dict[str, Any]
    measure: dict[str, Any]
    options: dict[str, Any]
    idle: dict[str, str]


def sort_arguments(given: dict[str, Any]) -> Arguments:
    found = Arguments({}, {"local": False}, dict(_DEFAULTS), {})
    for name, value in given.items():
        key = _RUN_KEYS.get(name, name)
        if key != name and key in given:
            raise InputError(f"{name} and {key} mean the same: give only one")
        if key in Run.model_fields:
            # To cthyb, a negative time is no limit.
            if not (key == "max_time" and isinstance(value, int | float) and value < 0):
                found.run[key] = value
        elif name in _MEASURE_KEYS:
            found.measure[name] = value
        elif (key := _RENAMED.get(name, name)) in _DEFAULTS:
            found.options[key] = value
        elif name in _REASONS:
            found.idle[name] = _REASONS[name]
        else:
            known = [*_RUN_KEYS, *Run.model_fields, *_MEASURE_KEYS, *_DEFAULTS, *_REASONS]
            close = get_close_matches(name, known, 1)
            hint = f": did you mean {close[0]!r}?" if close else ""
            raise InputError(f"solve has no argument {name!r}{hint}")
    if found.options["h_int"] is None:
        raise InputError("solve needs h_int, the interaction")
    if not found.run.keys() & {"sweeps", "max_time", "target_error"}:
        raise InputError("solve needs n_cycles, max_time or target_error, or it would never end")
    return found


def idle_notice(idle: dict[str, str]) -> str:
    by_reason: dict[str, list[str]] = {}
    for name, reason in idle.items():
        by_reason.setdefault(reason, []).append(name)
    listed = (f"{', '.join(names)} ({reason})" for reason, names in by_reason.items())
    return "These arguments have no effect in pyctint: " + "; ".join(listed)
