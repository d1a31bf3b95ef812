"""The TRIQS solver, as a script sees it. `make test-triqs` runs these."""

import os
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from h5 import HDFArchive
from scipy.integrate import simpson
from scipy.linalg import block_diag
from scipy.special import eval_legendre
from support_triqs import MODELS, dense, environment, one_band, quadratic
from triqs.atom_diag import trace_rho_op
from triqs.gf import SemiCircular, inverse, iOmega_n
from triqs.operators import Operator, c, c_dag, dagger, n

from pyctint import InputError
from pyctint.triqs import Solver

EXAMPLES = Path(__file__).parents[2] / "examples" / "triqs"
QUICK = {"n_cycles": 400}
slow = pytest.mark.skipif(bool(os.environ.get("QUICK")), reason="QUICK is set")


def frequencies(solver):
    return np.array([complex(point.value) for point in solver.G_iw.mesh])


def moments_of_sigma(model, mean):
    """From commutators, as they are within the blocks."""
    ops = [model.h_int * c(*a) - c(*a) * model.h_int for a in model.flavours]
    static = [[-mean(x * c_dag(*b) + c_dag(*b) * x) for b in model.flavours] for x in ops]
    second = [[mean(x * dagger(y) + dagger(y) * x) for y in ops] for x in ops]
    static, inside = np.array(static), block_diag(*(np.ones((k, k)) for _, k in model.struct))
    between = static * (1 - inside)
    return np.array([static, second - static @ static + between @ between]) * inside


def assert_consistent(solver, model):
    """All that follows from the density matrix does so exactly, and G and Sigma go with it."""

    def mean(operator):
        return trace_rho_op(solver.density_matrix, operator, solver.h_loc_diagonalization)

    assert all((each == each.conj().T).all() for each in solver.density_matrix)
    moments = [block_diag(*(each[k] for each in solver.Sigma_moments.values())) for k in (0, 1)]
    assert abs(moments - moments_of_sigma(model, mean)).max() < 1e-10
    z = frequencies(solver)[-1]
    tail = z * (dense(solver.Sigma_iw)[-1] - moments[0])
    assert abs((tail + tail.conj().T) / 2 - moments[1]).max() < 2e-3
    for (name, size), level in zip(model.struct, solver.Delta_infty, strict=True):
        own = [[mean(c_dag(name, i) * c(name, j)) for j in range(size)] for i in range(size)]
        assert abs(solver.orbital_occupations[name] - own).max() < 1e-12
        assert abs(solver.G_tau[name].data[-1].T + own).max() < 0.015
        assert abs(solver.G_moments[name][-1] - level - solver.Sigma_Hartree[name]).max() < 1e-12


def assert_exact_green(solver, model):
    exact, g0 = model.green(solver.n_iw), model.free(frequencies(solver))
    sigma = np.linalg.inv(g0) - np.linalg.inv(exact)
    pairs = (solver.G_iw, solver.G_iw_error, exact), (solver.Sigma_iw, solver.Sigma_iw_error, sigma)
    for (found, error, expected), free in zip(pairs, (g0, 0), strict=True):
        assert (abs(dense(found) - expected) <= 4 * abs(dense(error)) + 1e-6).all()
        assert abs(dense(found) - expected).max() < min(0.1, abs(expected - free).max() / 2 + 1e-6)
    return sigma


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * ("kanamori" in name)) for name in MODELS]
)
def test_every_output_agrees_with_diagonalisation(name):
    model = MODELS[name]
    solver = model.solver()
    status = solver.solve(
        h_int=model.h_int, sweeps=4000, measure_density_matrix=True, measure_G_l=True
    )
    assert status == solver.solve_status == 0
    sigma, z = assert_exact_green(solver, model), frequencies(solver)
    assert abs(z[-1] * (dense(solver.Sigma_iw) - sigma)[-1].diagonal().imag).max() < 0.03

    tau = np.linspace(0, model.beta, solver.n_tau)
    assert abs(dense(solver.G_tau) - model.in_time(solver.n_tau)).max() < 0.03
    assert abs(dense(solver.Delta_tau) - model.delta_tau(tau)).max() < 1e-8
    assert abs(block_diag(*solver.Delta_infty) - model.level).max() < 1e-8
    for order in (0, 1, 5):
        weight = np.sqrt(2 * order + 1) * eval_legendre(order, 2 * tau / model.beta - 1)
        integral = simpson(weight * dense(solver.G_tau).T, x=tau).T
        assert abs(dense(solver.G_l)[order] - integral).max() < 1e-6

    inside = block_diag(*(np.ones((size, size)) for _, size in model.struct))
    for k, expected in enumerate(moments_of_sigma(model, model.mean)):
        found = block_diag(*(each[k] for each in solver.Sigma_moments.values()))
        assert abs(found - expected).max() < 0.04
    assert_consistent(solver, model)
    series = sum(
        block_diag(*(each[k] for each in solver.G_moments.values())) / z[-1] ** k for k in range(3)
    )
    assert abs(series - dense(solver.G_iw)[-1]).max() < 6 / abs(z[-1]) ** 3

    flavours = model.flavours
    occupations = [[model.mean(c_dag(*a) * c(*b)) for b in flavours] for a in flavours]
    assert abs(block_diag(*solver.orbital_occupations.values()) - inside * occupations).max() < 0.02
    first, second, last = flavours[0], flavours[1], flavours[-1]
    for operator in (n(*first) * n(*last), c_dag(*first) * c(*last) * n(*second), model.h_int):
        found = trace_rho_op(solver.density_matrix, operator, solver.h_loc_diagonalization)
        assert abs(found - model.mean(operator)) < 0.02


