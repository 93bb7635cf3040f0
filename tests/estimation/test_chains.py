"""The NUTS kernel and the rule for stopping, on distributions that are known exactly."""

import numpy as np
import pytest
from scipy import signal, stats

from bayescop._engine import ops
from bayescop._engine.graph import Traced
from bayescop._engine.program import Program
from bayescop._estimation.nuts import chains, convergence, transition
from bayescop._estimation.nuts.chains import Settings, Team, run_chains
from bayescop._estimation.nuts.transport import Transport


def seeds():
    return np.random.SeedSequence(0).spawn(4)


def program_of(log_density, size):
    x = Traced(size)
    return Program([x], [ops.total(log_density(x))], gradient=True)


def funnel(x):
    """Neal's funnel: v is normal with a deviation of 1.5, and the rest have a deviation of e^v."""
    v = x[0]
    return -0.5 * (v / 1.5) ** 2 - 2 * v - 0.5 * ops.sum_rows(np.square(x[1:3] * np.exp(-v)))


def assert_standard_normal(z):
    """Judge the shares below some quantiles by their own effective sample sizes."""
    for share in (0.02, 0.2, 0.5, 0.8, 0.98):
        below = 1.0 * (z < stats.norm.ppf(share))
        ess = convergence.diagnose(below, range(z.shape[2]))["ess_bulk"].to_numpy()
        assert (ess > 200).all()
        errors = (below.mean(axis=(0, 1)) - share) / np.sqrt(share * (1 - share) / ess)
        assert np.abs(errors).max() < 4


def by_margin(law):
    return lambda z: law.ppf(stats.norm.cdf(z)), lambda x: stats.norm.ppf(law.cdf(x))


# Each has a log-density, a map to it from standard normals in rows, and that map's inverse.
EXACT = {
    "funnel": (
        funnel,
        lambda z: np.c_[1.5 * z[:, 0], z[:, 1:] * np.exp(1.5 * z[:, :1])],
        lambda x: np.c_[x[:, 0] / 1.5, x[:, 1:] * np.exp(-x[:, :1])],
    ),
    "skewed": (lambda x: 0.7 * x - np.exp(x), *by_margin(stats.loggamma(0.7))),
    "heavy": (lambda x: -2.5 * np.log1p(x * x / 4), *by_margin(stats.t(4))),
    "wall": (
        lambda x: -0.5 * x * x + 0 * np.log(x + 1.5),
        *by_margin(stats.truncnorm(-1.5, np.inf)),
    ),
}
COLUMN = np.array([[0.5], [-1.0], [0.2]])
WRONG = Transport(
    COLUMN, 2 + COLUMN, 0.7 * COLUMN, 0.3 + COLUMN / 5, np.eye(3) + 0.2 * np.arange(3)
)


