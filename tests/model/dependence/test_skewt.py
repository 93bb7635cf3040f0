"""The skew t copula against Azzalini and Capitanio's formulas, written out with SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayescop as bc
from bayescop._model.process import Noise
from tests.checks import assert_posterior_gradient, assert_simulation_follows_filter, with_gaps
from tests.model.dependence import plain
from tests.model.dependence.cases import frame, law_of, noise, sample_of, simulate, static

NU, DELTAS = 6.0, np.array([-0.7, -0.4, 0.3])
PSI = np.array([[1, 0.5, -0.3], [0.5, 1, 0.1], [-0.3, 0.1, 1]])
RHO = {"rho[A,B]": 0.5, "rho[A,C]": -0.3, "rho[B,C]": 0.1}
BY_ASSET = {"copula_nu": NU} | {f"copula_skew[{a}]": d for a, d in zip("ABC", DELTAS, strict=True)}
WEIGHTS = {"dcc_a": 0.05, "dcc_b": 0.85}


def path(fit, measure):
    return fit.dependence(measure)["mean"].to_numpy()


def example(deltas, dates=60):
    """Quantiles, dates by assets, and their uniforms."""
    x = plain.skewt_sample(PSI, deltas, NU, dates)
    return x, pd.DataFrame(plain.skewt_cdf(x, deltas, NU), columns=list("ABC"))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("skew", ["common", "asset"])
@pytest.mark.parametrize("dynamics", [None, "dcc"])
def test_the_density_is_that_of_the_observed_assets(dynamics, skew, gaps):
    deltas = DELTAS if skew == "asset" else np.full(3, -0.6)
    params = RHO | (BY_ASSET if skew == "asset" else {"copula_nu": NU, "copula_skew": -0.6})
    x, u = example(deltas)
    u = with_gaps(u) if gaps else u
    params |= {"dcc_a": 0.0, "dcc_b": 0.5} if dynamics else {}
    fit = bc.Copula("skewt", dynamics, skew=skew).fix(u, params, missing="skip")
    expected = plain.skewt_terms(np.where(u.isna(), np.nan, x), [PSI] * len(x), deltas, NU)
    np.testing.assert_allclose(fit.log_likelihood, expected, atol=1e-7)


@pytest.mark.parametrize("targeting", [False, True])
def test_dcc_moves_the_correlations_of_the_standardised_quantiles(targeting):
    x, u = example(DELTAS)
    mean = DELTAS * stats.t(NU).expect(abs)
    second = plain.skewt_scale(PSI, DELTAS) * NU / (NU - 2)
    covariance = second - np.outer(mean, mean)
    level = None if targeting else plain.unit(covariance)
    shocks = (x - mean) / np.sqrt(np.diag(covariance))
    expected = plain.dcc(shocks, *WEIGHTS.values(), level=level, start=level)
    copula = bc.Copula("skewt", "dcc", targeting=targeting, skew="asset")
    fit = copula.fix(u, BY_ASSET | WEIGHTS | ({} if targeting else RHO))
    pairs = expected[:, [0, 0, 1], [1, 2, 2]]
    np.testing.assert_allclose(path(fit, "correlation"), pairs, atol=1e-7)
    spread = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    omegas = (expected * spread + np.outer(mean, mean)) * (NU - 2) / NU
    psis = [plain.unit(omega - np.outer(DELTAS, DELTAS)) for omega in omegas]
    np.testing.assert_allclose(
        fit.log_likelihood, plain.skewt_terms(x, psis, DELTAS, NU), atol=1e-6
    )
    assert_simulation_follows_filter(fit)


def test_correlations_too_weak_for_the_skewness_still_give_a_copula():
    u = frame(noise(3, 80))
    copula = bc.Copula("skewt", "dcc", targeting=True, priors={"copula_skew": -0.95})
    fit = copula.fix(u, {"copula_nu": NU} | WEIGHTS)
    assert np.isfinite(fit.log_likelihood).all()
    drawn = fit.simulate(1, paths=4000, seed=1).to_numpy()[:, 0]
    assert min(stats.kstest(column, "uniform").pvalue for column in drawn.T) > 1e-4
    assert_posterior_gradient(copula, u, tolerance=1e-5)


@pytest.mark.parametrize("dynamics", [None, "dcc", "agdcc"])
def test_without_skewness_it_is_the_t_copula(dynamics):
    u, options = with_gaps(example(DELTAS)[1]), {"targeting": bool(dynamics)}
    params = {"copula_nu": NU} | (WEIGHTS if dynamics else RHO)
    params |= {"dcc_g": 0.04} if dynamics == "agdcc" else {}
    t = bc.Copula("t", dynamics, **options).fix(u, params, missing="skip")
    skewt = bc.Copula("skewt", dynamics, **options, priors={"copula_skew": 0.0})
    same = skewt.fix(u, params, missing="skip")
    np.testing.assert_allclose(same.log_likelihood, t.log_likelihood, atol=1e-7)
    for measure in ("tau", "spearman", "lower_tail", "upper_tail"):
        np.testing.assert_allclose(path(same, measure), path(t, measure), atol=2e-4)


@pytest.mark.parametrize("skew", ["market", "asset"])
@pytest.mark.parametrize("dynamics", [None, "dcc"])
def test_gradients_through_gaps(dynamics, skew):
    u = with_gaps(example(DELTAS)[1])
    assert_posterior_gradient(bc.Copula("skewt", dynamics, skew=skew), u, tolerance=1e-5)


def test_samples_and_measures_match_a_plain_simulation():
    law = law_of(bc.Copula("skewt", skew="asset"), 3, RHO | BY_ASSET)
    ours, x = sample_of(law, 40_000), plain.skewt_sample(PSI, DELTAS, NU, 40_000).T
    theirs = special.ndtri(stats.rankdata(x, axis=1) / 40_001)
    for weights in ([1, 1, 0], [1, 1, -1], [1, -1, 1]):
        assert stats.ks_2samp(weights @ ours, weights @ theirs).pvalue > 1e-4
    pairs = [(0, 1), (0, 2), (1, 2)]
    for ours, measure in ((law.tau(), stats.kendalltau), (law.spearman(), stats.spearmanr)):
        np.testing.assert_allclose(ours[:, 0], [measure(*x[[*p]])[0] for p in pairs], atol=0.02)
    np.testing.assert_allclose(
        law.correlation()[:, 0], np.corrcoef(x)[[0, 0, 1], [1, 2, 2]], atol=0.03
    )
    assert law.lower_tail()[0] > law.upper_tail()[0]


@pytest.mark.parametrize("places", [(1,), (0, 2)])
def test_samples_given_some_scores_follow_the_density(places):
    law = law_of(bc.Copula("skewt", skew="asset"), 3, RHO | BY_ASSET)
    given, count = np.array([[-2.5], [0.7]])[: len(places)], 20_000
    drawn = law.sample_given(Noise(count, noise(3, count)), places, given + np.zeros(count))
    np.testing.assert_allclose(drawn[list(places)], given + np.zeros(count), atol=1e-7)
    others = [row for row in range(3) if row not in places]
    turned = law.reordered((*places, *others)).rosenblatt(drawn[[*places, *others]])
    for row in turned[len(places) :]:
        assert stats.kstest(row, "norm").pvalue > 1e-4


def test_the_distribution_function_of_a_pair():
    deltas, point = DELTAS[:2], np.array([-1.5, -0.4])
    params = {"rho": 0.5, "copula_nu": NU, "copula_skew[A]": -0.7, "copula_skew[B]": -0.4}
    pair = bc.Copula("skewt", skew="asset").bivariate(params)
    scale = np.block(
        [[np.ones((1, 1)), -deltas], [-deltas[:, None], plain.skewt_scale(PSI[:2, :2], deltas)]]
    )
    expected = 2 * stats.multivariate_t(None, scale, NU).cdf(
        [0, *point], maxpts=10**5, random_state=0
    )
    assert pair.cdf(*plain.skewt_cdf(point, deltas, NU)) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("rotation", [90, 270])
def test_a_rotated_pair_with_unlike_skewness_has_the_tails_of_its_corners(rotation):
    params = {"rho": -0.5, "copula_nu": 4.0, "copula_skew[A]": -0.6, "copula_skew[B]": 0.3}
    law, far = (
        law_of(bc.Copula("skewt", rotation=rotation, skew="asset"), 2, params),
        np.array([[12.0]]),
    )
    assert law.lower_tail().item() == pytest.approx(special.ndtr(law.h(-far, -far)).sum(), abs=1e-6)
    assert law.upper_tail().item() == pytest.approx(
        2 - special.ndtr(law.h(far, far)).sum(), abs=1e-6
    )
    assert abs(law.lower_tail() - law.upper_tail()) > 0.1


def test_a_mixture_has_nearly_the_tau_of_its_h_functions():
    mixture = bc.Mixture([static("skewt"), static("clayton")], priors={"weight[c1]": 0.5})
    law, axis = law_of(mixture, 2), np.linspace(-5, 5, 81)
    first, second = (each.reshape(1, -1) for each in np.meshgrid(axis, axis))
    slopes = special.ndtr(law.h(first, second)).prod(axis=0) * stats.norm.pdf([first, second]).prod(
        0
    )
    expected = 1 - 4 * integrate.trapezoid(integrate.trapezoid(slopes.reshape(81, 81), axis), axis)
    assert law.tau().item() == pytest.approx(expected, abs=3e-3)


def test_with_gaps_the_shares_of_the_market_do_not_depend_on_the_order_of_the_columns():
    data, copula = with_gaps(example(DELTAS)[1]), bc.Copula("skewt", skew="market")
    shape = {"copula_nu": NU, "copula_skew": -0.7}
    turned = {"rho[A,B]": 0.5, "rho[C,A]": -0.3, "rho[C,B]": 0.1}
    one = copula.fix(data, shape | RHO, missing="skip")
    other = copula.fix(data[["C", "A", "B"]], shape | turned, missing="skip")
    np.testing.assert_allclose(one.log_likelihood, other.log_likelihood, atol=1e-9)


def test_an_asset_that_moves_against_the_market_leans_the_other_way():
    x = plain.skewt_sample(np.full((5, 5), 0.3) + 0.7 * np.eye(5), np.full(5, -0.8), 5.0, 1500)
    u = pd.DataFrame(stats.rankdata(x * [1, 1, 1, 1, -1], axis=0) / 1501, columns=list("ABCDE"))
    fits = {
        skew: bc.Copula("skewt", "dcc", targeting=True, skew=skew, priors={"dcc_a": 0, "dcc_b": 0})
        for skew in ("common", "market", "asset")
    }
    fits = {skew: copula.fit(u, method="ml") for skew, copula in fits.items()}
    found = fits["asset"].params.filter(like="copula_skew")
    np.testing.assert_allclose(found, [-0.8] * 4 + [0.8], atol=0.15)
    assert fits["market"].log_likelihood.sum() > fits["common"].log_likelihood.sum() + 20


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.Vine("skewt"), "skewt copula cannot be a pair in a Vine"),
        (lambda: bc.Copula("skewt", skew="market").bivariate(), "needs data"),
        (lambda: bc.Copula("t", skew="asset"), 'skew is for the family "skewt"'),
        (lambda: bc.Copula("skewt", skew="assets"), "asset"),
        (
            lambda: law_of(bc.Copula("skewt"), 3, RHO | {"copula_nu": 5, "copula_skew": -1}),
            "skew = -1",
        ),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(make, message):
    with pytest.raises(bc.SpecError, match=message):
        make()


@pytest.mark.slow
@pytest.mark.parametrize("dynamics", [None, "dcc"])
def test_the_posterior_covers_the_values_that_made_the_data(dynamics):
    truth = RHO | {"copula_nu": NU, "copula_skew": -0.6} | (WEIGHTS if dynamics else {})
    copula = bc.Copula("skewt", dynamics)
    fit = copula.fit(simulate(copula, truth, 3, 1000, seed=0), draws=400, seed=1, progress=False)
    found = fit.summary().loc[list(truth)]
    assert fit.converged
    assert (np.abs(found["mean"] - list(truth.values())) < 3.5 * found["sd"]).all()