@pytest.mark.parametrize("name", ["doped", "three flavours"])
def test_the_delta_interface(name):
    model = MODELS[name]
    solver = model.solver(delta_interface=True)
    solver.solve(h_int=model.h_int, h_loc0=quadratic(model.level, model.flavours), n_cycles=2000)
    assert_exact_green(solver, model)


@pytest.mark.parametrize("h_int", [Operator(), 0.3 * n("up", 0)])
def test_a_quadratic_interaction_is_solved_exactly(h_int):
    model = one_band()
    model.h_int = h_int
    solver = model.solver()
    solver.solve(h_int=h_int, measure_density_matrix=True, measure_pert_order=True, **QUICK)
    assert abs(dense(solver.G_iw) - model.green(solver.n_iw)).max() < 1e-9
    assert abs(dense(solver.G_tau) - model.in_time(solver.n_tau)).max() < 1e-7
    pair = n("up", 0) * n("down", 0)
    found = trace_rho_op(solver.density_matrix, pair, solver.h_loc_diagonalization)
    assert found == pytest.approx(model.mean(pair), abs=1e-7)


def test_a_step_starts_from_the_one_before_with_new_noise_and_keeps_the_symmetries():
    model = one_band(level=-1.0)
    solver, steps = model.solver(), []
    for _ in range(2):
        solver.solve(
            h_int=model.h_int,
            n_cycles=1000,
            random_seed=1,
            measure_pert_order=True,
            expansion="interaction",
        )
        steps.append((solver.result.run, dense(solver.Sigma_iw)))
    (cold, first), (warm, second) = steps
    assert warm["warm_start"] and 5 * warm["warmup_sweeps"] < min(cold["warmup_sweeps"], 1000)
    assert abs(first - second).max() > 1e-4
    assert abs(second[:, 0, 0] - second[:, 1, 1]).max() < 1e-11
    assert abs(second[:, 0, 0].real - 1).max() < 1e-10
    counts = solver.perturbation_order_total.data
    assert counts @ np.arange(len(counts)) / counts.sum() == pytest.approx(
        solver.average_order, rel=0.2
    )


def test_the_solver_goes_through_an_archive_and_a_pickle(tmp_path):
    model, path = one_band(), str(tmp_path / "solver.h5")
    solver = model.solver()
    solver.solve(h_int=model.h_int, measure_density_matrix=True, measure_pert_order=True, **QUICK)
    with HDFArchive(path, "w") as archive:
        archive["unsolved"], archive["solver"] = model.solver(), solver
        archive["parameters"], archive["moments"] = solver.solve_parameters, solver.Sigma_moments
    with HDFArchive(path, "r") as archive:
        assert archive["unsolved"].G_tau is None
        copies = archive["solver"], pickle.loads(pickle.dumps(solver))
    for copy in copies:
        for name in ("G0_iw", "G_iw", "Sigma_iw", "G_tau", "Sigma_iw_error"):
            assert (dense(getattr(copy, name)) == dense(getattr(solver, name))).all()
        assert copy.average_sign == solver.average_sign and copy.gf_struct == solver.gf_struct
        assert copy.solve(**copy.last_solve_parameters) == 0


def test_a_step_that_ends_with_its_matrices_deferred(monkeypatch):
    """As when the time left does not suffice for them."""
    monkeypatch.setattr("pyctint.Result._complete", lambda result: result)
    model = one_band()
    solver = model.solver()
    solver.solve(h_int=model.h_int, n_cycles=2000)
    assert_exact_green(solver, model)


