"""The habits of cthyb that scripts and drivers rely on."""

import os
import signal
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from h5 import HDFArchive
from support_triqs import MODELS, dense, environment, in_a_field, one_band, quadratic
from triqs.atom_diag import trace_rho_op
from triqs.gf import BlockGf, MeshDLRImFreq, MeshImFreq, inverse, iOmega_n
from triqs.operators import n

from pyctint.montecarlo import Chain
from pyctint.triqs import CRMParams, LegendreParams, SolverCore, solve_generic

MODEL = one_band()


def solved(solver=None, **keys):
    solver = solver or MODEL.solver()
    solver.solve(**{"h_int": MODEL.h_int, "n_cycles": 300} | keys)
    return solver


def test_sigma_is_new_in_each_step_and_g_only_after_a_tail_fit():
    solver = solved()
    green, sigma, before = solver.G_iw, solver.Sigma_iw, dense(solver.Sigma_iw)
    solved(solver, h_int=2 * MODEL.h_int)
    assert (dense(sigma) == before).all() and abs(dense(solver.Sigma_iw) - before).max() > 0.3
    assert solver.G_iw is green
    assert solved(solver, perform_tail_fit=True).G_iw is not green


def test_the_raw_green_function_is_the_sampled_one_and_the_errors_reach_it():
    solver = solved()
    raw = dense(solver.G_iw_raw)
    assert (raw[solver.n_iw :, 0, 0] == solver.result["g_iw"].mean[0, :, 0, 0]).all()
    assert (abs(dense(solver.G_iw) - raw) <= abs(dense(solver.G_iw_error)) + 1e-15).all()


def test_the_moments_go_with_the_occupations_also_without_a_density_matrix():
    model = in_a_field()
    solver = solved(model.solver(), h_int=model.h_int, n_cycles=2000)
    other = solver.orbital_occupations["down"][0, 0]
    static, second = solver.Sigma_moments["up"].ravel()
    assert static == pytest.approx(1.5 * other, abs=1e-12)
    # The jackknife has corrected it for the variance of the first.
    bias = 2 * abs(solver.result["sigma_moments"].error[0, 0, 0]) ** 2
    assert second == pytest.approx(1.5**2 * other * (1 - other), abs=bias)
    assert solver.G_iw["down"].density()[0, 0] == pytest.approx(other, abs=2e-3)
    assert other == pytest.approx(model.mean(n("down", 0)), abs=5e-3)


def test_it_has_every_attribute_and_parameter_of_cthyb():
    cthyb = pytest.importorskip("triqs_cthyb")
    theirs = cthyb.Solver(beta=MODEL.beta, gf_struct=MODEL.struct, n_iw=200, n_tau=1201)
    theirs.G0_iw << MODEL.solver().G0_iw
    keys = {"measure_density_matrix": True, "use_norm_as_weight": True, "verbosity": 0}
    ours, theirs = solved(**keys), solved(theirs, **keys)
    for name in (name for name in dir(theirs) if not name.startswith("_")):
        assert (getattr(ours, name) is None) == (getattr(theirs, name) is None), name
    assert theirs.last_solve_parameters.items() <= ours.last_solve_parameters.items()
    assert ours.last_solve_parameters.length_cycle == 50
    for name in ("G_moments", "Sigma_moments", "Sigma_Hartree", "orbital_occupations"):
        mine, other = getattr(ours, name)["up"], getattr(theirs, name)["up"]
        assert (mine.shape, mine.dtype) == (other.shape, other.dtype), name


def test_no_cycles_give_the_atom(tmp_path):
    model = MODELS["kanamori in two blocks"]
    solver = SolverCore(beta=model.beta, gf_struct=model.struct, n_iw=200, n_tau=801)
    solver.G0_iw << model.solver().G0_iw
    solver.solve(h_int=model.h_int, n_cycles=0, n_warmup_cycles=0, measure_density_matrix=True)
    rest = solver.h_loc - model.h_int - quadratic(model.level, model.flavours)
    assert all(abs(value) < 1e-9 for _, value in rest)
    assert abs(dense(solver.Delta_tau) - model.delta_tau(np.linspace(0, 5, 801))).max() < 1e-8
    with HDFArchive(str(tmp_path / "core.h5"), "w") as archive:
        archive["core"] = solver
        copy = archive["core"]
    assert copy.last_solve_parameters == solver.last_solve_parameters
    assert 0.1 < trace_rho_op(copy.density_matrix, n("up", 0), copy.h_loc_diagonalization).real < 1


def test_cthybs_odd_numbers_are_taken():
    solver = solved(n_cycles=np.int64(1), max_time=0, random_seed=-5, n_warmup_cycles=1e4)
    assert solver.G_iw["up"].data[solver.n_iw, 0, 0].imag < 0


def test_cycles_are_cut_to_cthybs_time_and_its_warm_up_is_not_copied():
    run = solved(n_cycles=10**6, length_cycle=1, n_warmup_cycles=10**5).result.run
    assert 1000 < run["sweeps"] < 10**5 and run["warmup_sweeps"] < 10**4


def test_a_g0_that_is_nearly_hermitian_is_made_so():
    solver = MODEL.solver()
    solver.G0_iw["up"].data[0] += 1e-4
    with pytest.warns(UserWarning, match="their mean is used"):
        solved(solver, n_cycles=0)
    assert (dense(solver.G0_iw) == dense(solver.G0_iw)[::-1].conj()).all()


