"""The bridge's weights, and each measurement as a weighted sum over its family."""

import numpy as np
import pytest
from support_kernels import KINDS, System, assert_close, family, system

from pyctint.green._basis import time_kernel
from pyctint.interaction.estimators._scattering import compress, expand
from pyctint.interaction.weight import Shift
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Counts
from pyctint.kernels.interaction.measures._probes import Probes
from pyctint.kernels.interaction.measures._scattering import Scattering
from pyctint.kernels.interaction.measures._traces import Expectation, Response

SHARE = 0.4
SHAPES = [(0, 0), (0, 3), (1, 1), (11, 0), (25, 3)]  # the order, and the extra vertices


@pytest.fixture(params=[(k, *s) for k in KINDS for s in SHAPES], ids="{0[0]}-{0[1]}+{0[2]}".format)
def drawn(request):
    kind, order, extra = request.param
    model = system(kind)
    configuration = model.configuration(5, order)
    bridge = Bridge(configuration, extra, SHARE if extra else 0.0)
    bridge.draw()
    return model, configuration, bridge


def average(drawn, function):
    return sum(weight * np.array(function(member)) for member, weight in family(*drawn[1:]))


def projector_on(model, scope):
    return np.diag(np.arange(model.size) < (model.sites if scope == "local" else model.size))


def response(model, scope):
    shift = model.expansion.shift(*((0.0, 1.0) if scope == "local" else (1.0, 0.0)))
    return Response(*model.derivatives(shift))


def derivatives(model, vertices, changes, step=1e-4):
    """The first and second of the weight, over the weight, by finite differences of its log."""
    centre = model.weight(vertices)
    ahead, behind = (
        np.log(model.weight(vertices, x * np.array(changes)) / centre) for x in (step, -step)
    )
    first = (ahead - behind) / (2 * step)
    return first, first**2 + (ahead + behind) / step**2


def test_a_member_weighs_its_own_weight_over_the_density_it_is_drawn_with(drawn):
    model, configuration, bridge = drawn
    share = SHARE if bridge.count else 0.0
    proposal = np.abs(model.u) / (2 * model.beta * np.abs(model.u).sum())
    for vertices, found in family(configuration, bridge):
        weight = model.weight(vertices)
        from_below = sum(
            abs(model.weight([np.delete(array, k) for array in vertices])) * proposal[site]
            for k, site in enumerate(vertices[1])
        )
        part = 1 - share if len(vertices[0]) == configuration.order else share / bridge.count
        expected = part * weight / ((1 - share) * abs(weight) + share * from_below)
        assert found == pytest.approx(expected, rel=2e-4)


def test_counts(drawn):
    model, configuration, bridge = drawn
    expected = average(drawn, lambda v: [1, len(v[0]), np.sum(1 / model.u[v[1]])]).real
    assert_close(Counts()(bridge), [*expected, configuration.phase.real], 1e-12)


@pytest.mark.parametrize("scope", ["lattice", "local"])
def test_traces_are_derivatives_of_the_determinant(drawn, scope):
    model, _, bridge = drawn
    p = 1.0 * projector_on(model, scope)
    expected = average(drawn, lambda v: [derivatives(model, v, [-p, s * p]) for s in (1, -1)])
    assert_close(response(model, scope)(bridge), expected.real.ravel())


def test_a_shift_may_move_alpha_too(drawn):
    model, _, bridge = drawn
    shift = Shift(0.7, np.array([0.3, -0.2, 0.5]), np.array([0.4, 0.1, -0.3]))
    potential = np.diag(shift.lattice + np.append(shift.sites, [0, 0]))

    def expected(vertices, down, step=1e-4):
        def weight(x):
            return np.prod([
                np.linalg.det(
                    model.matrix(spin, vertices, -s * x * potential)
                    - np.diag(s * x * shift.alpha[vertices[1]])
                )
                for spin, s in enumerate((1, down))
            ])  # fmt: skip

        ahead, behind = (np.log(weight(x) / weight(0)) for x in (step, -step))
        first = (ahead - behind) / (2 * step)
        return first, first**2 + (ahead + behind) / step**2

    wanted = average(drawn, lambda v: [expected(v, down) for down in (-1, 1)])
    assert_close(Response(*model.derivatives(shift))(bridge), wanted.real.ravel())


def test_traces_equal_a_wick_sum_over_all_sites(drawn):
    model, _, bridge = drawn
    everywhere = np.zeros(model.size), np.arange(model.size)

    def cumulants(spin, vertices):
        """Of this spin's particle number, which is conserved, so that any one time will do."""
        g = model.dressed(spin, vertices, everywhere)
        return np.array([np.trace(g), np.sum(g * (np.eye(model.size) - g).T)])

    def wick(vertices):
        none = [array[:0] for array in vertices]
        up, down = (cumulants(spin, vertices) - cumulants(spin, none) for spin in (0, 1))
        means = model.beta * (up[0] + np.array([-1, 1]) * down[0])
        return np.column_stack([means, means**2 + model.beta**2 * (up[1] + down[1])])

    assert_close(response(model, "lattice")(bridge), average(drawn, wick).real.ravel())