def test_idle_arguments_are_named_once(recwarn):
    model = one_band()
    solver = model.solver()
    for _ in range(2):
        keys = {"move_double": False, "move_shift": True, "perform_tail_fit": True}
        solver.solve(h_int=model.h_int, h_loc0=n("up", 0), **keys, **QUICK)
    [notice] = [str(each.message) for each in recwarn if "no effect" in str(each.message)]
    assert all(name in notice for name in ("move_double", "perform_tail_fit", "h_loc0"))
    assert "move_shift" not in notice


@slow
def test_a_time_limit_ends_the_step():
    model = one_band()
    solver = model.solver()
    assert solver.solve(h_int=model.h_int, n_cycles=10**9, n_warmup_cycles=50, max_time=3) == 1
    assert solver.result.run["stopped_by"] == "max_time"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"n_cycle": 5}, "did you mean 'n_cycles'"),
        ({"sweeps": 5}, "n_cycles and sweeps mean the same"),
        ({"h_int": n("dn", 0)}, r"acts on \('dn', 0\), which is not in gf_struct"),
        ({"h_int": c("up", 0) * c("down", 0)}, "changes the number of particles"),
        ({"h_int": c_dag("up", 0) * c("down", 0)}, "not Hermitian"),
        ({"h_int": 1j * n("up", 0) * n("down", 0)}, "not Hermitian"),
        ({"h_int": 2.0}, "must be a TRIQS Operator"),
        ({"n_cycles": -2}, "n_cycles must be a whole number from -1 up"),
        ({"measure_G2_tau": True}, "cannot deliver measure_G2_tau"),
        ({"measure_G2_iw": True, "measure_G2_blocks": {("up", "dn")}}, "no pair of gf_struct"),
        ({"measure_O_tau": (n("up", 0), c_dag("up", 0) * c("down", 0))}, "sums of densities"),
    ],
)
def test_bad_arguments_are_named(keys, message):
    model = one_band()
    with pytest.raises(InputError, match=message):
        model.solver().solve(**{"h_int": model.h_int} | QUICK | keys)


def test_bad_models_are_named():
    three = n("a", 0) * n("a", 1) * n("a", 2)
    solver = Solver(beta=5, gf_struct={"a": [0, 1, 2]}, n_iw=50)
    with pytest.raises(InputError, match="set it before calling solve"):
        solver.solve(h_int=three, **QUICK)
    solver.G0_iw["a"].data[:] = np.eye(3) / frequencies(solver)[:, None, None]
    with pytest.raises(InputError, match="at most four operators"):
        solver.solve(h_int=three, **QUICK)
    with pytest.raises(InputError, match="gf_struct must name each block once"):
        Solver(beta=5, gf_struct=[("a", 1), ("a", 1)])
    solver = Solver(beta=5, gf_struct=[("up", 6), ("dn", 6)], n_iw=50)
    solver.G0_iw << inverse(iOmega_n - SemiCircular(1))
    with pytest.raises(InputError, match="cannot deliver measure_density_matrix"):
        solver.solve(h_int=n("up", 0) * n("dn", 0), measure_density_matrix=True, **QUICK)


def test_two_ranks_pool_their_chains_and_get_the_same_answer(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from support_triqs import dense, one_band\n"
        "from triqs.utility import mpi\n"
        "model = one_band()\n"
        "solver = model.solver()\n"
        "for _ in range(2):\n"
        "    solver.solve(h_int=model.h_int, n_cycles=500, random_seed=34788 + 928374 * mpi.rank)\n"
        "assert (mpi.bcast(dense(solver.G_iw)) == dense(solver.G_iw)).all()\n"
        "mpi.report(f\"sweeps {solver.result.run['sweeps']}\")\n"
    )
    launcher = [Path(sys.executable).with_name("mpiexec"), "--oversubscribe", "-n", "2"]
    env = environment()
    done = subprocess.run(
        [*launcher, sys.executable, script], env=env, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    assert "sweeps 1000" in done.stdout


@slow
@pytest.mark.parametrize(
    ("name", "density", "error"), [("one_band", 0.933, 0.005), ("kanamori", 1.790, 0.011)]
)
def test_the_examples_give_cthybs_density(name, density, error, tmp_path, monkeypatch):
    """cthyb's figures are from the benchmark `dmft`."""
    monkeypatch.chdir(tmp_path)
    solver = runpy.run_path(str(EXAMPLES / f"{name}.py"))["S"]
    assert solver.G_iw.total_density().real == pytest.approx(density, abs=3 * error)
    with HDFArchive(f"{name}.h5", "r") as archive:
        assert "Sigma_iw_5" in archive