@pytest.mark.parametrize("count", [5000, pytest.param(150_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("depth", [2, 5])
@pytest.mark.parametrize("name", EXACT)
def test_transitions_under_a_wrong_transport_leave_exact_draws_exact(name, depth, count):
    """The chains are independent, so the errors' sizes are known, and not estimated."""
    log_density, forth, back = EXACT[name]
    program, random = program_of(log_density, 3), np.random.default_rng(0)
    record, packed = program.sampler_record(), WRONG.packed()
    before = random.standard_normal((count, 3))
    states, facts = chains.blank_rows(random, 3, 0.6, depth, 4 * count)
    states, facts = states[1:].reshape(count, 4, -1), facts.reshape(count, 4, -1)[:, 1:].copy()
    transition.vector(states, transition.Z)[:, 0] = WRONG.inverse(forth(before).T)[0].T
    for own_states, own_facts in zip(states, facts, strict=True):
        transition.run_transitions(record, packed, depth, own_states, own_facts)
    after = back(transition.vector(states, transition.X)[:, -1])

    assert np.mean(np.abs(after - before)) > 0.4
    assert (facts[..., transition.STEPS] > 2**depth).any()  # some steps were taken in parts
    for share in (0.003, 0.02, 0.2, 0.5, 0.8, 0.98, 0.997):
        was, now = (z < stats.norm.ppf(share) for z in (before, after))
        entered, left = (now & ~was).sum(axis=0), (was & ~now).sum(axis=0)
        assert (np.abs(entered - left) <= 4 * np.sqrt(entered + left)).all()


def test_a_chain_goes_down_a_funnels_neck_with_hardly_a_divergence():
    team = Team(program_of(funnel, 3), Transport.normal(np.zeros(3), np.eye(3)), seeds(), 1, 0.4)
    draws = team.advance(15_000, brief=False)
    assert_standard_normal(draws.points[..., :1] / 1.5)
    assert draws.statistics["diverging"].mean() < 1e-3


@pytest.mark.parametrize("brief", [True, False])
def test_a_wrong_transport_changes_nothing_but_the_speed(brief):
    column, root = np.array([[0.5], [-1.0]]), np.array([[1.0, 0.0], [0.8, 0.6]])
    wrong = Transport(column, 2 + column, 0.7 * column, 0.3 + column / 5, root)
    draws = Team(program_of(lambda x: -0.5 * x * x, 2), wrong, seeds(), 1, 0.7).advance(
        10**4, brief
    )
    assert_standard_normal(draws.points)
    np.testing.assert_allclose(draws.gradients, -draws.points)
    np.testing.assert_allclose(draws.statistics["lp"], -0.5 * np.square(draws.points).sum(axis=2))


def test_the_right_transport_gives_independent_draws_for_three_gradients():
    exact = Transport.normal(np.zeros(20), 4 * np.eye(20))
    team = Team(program_of(lambda x: -x * x / 8, 20), exact, seeds(), 1, 1.0)
    draws = team.advance(1000, brief=True)
    np.testing.assert_allclose(draws.acceptance, 1, atol=1e-4)
    assert draws.statistics["n_steps"].max() == 3
    assert convergence.diagnose(draws.points, range(20))["ess_tail"].median() > 3600


def test_the_kernels_force_is_the_gradient_of_its_potential():
    transport = WRONG
    program, z = program_of(funnel, 3), np.array([0.3, -0.4, 0.8])

    def state_at(z):
        states = np.zeros((1, transition.state_width(3)))
        transition.vector(states, transition.Z)[:] = z
        none = np.zeros((0, transition.FACTS))
        transition.run_transitions(program.sampler_record(), transport.packed(), 1, states, none)
        return states[0]

    x = transport(z[:, None])
    expected = program.value(x[:, 0]) + transport.inverse(x)[1].item() - transport.log_scale
    assert -state_at(z)[transition.POTENTIAL] == pytest.approx(expected)
    falls = [(state_at(z - h) - state_at(z + h))[transition.POTENTIAL] for h in 1e-6 * np.eye(3)]
    force = transition.vector(state_at(z), transition.FORCE)
    np.testing.assert_allclose(force, np.divide(falls, 2e-6), rtol=1e-6)


def test_a_wall_is_reported_as_divergences_and_respected_exactly():
    program = program_of(lambda x: -0.5 * x * x + 0 * np.log(x + 0.5), 1)
    draws = run_chains(program, Settings(4000, 50, 0.5), seeds(), 1)
    assert draws.statistics["diverging"].mean() > 0.05
    assert_standard_normal(stats.norm.ppf(stats.truncnorm(-0.5, np.inf).cdf(draws.points)))


def test_a_neck_too_narrow_for_the_shortest_steps_diverges():
    narrow = Transport.normal(np.array([-7.0, 0.0, 0.0]), np.eye(3))
    draws = Team(program_of(funnel, 3), narrow, seeds(), 1).advance(20, brief=True)
    assert draws.statistics["diverging"].any()


def test_warming_up_finds_the_scales_of_heavy_tails():
    scales = np.array([[1e-3], [1.0], [300.0]])
    program = program_of(lambda x: -2.5 * np.log1p(np.square(x / scales) / 4), 3)
    draws = run_chains(program, Settings(5000, 400, 0.9), seeds(), 1)
    assert_standard_normal(stats.norm.ppf(stats.t(4).cdf(draws.points / scales.T)))
    assert draws.statistics["n_steps"].mean() < 16


@pytest.mark.parametrize("target", [0.9, 0.99])
def test_the_step_is_tuned_to_the_acceptance_asked_for(target):
    program = program_of(lambda x: -np.square(np.square(x)) - 0.5 * x * x, 60)
    draws = run_chains(program, Settings(200, 100, target, brief=True), seeds(), 1)
    assert 1 - draws.acceptance.mean() == pytest.approx(1 - target, rel=0.4)


@pytest.mark.parametrize(("true_ess", "least_passed", "most_passed"), [(250, 0, 0), (900, 34, 40)])
def test_stopping_early_does_not_flatter_the_chains(true_ess, least_passed, most_passed):
    """AR(1) chains of 3,000 draws have a known ESS, which must not seem larger for stopping."""
    time, random, passed = 12_000 / true_ess, np.random.default_rng(0), []
    weight = (time - 1) / (time + 1)
    for _ in range(40):
        whole = signal.lfilter([1], [1, -weight], random.normal(size=(4, 3500, 1)), axis=1)[:, 500:]
        length, more = 0, 500
        while more:
            length += more
            found, none = convergence.diagnose(whole[:, :length], ["x"]), np.zeros((4, length))
            more = convergence.further_draws(found, none, 3000)
        passed += [] if convergence.problems(found, none) else [4 * length / time]
    assert least_passed <= len(passed) <= most_passed
    assert min(passed, default=np.inf) >= convergence.LEAST_ESS
