"""cthyb 4's ``solve_generic``. Sigma is causal and has its tail, whichever filter is named."""

from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from pyctint._types import InputError
from pyctint.green import Poles, matsubara
from pyctint.triqs._library import gfs, meshes, operators
from pyctint.triqs._operators import split
from pyctint.triqs._solver import Solver

_FIELDS = "G_iw G_tau G_l G_tau_dlr Sigma_iw Sigma_dynamic Sigma_dlr Sigma_HartreeFock"


@dataclass(frozen=True)
class TailFitParams:
    """Its fields become the arguments of `Solver.solve` with those names."""

    fit_min_n: int | None = None
    fit_max_n: int | None = None
    fit_min_w: float | None = None
    fit_max_w: float | None = None
    fit_max_moment: int = 3


@dataclass(frozen=True)
class LegendreParams:
    """Asks for ``G_l`` with ``n_l`` coefficients."""

    n_l: int = 40
    use_measured: bool = False


@dataclass(frozen=True)
class CRMParams:
    """Asks for ``G_tau_dlr`` and ``Sigma_dlr`` on this mesh."""

    w_max: float = 10.0
    eps: float = 1e-10


def solve_generic(
    Delta_iw: Any, h_loc0: Any, h_int: Any, postprocess: Any = None, **params: Any
) -> Any:
    """Solve one impurity, and return TRIQS's ``SolverResults``.

    Args:
        Delta_iw: The hybridisation, on a Matsubara or DLR mesh.
        h_loc0: The levels, as an operator or as a matrix for each block.
        h_int: The interaction.
        postprocess: None for only ``Solver``; else "dyson" or one of the three classes.
        params: ``n_tau``, ``n_l``, and the arguments of `Solver.solve`.
    """
    known = TailFitParams | LegendreParams | CRMParams | None
    if postprocess != "dyson" and not isinstance(postprocess, known):
        raise InputError(f"solve_generic has no postprocess {postprocess!r}")
    if isinstance(Delta_iw.mesh, meshes.MeshDLRImFreq):
        count = 2 * max(abs(point.index) for point in Delta_iw.mesh)
        Delta_iw = gfs.make_gf_imfreq(gfs.make_gf_dlr(Delta_iw), count)
    elif not isinstance(Delta_iw.mesh, meshes.MeshImFreq):
        raise InputError("Delta_iw must be on Matsubara frequencies or on a DLR mesh of them")
    sizes = {"n_tau": params.pop("n_tau", 10001), "n_l": params.pop("n_l", 40)}
    if isinstance(postprocess, LegendreParams):
        sizes["n_l"], params["measure_G_l"] = postprocess.n_l, True
    elif isinstance(postprocess, TailFitParams):
        params |= vars(postprocess)
    struct = [(name, block.target_shape[0]) for name, block in Delta_iw]
    solver = Solver(Delta_iw.mesh.beta, struct, len(Delta_iw.mesh) // 2, **sizes)
    blocks = solver._blocks
    if isinstance(h_loc0, operators.Operator):
        level, more = split(h_loc0, blocks.flavours, "h_loc0")
        if more:
            raise InputError("h_loc0 must be quadratic: move its other terms to h_int")
    else:
        level = block_diag(*h_loc0)
    for name, own in blocks.cut(level).items():
        solver.G0_iw[name] << gfs.inverse(gfs.iOmega_n - own - Delta_iw[name])
    solver.solve(h_int=h_int, **params | {"measure_density_matrix": True})
    fields = {"Solver": solver} | ({} if postprocess is None else _functions(solver, postprocess))
    if find_spec("triqs.solver_utils"):
        return import_module("triqs.solver_utils").SolverResults(**fields)
    return SimpleNamespace(**dict.fromkeys(_FIELDS.split()) | fields)


def _functions(solver: Solver, postprocess: Any) -> dict[str, Any]:
    found = {name: getattr(solver, name) for name in ("G_iw", "G_tau", "G_l", "Sigma_iw")}
    found = {name: each.copy() for name, each in found.items() if each is not None}
    found["Sigma_HartreeFock"] = list(solver.Sigma_Hartree.values())
    found["Sigma_dynamic"] = solver.Sigma_iw.copy()
    for name, block in found["Sigma_dynamic"]:
        block.data[:] -= solver.Sigma_Hartree[name]
    if isinstance(postprocess, CRMParams):
        blocks, omega = solver._blocks, matsubara(solver.beta, solver.n_iw)
        mesh = meshes.MeshDLRImFreq(solver.beta, "Fermion", postprocess.w_max, postprocess.eps)
        nodes = np.array([complex(point.value).imag for point in mesh])

        def on_nodes(name: str) -> Any:
            values = blocks.values(found[name], solver.G_iw.mesh, name)[solver.n_iw :]
            return blocks.function(mesh, Poles.fit(omega, values, decays=True).in_frequency(nodes))

        found["G_tau_dlr"] = gfs.make_gf_dlr_imtime(gfs.make_gf_dlr(on_nodes("G_iw")))
        found["Sigma_dlr"] = on_nodes("Sigma_dynamic")
        found["Sigma_dynamic"] = found["Sigma_dlr"].copy()
    return found