@pytest.mark.parametrize("number", [signal.SIGXCPU, signal.SIGTERM])
def test_a_signal_ends_an_endless_step(number, monkeypatch):
    advance = Chain.advance

    def signalled(chain, limit):
        advance(chain, limit)
        if chain.sweeps > 500:
            signal.raise_signal(number)

    monkeypatch.setattr(Chain, "advance", signalled)
    assert solved(n_cycles=-1).solve_status == 2
    assert signal.getsignal(number) == signal.SIG_DFL


def test_a_configuration_starts_another_solver():
    assert solved(initial_configuration=solved().last_configuration).result.run["warm_start"]


@pytest.mark.parametrize("dlr", [False, True])
def test_solve_generic(dlr):
    model = in_a_field()
    mesh = MeshDLRImFreq(5, "Fermion", 8, 1e-10) if dlr else MeshImFreq(5, "Fermion", 60)
    delta = BlockGf(mesh=mesh, gf_struct=model.struct)
    for (_, block), energy in zip(delta, model.bath, strict=True):
        block << 0.36 * inverse(iOmega_n - energy)
    level = [[[-0.9]], [[-0.3]]] if dlr else quadratic(model.level, model.flavours)
    how = CRMParams() if dlr else LegendreParams(n_l=12)
    found = solve_generic(delta, level, model.h_int, how, n_cycles=2000, n_tau=101)
    assert abs(dense(found.G_tau) - model.in_time(101)).max() < 0.02
    assert found.Sigma_HartreeFock[0] == pytest.approx(1.5 * model.mean(n("down", 0)), abs=0.03)
    if dlr:
        times = np.array([float(point.value) for point in found.G_tau_dlr.mesh])
        expected = np.interp(times, np.linspace(0, 5, 101), dense(found.G_tau)[:, 0, 0].real)
        assert abs(dense(found.G_tau_dlr)[:, 0, 0] - expected).max() < 1e-3
    else:
        assert len(found.G_l.mesh) == 12


def in_place_of_cthyb(folder, *command):
    done = subprocess.run(
        [sys.executable, "-m", "pyctint.triqs", *command],
        cwd=folder,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_an_unchanged_script_runs_also_with_the_modules_of_triqs_4(tmp_path):
    (tmp_path / "gfs.py").write_text("from triqs.gf import BlockGf, Gf\n")
    (tmp_path / "mesh.py").write_text("from triqs.gf import MeshImFreq, MeshImTime\n")
    (tmp_path / "script.py").write_text(
        "import sys, triqs\n"
        "triqs.__path__.append('.')\n"
        "from triqs_cthyb import *\n"
        "from triqs_cthyb.solver import Solver as Same\n"
        "from triqs_cthyb.version import triqs_cthyb_hash\n"
        "assert Same is Solver and isinstance(Solver(5, [('a', 1)]), SolverCore)\n"
        "print(triqs_cthyb_hash, sys.argv[1], 'triqs.gfs' in sys.modules)\n"
    )
    last = in_place_of_cthyb(tmp_path, "script.py", "word").splitlines()[-1]
    assert last.startswith("pyctint") and last.endswith("word True")


SOLID_DMFT = """
[general]
seedname = "band"
jobname = "out"
h_int_type = "kanamori"
U = 2.0
J = 0.0
beta = 5
n_iw = 200
n_tau = 1201
n_iter_dmft = 1
prec_mu = 1e-4
dc = false
store_solver = true
[solver]
type = "cthyb"
length_cycle = 50
n_warmup_cycles = 10000
n_cycles_tot = 3000
measure_density_matrix = true
measure_pert_order = true
measure_chi = "SzSz"
"""


@pytest.mark.skipif(not find_spec("solid_dmft"), reason="solid_dmft is not installed")
def test_a_step_of_solid_dmft(tmp_path):
    """Two momenta make a bath of one level, and the first step starts from its Hartree term."""
    from triqs_dft_tools.converters.hk import HkConverter

    shells = "2\n1.0\n1\n1 1 0 1\n1\n1 1 0 1 0 0\n1 1\n"
    (tmp_path / "band").write_text(shells + "0.6\n0\n-0.6\n0\n")
    HkConverter(filename=str(tmp_path / "band")).convert_dft_input()
    (tmp_path / "dmft_config.toml").write_text(SOLID_DMFT)
    in_place_of_cthyb(tmp_path, find_spec("solid_dmft.main").origin)
    with HDFArchive(os.fspath(tmp_path / "out" / "band.h5"), "r") as archive:
        step = archive["DMFT_results"]["last_iter"]
        free, green, correlation = step["G0_freq_0"], step["Gimp_time_0"], step["O_SzSz_time_0"]
    level = (1j * np.pi / 5 - 0.36 / (1j * np.pi / 5) - 1 / dense(free)[200, 0, 0]).real
    model, spin = one_band(level=level), (n("up", 0) - n("down", 0)) / 2
    assert abs(dense(green) - model.in_time(1201)).max() < 0.02
    exact = model.correlation(spin, spin, np.linspace(0, 5, 1201))
    assert abs(correlation.data - exact).max() < 0.01
