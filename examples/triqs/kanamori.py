"""DMFT of two orbitals with Kanamori's interaction on the Bethe lattice, as a TRIQS script.

It is a script for cthyb, but for the import of the solver. Run it as ``python kanamori.py``, or
under ``mpirun``. It writes kanamori.h5.
"""

from h5 import HDFArchive
from triqs.atom_diag import trace_rho_op
from triqs.gf import SemiCircular, inverse, iOmega_n
from triqs.operators import n
from triqs.operators.util import U_matrix_kanamori, h_int_kanamori
from triqs.utility import mpi

from pyctint.triqs import Solver  # in place of: from triqs_cthyb import Solver

U, J, mu, t, beta = 2.0, 0.3, 1.8, 1.0, 10.0

spins = ["up", "down"]
h_int = h_int_kanamori(spins, 2, *U_matrix_kanamori(2, U, J), J, off_diag=False)
S = Solver(beta=beta, gf_struct=[(f"{s}_{o}", 1) for s in spins for o in range(2)], n_iw=256)
S.G_iw << SemiCircular(2 * t)

for step in range(6):
    g = 0.25 * (S.G_iw["up_0"] + S.G_iw["up_1"] + S.G_iw["down_0"] + S.G_iw["down_1"])
    for _, g0 in S.G0_iw:
        g0 << inverse(iOmega_n + mu - t**2 * g)
    S.solve(h_int=h_int, n_cycles=10_000, measure_density_matrix=True, use_norm_as_weight=True)

    double = trace_rho_op(S.density_matrix, n("up_0", 0) * n("down_0", 0), S.h_loc_diagonalization)
    mpi.report(
        f"step {step}: n = {S.G_iw.total_density().real:.4f}, double occupancy {double:.4f}, "
        f"sign {S.average_sign:.3f}"
    )
    if mpi.is_master_node():
        with HDFArchive("kanamori.h5", "a" if step else "w") as archive:
            archive[f"G_iw_{step}"] = S.G_iw
            archive[f"Sigma_iw_{step}"] = S.Sigma_iw