def test_expectations_of_the_density_and_of_the_free_energy(drawn):
    model, _, bridge = drawn
    p = 1.0 * projector_on(model, "local")
    for values, odd, changes in [
        (model.bath.local_response().first, True, [-p, -p]),
        (model.bath.energy()[1], False, -model.h),
    ]:
        expected = average(drawn, lambda v, changes=changes: derivatives(model, v, changes)[0])
        assert_close(Expectation(model.table(values), odd)(bridge), expected.real, 3e-4)


@pytest.mark.parametrize("correlate", [False, True])
def test_probes_follow_wicks_theorem(drawn, correlate):
    model, _, bridge = drawn
    delays, sites = np.array([0.0, 0.4, 1.5, 2.9]), model.sites
    probes = Probes(model.expansion.layout, delays, model.centre, correlate)
    row = probes(bridge)
    site = np.tile(np.arange(sites), len(delays))
    assert_close((probes.times - probes.times[0]) % model.beta, delays, 1e-12)
    times = np.repeat(probes.times, sites)

    def contractions(vertices):
        g = np.array([model.dressed(spin, vertices, (times, site)) for spin in (0, 1)])
        return np.einsum("spp->sp", g), np.einsum("spq,sqp->pq", g, np.eye(len(site)) - g)

    def on_site(vertices):
        n, _ = contractions(vertices)
        vertex = np.prod(n - model.centre[:, site], axis=0) * (model.u[site] != 0)
        return np.mean(n[0] * n[1]), np.mean(vertex)

    def channels(vertices):
        (up, down), _ = contractions(vertices)
        return np.array([up - down, up + down - 1])

    def products(vertices):
        o = channels(vertices)
        return (o[:, :, None] * o[:, None, :] + contractions(vertices)[1])[:, :, :sites]

    assert_close(row, average(drawn, on_site).real)
    means = average(drawn, channels).real.reshape(2, -1, sites).mean(axis=1)
    assert_close(probes.means, correlate * means)
    assert_close(probes.products.ravel(), correlate * average(drawn, products).real.ravel())


def test_scattering_is_the_inverse_projected_on_the_basis(drawn):
    model, configuration, bridge = drawn
    basis, beta, projection = model.bath.basis, model.beta, model.expansion.projection
    grid, functions = projection.grid, projection.functions
    scattering = Scattering(configuration, grid.scale, grid.bits, len(grid.widths))
    scattering(bridge)
    ahead, behind = np.moveaxis(scattering.moments[0], -1, 0)
    vector = compress(ahead, behind, scattering.contact[0], projection.cubics())
    coefficients, constant = expand(vector, model.sectors, model.sites, functions.shape[1], beta)

    for sector in range(model.sectors):

        def binned(vertices, sector=sector):
            """-sum M^-1[k, l] delta(tau - tau_k + tau_l) / beta, with the terms k = l last."""
            tau, on = np.subtract.outer(vertices[0], vertices[0]), np.eye(3)[vertices[1]]
            values = time_kernel(beta, tau.ravel() % beta, basis.poles) @ functions
            values = np.column_stack([np.sign(tau).reshape(-1, 1) * values, tau.ravel() == 0])
            values = values.reshape(*tau.shape, values.shape[1])
            inverse = np.linalg.inv(model.matrix(sector, vertices))
            return -np.einsum("klf,kl,ki,lj->fij", values, inverse, on, on, optimize=True) / beta

        expected = average(drawn, binned)
        expected = (expected + expected.conj().swapaxes(1, 2)) / 2
        # The late functions oscillate, and cubics follow them less well. They carry no signal.
        assert_close(coefficients[sector, :6], expected[:6], 2e-4)
        assert_close(coefficients[sector], expected[:-1], 1e-2)
        assert_close(constant[sector], expected[-1])


@pytest.mark.parametrize("engine", ["dense", "linear"])
@pytest.mark.parametrize("delta", [1e-3, 1e-6, 0.0])
def test_the_bridge_stays_finite_where_odd_orders_lose_their_weight(delta, engine):
    """From no vertex, a half-filled atom's first order gives chi = +-U beta^2 / 8."""
    u, beta, share = 2.0, 3.0, 0.5
    model = System(np.zeros((1, 1)), np.zeros((1, 1)), [u], beta, 0.5, delta, -1, engine)
    bridge = Bridge(model.configuration(1), 4, share)
    bridge.draw()
    first_order = u * beta**3 / 8
    assert_close(response(model, "lattice")(bridge)[1::2], [first_order, -first_order])
