"""One suite for every family, rotation and mixture."""

import itertools

import mpmath
import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import bayescop as bc
from tests.checks import assert_program_gradient
from tests.model.dependence.cases import every_static, gradient_of, law_of, noise, sample_of, static

CASES = every_static()
PAIRS = [name for name, (_, order) in CASES.items() if order == 2]
U, V = np.random.default_rng(0).uniform(size=(2, 300))
EDGE = -ndtri(1e-14)


def peer(family, *parameters, rotation=0):
    values = np.array(parameters, dtype=float).reshape(-1, 1)
    return pv.Bicop(family=getattr(pv.BicopFamily, family), rotation=rotation, parameters=values)


@pytest.mark.parametrize("name", CASES)
def test_samples_have_uniform_margins_the_stated_ranks_and_an_independent_transform(name):
    law, order, length = law_of(*CASES[name]), CASES[name][1], 8000
    sample = sample_of(law, length)
    transformed = law.rosenblatt(sample)
    # Every limit is passed by chance less than once in 10,000 times.
    for row in (*sample, *transformed):
        assert (
            np.abs(ndtr(np.sort(row)) - np.arange(0.5, length) / length).max() < 2.3 / length**0.5
        )
    features = np.vstack([transformed, np.abs(transformed)])
    assert np.abs(np.corrcoef(features) - np.eye(2 * order)).max() < 5 / length**0.5
    assert stats.kendalltau(sample[0], sample[-1])[0] == pytest.approx(
        np.mean(law.tau()), abs=0.035
    )
    assert np.corrcoef(ndtr(sample))[0, -1] == pytest.approx(np.mean(law.spearman()), abs=0.045)


