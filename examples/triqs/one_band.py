"""DMFT of the Hubbard model on the Bethe lattice, as a TRIQS script.

It is a script for cthyb, but for the import of the solver. Run it as ``python one_band.py``, or
under ``mpirun``. It writes one_band.h5.
"""

from h5 import HDFArchive
from triqs.gf import SemiCircular, inverse, iOmega_n
from triqs.operators import n
from triqs.utility import mpi

from pyctint.triqs import Solver  # in place of: from triqs_cthyb import Solver

U, mu, t, beta = 2.0, 0.7, 0.5, 20.0

S = Solver(beta=beta, gf_struct=[("up", 1), ("down", 1)], n_iw=256)
S.G_iw << SemiCircular(2 * t)

for step in range(8):
    g = 0.5 * (S.G_iw["up"] + S.G_iw["down"])
    for _, g0 in S.G0_iw:
        g0 << inverse(iOmega_n + mu - t**2 * g)
    S.solve(h_int=U * n("up", 0) * n("down", 0), n_cycles=10_000)

    Z = 1 / (1 - S.Sigma_iw["up"](0)[0, 0].imag * beta / 3.141592653589793)
    mpi.report(f"step {step}: n = {S.G_iw.total_density().real:.4f}, Z = {Z:.3f}")
    if mpi.is_master_node():
        with HDFArchive("one_band.h5", "a" if step else "w") as archive:
            archive[f"G_iw_{step}"] = S.G_iw
            archive[f"Sigma_iw_{step}"] = S.Sigma_iw
            archive["solver"] = S
