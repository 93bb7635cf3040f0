"""Dependence as users meet it: methods, selection, fit, windows, warnings and errors."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500, vix
from scipy import stats

import bayescop as bc
from bayescop._model.dependence.families.elliptical import nearest_correlation
from tests.checks import markets
from tests.model.dependence.cases import frame, law_of, mixture, noise, sample_of, static

MARGIN = bc.Margin("constant", "garch", "normal")


def uniforms(specification, order=2, length=500, seed=0):
    return frame(sample_of(law_of(specification, order), length, seed))


@pytest.mark.parametrize(
    ("family", "rotation", "order"),
    [("clayton", 0, 3), ("gumbel", 180, 3), ("gumbel", 90, 2), ("frank", 270, 2), ("sjc", 0, 2)],
)
def test_static_parameters_are_recovered(family, rotation, order):
    truth = static(family, rotation)
    found = bc.Copula(family, rotation=rotation).fit(uniforms(truth, order), "ml").summary()
    assert (
        (found["estimate"] - pd.Series(dict(truth.priors))).abs() < 4 * found["std_error"]
    ).all()


def test_tau_inverts_the_samples_tau():
    data = uniforms(static("t"), 3)
    tau = data.corr("kendall").to_numpy()[np.triu_indices(3, 1)]
    fit = bc.Copula("t").fit(data, "tau")
    np.testing.assert_allclose(fit.params.filter(like="rho"), np.sin(np.pi / 2 * tau))
    given = bc.Copula("t", priors=fit.params.filter(like="rho").to_dict()).fit(data, "ml")
    assert fit.params["copula_nu"] == pytest.approx(given.params["copula_nu"], rel=1e-4)
    theta = bc.Copula("clayton", rotation=180).fit(data, "tau").params["theta"]
    assert theta == pytest.approx(2 * tau.mean() / (1 - tau.mean()))


def test_tau_has_the_standard_error_of_a_rank_statistic():
    # Under independence the variance of τ is 4 / 9T, and that of sin(πτ/2) is (π/2)² times more.
    found = bc.Copula("gaussian").fit(frame(noise(2, 1500)), "tau").summary()
    assert found["std_error"].item() == pytest.approx(np.pi / 3 / 1500**0.5, rel=0.04)


def test_tau_in_a_model_uses_the_margins_residuals():
    fit = bc.Model(MARGIN, bc.Copula("gumbel")).fit(markets(300, 2), "tau")
    tau = stats.kendalltau(*fit.residuals().T.to_numpy()).statistic
    assert fit.params["theta"] == pytest.approx(1 / (1 - tau))
    alone = MARGIN.fit(markets(300, 2).iloc[:, 0], "ml").params
    np.testing.assert_allclose(fit.params.iloc[: len(alone)], alone, rtol=1e-4)
    assert fit.summary()["std_error"].gt(0).all()


def test_the_nearest_correlation_matrix_is_highams():
    found = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    np.testing.assert_allclose(found[0], [1, 0.7607, 0.1573], atol=2e-4)
    assert np.linalg.eigvalsh(found)[0] > 0


@pytest.mark.parametrize(
    "family", ["clayton", "gaussian", bc.Copula("frank"), bc.Copula("gumbel", "distance")]
)
def test_like_components_come_out_in_rising_order(family):
    name = family if isinstance(family, str) else family.family
    data = uniforms(mixture(static(name, tau=0.8), static(name, tau=0.15)), length=1500)
    fit = bc.Mixture([family, family]).fit(data, "ml")
    assert fit.converged
    assert fit.params["weight[c2]"] == pytest.approx(0.35, abs=0.1)


def test_like_components_cannot_switch_labels_in_a_posterior():
    data = uniforms(static("gaussian"), 3, 100)
    with pytest.warns(bc.ConvergenceWarning):  # so few draws
        draws = bc.Mixture(["gaussian"] * 2).fit(data, draws=200, chains=1, seed=1).draws
    assert (draws["c1.rho[A,B]"] < draws["c2.rho[A,B]"]).all()


def test_any_weight_can_be_fixed_or_given_a_prior():
    data, three = uniforms(static("clayton")), ["gaussian", "clayton", "gumbel"]
    weights = (
        bc.Mixture(three, priors={"weight[c3]": 0.25}).fit(data, "ml").params.filter(like="weight")
    )
    assert (weights["weight[c3]"], weights.sum()) == (0.25, pytest.approx(1))
    prior = bc.Prior("Uniform", lower=0.2, upper=0.3)
    fit = bc.Mixture(three[:2], priors={"weight[c2]": prior}).fit(data, seed=1, progress=False)
    assert fit.draws["weight[c2]"].between(0.2, 0.3).all()
    assert fit.converged


def test_a_whole_weight_leaves_the_component_itself():
    data = uniforms(static("clayton"))
    params = {"c1.theta": 2.0, "c2.theta": 1.0, "weight[c1]": 1.0}
    expected = bc.Copula("clayton").fix(data, {"theta": 2.0}).log_likelihood
    np.testing.assert_allclose(
        bc.Mixture(["clayton"] * 2).fix(data, params).log_likelihood, expected
    )


def test_needless_components_and_dynamics_cause_no_divergences():
    both = bc.Mixture(
        [bc.Copula("gaussian", "dcc"), bc.Copula("clayton", "distance")], "likelihood"
    )
    fit = both.fit(uniforms(static("gaussian"), 3), seed=1, progress=False)
    assert fit.converged
    assert fit.params["weight[c2]"] < 0.15
    bands = fit.dependence("tau", average=True)
    assert (bands["lower"] < bands["mean"]).all()
    assert (bands["mean"] < bands["upper"]).all()


@pytest.mark.parametrize(
    "name", ["t-clayton", "gaussian-gumbel", "gumbel-survival-gumbel", "t-agdcc"]
)
def test_a_model_gives_risk_and_survives_saving_and_updating(name, tmp_path):
    model, returns = bc.Model(MARGIN, bc.Model.named(name).dependence), markets(260)
    assert bc.Model.from_toml(model.to_toml()) == model
    fit = model.fit(returns.iloc[:250], "ifm")
    fit.save(tmp_path / "fit.nc")
    fits = fit.update(returns), bc.load(tmp_path / "fit.nc").update(returns)
    ours, loaded = (each.risk(horizon=5, seed=1, paths=2**12) for each in fits)
    pd.testing.assert_frame_equal(ours, loaded)
    assert (ours["ES"] > ours["VaR"]).all()


@pytest.mark.parametrize("copula", [bc.Copula("clayton"), bc.Copula("gumbel", "dcc")])
def test_negative_dependence_is_met_with_a_remedy(copula):
    with pytest.warns(bc.DataWarning, match="A and B have negative .* rotation=90 or 270"):
        copula.fit(uniforms(static("gaussian", tau=-0.25)), "ml")


def test_stocks_and_their_volatility_warn_until_the_copula_is_rotated(recwarn):
    levels = pd.DataFrame({"SP500": sp500.load()["Close"], "VIX": vix.load()["vix"]}).dropna()
    returns = np.log(levels).diff().iloc[-1000:]
    with pytest.warns(bc.DataWarning, match="SP500 and VIX have negative"):
        bc.Model(MARGIN, bc.Copula("gumbel")).fit(returns, "ml")
    fit = bc.Model(MARGIN, bc.Copula("gumbel", rotation=90)).fit(returns, "ml")
    assert fit.dependence("tau")["mean"].max() < -0.1
    assert not [each for each in recwarn if "negative" in str(each.message)]


def test_goodness_of_fit_equals_plain_distances():
    data = uniforms(static("clayton"), length=400)
    fit = bc.Copula("gumbel").fit(data, "ml")
    found, pair, (u, v) = (
        fit.goodness_of_fit(seed=1),
        fit.model.bivariate(fit.params),
        data.T.to_numpy(),
    )
    squares = stats.norm.ppf(u) ** 2 + stats.norm.ppf(pair.h(u, v)) ** 2
    assert found.loc["rosenblatt", "ks"] == pytest.approx(stats.kstest(squares, "chi2", (2,))[0])
    ranks = data.rank().to_numpy() / 401
    gaps = np.abs((ranks[None] <= ranks[:, None]).all(axis=2).mean(axis=1) - pair.cdf(*ranks.T))
    assert found.loc["empirical_copula", "aks"] == pytest.approx(gaps.mean(), abs=1e-3)


def test_selection_finds_the_generating_copula_by_any_kind_of_criterion():
    data = uniforms(static("gumbel", 270))
    ranking = bc.select_copula(data, seed=1, progress=False)
    assert ranking.index[0] == "gumbel-270"
    assert ranking["copula"].iloc[0].fit(data, "ml").bic == pytest.approx(ranking["bic"].iloc[0])
    few = ["independence", "clayton", bc.Copula("gumbel", rotation=270)]
    for criterion in ("loo", "empirical_aks"):
        with ThreadPoolExecutor(2) as pool:
            ranking = bc.select_copula(data, few, criterion=criterion, seed=1, executor=pool)
        assert ranking.index[0] == "gumbel-270"


def test_selection_on_returns_is_two_step_estimation():
    returns = markets(300)
    ranking = bc.select_copula(returns, {"g": "gaussian", "i": "independence"}, margins=MARGIN)
    joint, apart = (bc.Model(MARGIN, c).fit(returns, "ifm") for c in ranking["copula"])
    gain = (joint.log_likelihood - apart.log_likelihood).sum()
    assert ranking.loc["g", "log_likelihood"] == pytest.approx(gain, abs=1e-4)


def test_each_window_is_a_fit_of_its_own_dates():
    model, returns = bc.Model(MARGIN, bc.Copula("clayton")), markets(330, 2)
    options = {"weights": [0.3, 0.7], "levels": 0.05, "paths": 2**12, "seed": 1}
    moving = bc.moving_window(model, returns, 250, 35, progress=False, **options)
    assert list(moving.params.index) == list(returns.index[[259, 294, 329]])
    fit, date = model.fit(returns.iloc[45:295], "ml"), returns.index[294]
    np.testing.assert_allclose(moving.params.loc[date], fit.params)
    np.testing.assert_allclose(moving.risk.loc[date], fit.risk(**options))
    assert moving.tau.loc[date].item() == pytest.approx(
        fit.params["theta"] / (fit.params["theta"] + 2)
    )
    assert bc.moving_window(bc.Copula("frank"), fit.uniforms(), 100, 100, method="tau").risk is None


THREE = frame(noise(3, 60))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: bc.Copula("clayton", "gdcc"), "choose from dcc, adcc, distance"),
        (lambda: bc.Copula("independence", "dcc"), "leave it static"),
        (lambda: bc.Copula("clayton", rotation=45), "rotation must be"),
        (lambda: bc.Copula("clayton", "distance", targeting=True), "targeting needs"),
        (lambda: bc.Copula("sjc").fit(THREE), "two assets"),
        (lambda: bc.Copula("gumbel", rotation=90).fit(THREE), "use 0 or 180"),
        (lambda: bc.Copula("gumbel", "dcc").fit(THREE), "use distance, or a Vine"),
        (lambda: bc.Copula("t", "patton").fit(THREE), "two assets"),
        (lambda: bc.Copula("frank").fix(THREE, {"theta": -1}), "positive dependence only"),
        (lambda: bc.Copula("t", "dcc").fit(THREE, "tau"), "static Copula"),
        (lambda: bc.Copula("sjc").fit(THREE.iloc[:, :2], "tau"), "does not determine"),
        (lambda: bc.Copula.from_tau("clayton", -0.3), "rotation=90 or 270"),
        (lambda: bc.Copula.from_tau("independence", 0.3), "no parameter"),
        (lambda: bc.Copula.from_spearman("t", 0.3), "copula_nu"),
        (lambda: bc.Copula("t", "dcc").bivariate(), "dynamic"),
        (lambda: bc.Copula("clayton").bivariate(), "lacks a value for theta"),
        (lambda: static("clayton").bivariate().h(0.5, 1.5), "between 0 and 1"),
        (lambda: bc.Mixture(["t"]), "two or more"),
        (lambda: bc.Mixture(["t", "clayton"], [0.5, 0.5]), "To fix a weight"),
        (lambda: bc.Mixture(["t", "clayton", "frank"], "logistic"), "two components"),
        (lambda: bc.Mixture(["t", "frank"], priors={"weight": 0.7}).fit(THREE), "add up to 1.4"),
        (lambda: bc.select_copula(THREE, criterion="best"), "criterion"),
        (lambda: bc.select_copula(THREE, ["t", "t"]), "both called"),
        (lambda: bc.moving_window(bc.Copula("t"), THREE, 100), "longer than the data"),
    ],
)
def test_mistakes_are_named(action, message):
    with pytest.raises((bc.SpecError, bc.DataError), match=message):
        action()
