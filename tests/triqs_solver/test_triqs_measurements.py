"""O_tau, the two-particle functions and the orders, in cthyb's layout and against exact values."""

import numpy as np
import pytest
from support_triqs import MODELS, in_a_field, one_band
from triqs.operators import c, c_dag, n

UP, DOWN = n("up", 0), n("down", 0)


@pytest.mark.parametrize(
    ("model", "first", "second"),
    [
        (one_band(), UP, DOWN),
        (in_a_field(), (UP - DOWN) / 2, (UP - DOWN) / 2),
        (in_a_field(), UP, 2 * UP + DOWN - 1),
        (MODELS["three flavours"], n("a", 0) + n("b", 0), n("b", 1)),
    ],
)
def test_o_tau(model, first, second):
    solver = model.solver(n_tau=41)
    solver.solve(h_int=model.h_int, sweeps=3000, measure_O_tau=(first, second))
    assert (solver.O_tau.mesh.statistic, solver.O_tau.target_shape) == ("Boson", ())
    exact = model.correlation(second, first, np.linspace(0, model.beta, 41)).real
    assert abs(solver.O_tau.data - exact).max() < min(0.02, np.ptp(exact) / 3)


FREQUENCIES = {
    "G2_iw": lambda a, b, c: (a, b, c, a - b + c),
    "G2_iw_ph": lambda w, nu, other: (nu, nu + w, other + w, other),
    "G2_iw_pp": lambda w, nu, other: (nu, w - other, w - nu, other),
}


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (in_a_field(), "AABB"),
        (in_a_field(), "ABBA"),
        (in_a_field([("ud", 2)]), "AABB"),
        (MODELS["three flavours"], "ABBA"),
    ],
)
def test_the_two_particle_functions(model, order):
    """Both samplers supply the same box, and at this coupling CT-INT's is far quieter."""
    solver, rng = model.solver(), np.random.default_rng(0)
    solver.solve(
        h_int=model.h_int,
        sweeps=3000,
        expansion="interaction",
        measure_G2_n_bosonic=2,
        measure_G2_n_fermionic=2,
        measure_G2_block_order=f"block_order::{order}",
        **{f"measure_{name}": True for name in FREQUENCIES},
    )
    for name, frequencies in FREQUENCIES.items():
        for (first, second), block in getattr(solver, name):
            names = [{"A": first, "B": second}[letter] for letter in order]
            # Mostly where it is large, so that no symmetry can be wrong unseen.
            share = abs(block.data).ravel() ** 2 + 1e-3
            for flat in rng.choice(
                share.size, 16 // len(model.flavours) ** 2, p=share / share.sum()
            ):
                place = np.unravel_index(flat, block.data.shape)
                meshes = zip(block.mesh.components, place, strict=False)
                nu = frequencies(*(complex(list(mesh)[k].value).imag for mesh, k in meshes))
                exact = model.two_particle(list(zip(names, map(int, place[3:]), strict=True)), nu)
                assert abs(block.data[place] - exact) < 0.02 + 0.06 * abs(exact)


def test_only_the_blocks_that_are_asked_for_are_filled():
    model = one_band()
    solver = model.solver()
    keys = {"measure_G2_n_bosonic": 1, "measure_G2_n_fermionic": 3, "measure_G2_iw_ph_nfft": True}
    solver.solve(h_int=model.h_int, n_cycles=300, measure_G2_blocks={("up", "down")}, **keys)
    filled = {pair: block.data.any() for pair, block in solver.G2_iw_ph_nfft}
    assert [pair for pair in filled if filled[pair]] == [("up", "down")]
    assert solver.G2_iw_ph_nfft["up", "down"].data.shape == (1, 6, 6, 1, 1, 1, 1)
    assert solver.G2_iw_ph is None


def mean_of(histogram):
    return histogram.data @ np.arange(len(histogram)) / histogram.data.sum()


def test_each_blocks_order_is_its_hybridisation_energy():
    model = in_a_field()
    solver = model.solver()
    solver.solve(h_int=model.h_int, sweeps=2000, measure_pert_order=True, expansion="hybridisation")
    for k, name in enumerate(("up", "down")):
        exact = -model.beta * 0.6 * model.mean(c_dag(name, 0) * c("bath", k)).real
        assert mean_of(solver.perturbation_order[name]) == pytest.approx(exact, abs=0.08)
    total = sum(map(mean_of, solver.perturbation_order.values()))
    assert mean_of(solver.perturbation_order_total) == pytest.approx(total)
    assert solver.average_order == pytest.approx(total, abs=0.1)


def test_the_order_of_another_expansion_is_named():
    model = one_band()
    solver = model.solver()
    with pytest.warns(UserWarning, match="that of the interaction expansion"):
        solver.solve(
            h_int=model.h_int, sweeps=500, measure_pert_order=True, expansion="interaction"
        )
    assert solver.perturbation_order["up"] == solver.perturbation_order_total