@pytest.mark.parametrize("name", CASES)
def test_gradients_in_parameters_and_data(name):
    specification, order = CASES[name]
    assert_program_gradient(*gradient_of(specification, noise(order, 3)), tolerance=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_the_density_is_the_jacobian_of_the_rosenblatt_transform(name):
    law, order, step = law_of(*CASES[name]), CASES[name][1], 1e-5
    scores = noise(order, 20)
    expected = (scores**2 - law.rosenblatt(scores) ** 2).sum(axis=0) / 2
    for k, move in enumerate(step * np.eye(order)[:, :, None]):
        change = law.rosenblatt(scores + move)[k] - law.rosenblatt(scores - move)[k]
        expected += np.log(change / (2 * step))
    np.testing.assert_allclose(np.ravel(law.log_density(scores)), expected, atol=1e-6)


@pytest.mark.parametrize("tau", [1e-7, 0.4, 0.95])
def test_density_and_gradient_are_finite_in_the_corners(tau):
    cases = every_static(tau) | {"gumbel-12d": (static("gumbel", tau=tau), 12)}
    for name, (specification, order) in cases.items():
        corners = np.array(list(itertools.product([-EDGE, 0.0, EDGE], repeat=2))).T
        program, point = gradient_of(specification, corners[[0] + [1] * (order - 1)])
        value, gradient = program.value_and_gradient(point)
        assert np.isfinite([value, *gradient]).all(), name


@pytest.mark.parametrize(
    ("family", "theirs", "params", "rotation"),
    [
        ("gaussian", "gaussian", {"rho": -0.7}, 0),
        ("t", "student", {"rho": 0.6, "copula_nu": 3.5}, 0),
        *[("frank", "frank", {"theta": theta}, 0) for theta in (-9.0, 0.01, 12.0)],
        *[
            (family, family, {"theta": theta}, rotation)
            for family in ("clayton", "gumbel")
            for theta in (1.01, 6.0)
            for rotation in (0, 90, 180, 270)
        ],
    ],
)
def test_pairs_match_pyvinecopulib(family, theirs, params, rotation):
    ours = bc.Copula(family, rotation=rotation).bivariate(params)
    other, points = peer(theirs, *params.values(), rotation=rotation), np.column_stack([U, V])
    close = {"rtol": 1e-8, "atol": 1e-8}
    np.testing.assert_allclose(np.exp(ours.log_density(U, V)), other.pdf(points), **close)
    np.testing.assert_allclose(ours.h(U, V), other.hfunc1(points), **close)
    np.testing.assert_allclose(ndtr(ours._law.h(*ndtri([U, V]))[1]), other.hfunc2(points), **close)
    np.testing.assert_allclose(ours.h_inverse(U, V), other.hinv1(points), atol=1e-6)
    assert ours.tau == pytest.approx(other.tau, abs=1e-8)
    if family != "t":  # the peer interpolates its t CDF between whole degrees of freedom
        np.testing.assert_allclose(ours.cdf(U, V), other.cdf(points), **close)


def test_sjc_matches_two_of_pyvinecopulibs_bb7():
    ours = bc.Copula("sjc").bivariate({"tail_lower": 0.6, "tail_upper": 0.25})
    halves = [
        peer("bb7", 1 / np.log2(2 - upper), -1 / np.log2(lower), rotation=rotation)
        for lower, upper, rotation in ((0.6, 0.25, 0), (0.25, 0.6, 180))
    ]
    ours_by_name = {
        "pdf": np.exp(ours.log_density(U, V)),
        "hfunc1": ours.h(U, V),
        "cdf": ours.cdf(U, V),
    }
    for name, values in ours_by_name.items():
        expected = sum(getattr(half, name)(np.column_stack([U, V])) for half in halves) / 2
        np.testing.assert_allclose(values, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
def test_densities_in_many_dimensions_are_derivatives_of_the_generator(family):
    theta, order = mpmath.mpf(2.5), 12 if family == "gumbel" else 5
    psi, inverse = {
        "clayton": (lambda t: (1 + t) ** (-1 / theta), lambda u: u**-theta - 1),
        "gumbel": (lambda t: mpmath.exp(-(t ** (1 / theta))), lambda u: (-mpmath.log(u)) ** theta),
        "frank": (
            lambda t: -mpmath.log1p(mpmath.expm1(-theta) * mpmath.exp(-t)) / theta,
            lambda u: -mpmath.log(mpmath.expm1(-theta * u) / mpmath.expm1(-theta)),
        ),
    }[family]
    law = law_of(bc.Copula(family), order, {"theta": 2.5})
    for scores in (noise(order, 1), np.linspace(-EDGE, EDGE, order)[:, None]):
        with mpmath.workdps(60):
            u = [mpmath.ncdf(score) for score in scores[:, 0]]
            slopes = mpmath.fprod(mpmath.diff(inverse, each) for each in u)
            t = sum(map(inverse, u))
            expected = mpmath.log(mpmath.diff(psi, t, order, h=t * 1e-20) * slopes)
        assert law.log_density(scores).item() == pytest.approx(float(expected), rel=1e-10)


@pytest.mark.parametrize("tau", [1e-4, 0.4, 0.95])
def test_the_inverse_h_function_inverts_far_into_the_tails(tau):
    first, conditional = 2.5 * noise(2, 400)
    for name, (specification, order) in every_static(tau).items():
        if order == 2:
            law = law_of(specification, 2)
            back = law.h(first, law.h_inverse(first, conditional))[0]
            np.testing.assert_allclose(np.ravel(back), conditional, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("name", PAIRS)
def test_rank_correlations_match_plain_quadrature(name):
    law, axis = law_of(*CASES[name]), np.linspace(-6, 6, 161)
    first, second = (each.reshape(1, -1) for each in np.meshgrid(axis, axis))
    weights = stats.norm.pdf(first) * stats.norm.pdf(second) * (axis[1] - axis[0]) ** 2
    mass = weights * np.exp(law.log_density(np.vstack([first, second])))
    slopes = ndtr(law.h(first, second)[0]) * ndtr(law.h(first, second)[1])
    assert mass.sum() == pytest.approx(1, abs=1e-4)
    assert np.mean(law.tau()) == pytest.approx(1 - 4 * np.sum(weights * slopes), abs=1e-4)
    spearman = 12 * np.sum(mass * (ndtr(first) - 0.5) * (ndtr(second) - 0.5))
    assert np.mean(law.spearman()) == pytest.approx(spearman, abs=1e-4)


@pytest.mark.parametrize("name", PAIRS)
def test_tail_coefficients_are_the_limits_of_the_conditional_probabilities(name):
    law, far = law_of(*CASES[name]), np.array([[30.0]])
    assert np.mean(law.lower_tail()) == pytest.approx(ndtr(law.h(-far, -far)).sum(), abs=2e-3)
    assert np.mean(law.upper_tail()) == pytest.approx(
        ndtr(-np.array(law.h(far, far))).sum(), abs=2e-3
    )


def test_the_t_distribution_function():
    pair = bc.Copula("t").bivariate({"rho": 0.9, "copula_nu": 3.5})
    x, y = stats.t.ppf([0.3, 0.35], 3.5)

    def slice_at(s):
        scale = np.sqrt((3.5 + s * s) * (1 - 0.81) / 4.5)
        return stats.t.pdf(s, 3.5) * stats.t.cdf((y - 0.9 * s) / scale, 4.5)

    assert pair.cdf(0.3, 0.35) == pytest.approx(integrate.quad(slice_at, -np.inf, x)[0], abs=1e-8)
    np.testing.assert_array_equal(pair.cdf([0, 1, 0.3, 0.3], [0.4, 0.4, 0, 1]), [0, 0.4, 0, 0.3])


def test_frank_passes_smoothly_through_independence():
    program, point = gradient_of(bc.Copula("frank", priors={"theta": 0.0}), noise(2, 5))
    assert_program_gradient(program, point, step=1e-2, tolerance=1e-4)


@given(
    st.sampled_from(["gaussian", "t", "clayton", "gumbel", "frank"]),
    st.sampled_from([0, 90, 180, 270]),
    st.floats(0.01, 0.95),
    st.floats(0.001, 0.999),
    st.floats(0.001, 0.999),
)
def test_a_copula_has_the_tau_asked_for_and_lies_within_frechets_bounds(
    family, rotation, tau, u, v
):
    pair = static(family, rotation, tau).bivariate()
    assert pair.tau == pytest.approx(-tau if rotation % 180 else tau, abs=1e-10)
    assert max(u + v - 1, 0) - 1e-9 <= pair.cdf(u, v) <= min(u, v) + 1e-9


def test_a_copula_from_spearmans_rho():
    gaussian = bc.Copula.from_spearman("gaussian", -0.5)
    assert gaussian.priors["rho"] == pytest.approx(-2 * np.sin(np.pi / 12))
    # For θ = 1, C = uv / (u + v − uv) has ρ = 4π² − 39.
    clayton = bc.Copula.from_spearman("clayton", 39 - 4 * np.pi**2, rotation=90)
    assert clayton.priors["theta"] == pytest.approx(1, abs=1e-6)
    sample = bc.Copula.from_spearman("t", 0.6, priors={"copula_nu": 3}).bivariate().sample(10**5, 1)
    assert np.corrcoef(sample.T)[0, 1] == pytest.approx(0.6, abs=0.01)
