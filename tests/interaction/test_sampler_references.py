"""Default settings against values from other codes."""

import numpy as np
import pytest
from support_references import case, cases
from support_sampler import assert_agrees, free_of, sample


def assert_reproduces(reference, result, relative, frozen=()):
    """``relative`` bounds the miss. Spin and charge share their traces, and so their scale."""
    chi = max([1.0] + [np.max(v) for name, v in reference["expect"].items() if "chi" in name])
    free = free_of(reference["model"], {"green": "g_local" in result, "local": "density" in result})
    for name, expected in reference["expect"].items():
        value, error = expected if isinstance(expected, list) else (expected, 0.0)
        within = relative * (chi if "chi" in name else abs(value) if name == "energy" else 0.5)
        trivial = {"free": free[name].mean, "noisy": name in frozen}
        assert_agrees(result[name], value, within, error, name=name, **trivial)
    if expected := reference.get("g_local_at_quarter_and_half_beta"):
        g, beta = result["g_local"], reference["model"]["beta"]
        at = [np.abs(g.tau - tau).argmin() for tau in (beta / 4, beta / 2)]
        assert_agrees(g[at], expected, 0.01, name="g_local", free=free["g_local"].mean[at])


@pytest.mark.slow
@pytest.mark.parametrize("reference", cases(("hexagon-", "alf-")), ids=lambda c: c["name"])
def test_clusters(reference):
    # Enough sweeps for the absolute bounds to be several errors wide.
    sweeps = 40_000 if reference["name"] == "hexagon-flux" else 16_000
    assert_reproduces(reference, sample(reference["model"], sweeps), 0.05)


@pytest.mark.slow
def test_the_ring_with_slow_sectors_and_heavy_tails():
    reference = case("ring4-hard")
    # The Mott gap leaves a chi_charge of 0.001.
    result = sample(reference["model"], 10_000, ranks=2)
    assert_reproduces(reference, result, 0.1, frozen=["chi_charge"])


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "sweeps"), [(10, 4000), (40, 3000), (100, 3000)])
def test_the_fluxon(beta, sweeps):
    reference = case(f"fluxon-W15-L500-so0.25-d2-U2-beta{beta}")
    result = sample(reference["model"], sweeps, {"green": False, "local": False})
    assert result.run["sectors"] == 1
    assert_reproduces(reference, result, 0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "error"), [("triqs-hubbard-atom", 0.0), ("triqs-siam-wide-band", 3e-4)]
)
def test_matsubara_functions(name, error):
    reference = case(name)
    g = sample(reference["model"], 50_000, {"frequencies": 5})["g_iw"]
    expected = np.array([reference["g_iw_00_re_im"][spin] for spin in ("up", "dn")]) @ [1, 1j]
    free = free_of(reference["model"], {"frequencies": 5})["g_iw"].mean
    assert_agrees(g, expected[:, :, None, None], 0.02, error * (1 + 1j), free=free)
