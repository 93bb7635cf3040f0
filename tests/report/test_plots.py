import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import bayescop as bc
from tests.report.samples import ODD_NAMES, markets

GJR = {"mu": 4e-4, "omega": 3e-6, "alpha": 0.03, "gamma": 0.15, "beta": 0.86}


def band(axes):
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    return heights.min(), heights.max()


def test_paths_are_the_fits_own(posterior):
    axes = bc.plot.volatility(posterior, "WTI", interval=0.5).axes[0]
    expected = posterior.volatility(0.5).sel(asset="WTI")
    np.testing.assert_allclose(axes.lines[0].get_ydata(), expected["mean"])
    assert band(axes) == pytest.approx((min(expected["lower"].data), max(expected["upper"].data)))
    axes = bc.plot.dependence(posterior, "tau").axes[0]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), posterior.dependence("tau")["mean"][:, 0])


def test_pairs_are_found_by_name_or_averaged(odd_fit):
    axes = bc.plot.dependence(odd_fit, pairs=[("$x_1$", "=SUM(A1)")]).axes[0]
    expected = odd_fit.dependence()["mean"].sel(pair="=SUM(A1),$x_1$")
    np.testing.assert_allclose(axes.lines[0].get_ydata(), expected)
    assert not axes.collections
    (axes,) = bc.plot.dependence(odd_fit).axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), odd_fit.dependence()["mean"].mean("pair"))


def test_mixture_weights():
    model = bc.Mixture([bc.Copula("gaussian"), bc.Copula("clayton")])
    fit = model.fit(markets().rank() / 401, "ml")
    drawn = [line.get_ydata() for line in bc.plot.mixture_weights(fit).axes[0].lines]
    np.testing.assert_allclose(np.transpose(drawn), fit.dependence("weights")["mean"])


def test_the_loss_distribution_marks_the_fits_risk(posterior):
    arguments = {"weights": [0.7, 0.3], "value": 1e6, "levels": 0.05, "paths": 2**14, "seed": 3}
    with pytest.warns(bc.ConvergenceWarning):
        losses, posteriors = bc.plot.loss_distribution(posterior, **arguments).axes
    with pytest.warns(bc.ConvergenceWarning):
        risk = posterior.risk(**arguments).loc[0.05]
    assert [line.get_xdata()[0] for line in losses.lines] == [risk["VaR"], risk["ES"]]
    assert list(posteriors.lines[0].get_xdata()) == [risk["VaR_lower"], risk["VaR_upper"]]
    density, edges, _ = losses.patches[0].get_data()
    below = np.interp(risk["VaR"], edges[1:], np.cumsum(density * np.diff(edges)))
    assert below == pytest.approx(0.95, abs=0.005)


def test_news_impact_is_the_gjr_formula():
    returns = markets()["SP500"]
    fit = bc.Margin(innovation="normal").fix(returns, GJR)
    x, y = bc.plot.news_impact(fit).axes[0].lines[0].get_data()

    def step(shock, variance):
        slope = GJR["alpha"] + GJR["gamma"] * (shock < 0)
        return GJR["omega"] + slope * shock**2 + GJR["beta"] * variance

    variances = fit.volatility()["mean"].to_numpy().ravel() ** 2
    typical = np.mean([*variances, step(returns.iloc[-1] - GJR["mu"], variances[-1])])
    np.testing.assert_allclose(y, np.sqrt(step(x - GJR["mu"], typical)))


@pytest.mark.parametrize("rho", [-0.5, 0.95])
def test_gaussian_contours_are_the_known_ellipses(rho):
    fit = bc.Copula("gaussian").fix(markets().rank() / 401, {"rho": rho})
    axes = bc.plot.copula_contours(fit, seed=1).axes[0]
    precision = np.linalg.inv([[1, rho], [rho, 1]])
    for mass, path in zip((0.99, 0.9, 0.5), axes.collections[0].get_paths(), strict=True):
        radii = np.sqrt(np.einsum("ni,ij,nj->n", path.vertices, precision, path.vertices))
        np.testing.assert_allclose(radii, stats.chi.ppf(mass, 2), rtol=0.05)


def test_quantile_plots_of_a_normal_model():
    returns = markets()
    fit = bc.Model.named("normal").fit(returns, "ml")
    centred, positions = returns - returns.mean(), (np.arange(400) + 0.5) / 400
    x, y = bc.plot.qq(fit, "WTI").axes[0].lines[1].get_data()
    np.testing.assert_allclose(x, stats.norm.ppf(positions))
    np.testing.assert_allclose(y, np.sort(centred["WTI"] / centred["WTI"].std(ddof=0)), atol=1e-3)
    x, y = bc.plot.chi_square(fit).axes[0].lines[1].get_data()
    distances = (centred @ np.linalg.inv(returns.cov(ddof=0)) * centred.to_numpy()).sum(axis=1)
    np.testing.assert_allclose(x, stats.chi2.ppf(positions, 2))
    np.testing.assert_allclose(y, np.sort(distances), atol=1e-2)


def test_the_prior_is_drawn_as_a_density():
    prior = bc.Prior("Normal", mu=0.0, sigma=1e-3)
    model = bc.Margin("constant", "constant", "normal", priors={"mu": prior})
    fit = model.fit(markets()["WTI"], "ml")
    (axes,) = bc.plot.prior_posterior(fit, "mu", seed=1).axes
    density, edges, _ = axes.patches[0].get_data()
    below = stats.norm.cdf(edges, scale=1e-3)
    np.testing.assert_allclose(np.cumsum(density * np.diff(edges)), below[1:] - below[0], atol=0.04)
    assert axes.lines[0].get_xdata()[0] == fit.params["mu[WTI]"]


def test_breaches_are_marked(backtest):
    axes = bc.plot.backtest(backtest, "=hs", 0.95).axes[0]
    own = backtest.forecasts.query("model == '=hs' and level == 0.05")
    hits = own[own["realised"] < -own["VaR"]]
    assert len(hits) > 0
    assert list(pd.DatetimeIndex(axes.lines[-1].get_xdata())) == list(hits["date"])
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), -own["VaR"])


def test_the_comparison_is_drawn(comparison):
    axes = bc.plot.comparison(comparison).axes[0]
    assert [text.get_text() for text in axes.get_yticklabels()] == list(comparison.index)
    np.testing.assert_array_equal(axes.containers[0][0].get_xdata(), comparison["elpd_diff"])


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_never_read_as_mathematics(odd_fit):
    figure = bc.plot.volatility(odd_fit)
    figure.savefig(io.BytesIO(), dpi=30)
    named = [text for text in figure.findobj(Text) if text.get_text() in ODD_NAMES]
    assert [text.get_text() for text in named] == ODD_NAMES
    assert not any(text.get_parse_math() for text in named)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fit: bc.plot.volatility(fit, "WIT"), "Did you mean 'WTI'"),
        (lambda fit: bc.plot.dependence(fit, "rho"), "Unknown measure"),
        (lambda fit: bc.plot.copula_contours(fit, ("WTI", "WTI")), "two different assets"),
        (lambda fit: bc.plot.prior_posterior(fit, "nope"), "Unknown parameter"),
        (lambda fit: bc.plot.mixture_weights(fit), "Only a Mixture"),
        (lambda fit: bc.plot.qq(fit.model), "Expected a fit"),
        (lambda fit: bc.plot.backtest(fit), "bayescop.backtest"),
        (lambda fit: bc.plot.comparison(fit.data), "bayescop.compare"),
    ],
)
def test_mistakes_are_named(posterior, draw, message):
    with pytest.raises(bc.SpecError, match=message):
        draw(posterior)
