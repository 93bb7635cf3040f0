"""Figures of samples, fitted laws and given copulas show the numbers that they claim to."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import bayescop as bc
from tests.report.samples import markets

RETURNS = markets()
GJR = {"mu": 4e-4, "omega": 3e-6, "alpha": 0.03, "gamma": 0.15, "beta": 0.86}


@pytest.fixture(scope="module")
def fit():
    model = bc.Model(bc.Margin(innovation="normal"), bc.Copula("gaussian"))
    return model.fix(RETURNS, GJR | {"rho": 0.3})


def test_a_fitted_law_is_the_mean_of_each_dates(fit):
    laws = stats.norm(GJR["mu"], fit.volatility()["mean"].sel(asset="WTI").values[:, None])
    data, law = bc.plot.distribution(fit, "cdf", "WTI").axes[0].lines
    np.testing.assert_allclose(law.get_ydata(), laws.cdf(law.get_xdata()).mean(axis=0))
    np.testing.assert_allclose(
        data.get_xydata().T, [np.sort(RETURNS["WTI"]), np.arange(1, 401) / 400]
    )
    axes = bc.plot.distribution({"gjr": fit}, columns="WTI", log=True).axes[0]
    x, y = axes.lines[0].get_data()
    np.testing.assert_allclose(y, laws.pdf(x).mean(axis=0), rtol=5e-3)
    density, edges, _ = axes.patches[0].get_data()
    np.testing.assert_allclose(density, np.histogram(RETURNS["WTI"], edges, density=True)[0])


def test_repeated_samples_are_sorted_one_by_one():
    values = np.random.default_rng(0).normal(size=(50, 2, 5))
    samples = xr.DataArray(values, {"mix": ["a", "b"]}, ("path", "mix", "year"))
    axes = bc.plot.distribution({"copula": samples}, "sorted").axes[1]
    ordered = np.sort(values[:, 1], axis=0)
    np.testing.assert_allclose(axes.lines[0].get_ydata(), np.median(ordered, axis=1))
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (axes.get_title("left"), heights.min()) == ("b", ordered.min())


def test_gaps_are_skipped_and_infinite_values_are_counted():
    (axes,) = bc.plot.distribution({"x": [-np.inf, np.nan, 1, 2, 3]}, log=True).axes
    density, edges, _ = axes.patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(0.75)
    assert axes.get_legend().get_texts()[0].get_text() == "x (1 infinite)"


def test_correlograms_are_those_of_statsmodels(fit):
    squares = RETURNS["WTI"] ** 2
    axes = bc.plot.autocorrelation({"daily": squares, "few": squares[::5]}, lags=7).axes[0]
    heights = [bar.get_height() for bar in axes.containers[0]]
    np.testing.assert_allclose(heights, sm.tsa.acf(squares, nlags=7)[1:])
    histogram, powers = bc.plot.transforms(fit, "WTI", lags=7).axes
    u = fit.uniforms()["WTI"]
    cubes = sm.tsa.acf((u - u.mean()) ** 3, nlags=7)[1:]
    np.testing.assert_allclose(powers.lines[2].get_ydata(), cubes, atol=1e-12)
    density, edges, _ = histogram.patches[1].get_data()
    np.testing.assert_allclose(density, np.histogram(u, edges, density=True)[0])


def test_a_given_copula_in_every_kind():
    gaussian = bc.Copula("gaussian", priors={"rho": 0.6})
    precision = np.linalg.inv([[1, 0.6], [0.6, 1]])
    paths = bc.plot.copula(gaussian).axes[0].collections[0].get_paths()
    for mass, path in zip((0.99, 0.9, 0.5), paths, strict=True):
        radii = np.sqrt(np.einsum("ni,ij,nj->n", path.vertices, precision, path.vertices))
        np.testing.assert_allclose(radii, stats.chi.ppf(mass, 2), rtol=0.005)
    pair = bc.Copula("clayton", rotation=90).bivariate({"theta": 1.0})
    level = bc.plot.copula(pair, "cdf").axes[0].collections[0].get_paths()[2].vertices
    np.testing.assert_allclose(pair.cdf(*level.T), 0.3, atol=1e-3)
    points = bc.plot.copula(pair, "scatter", size=20_000, seed=1).axes[0].lines[0].get_xydata()
    both = {"given": pair, "empirical": bc.EmpiricalCopula(points)}
    for axes in bc.plot.copula(both, "density").axes[::2]:  # each is followed by its colour bar
        shades = axes.images[0].get_array()  # rows rise with v: its tail is at high u and low v
        assert shades[0, -1] == 3 > 1.5 > shades[-1, 0]


def test_var_rises_with_spearman_and_most_under_lower_tail_dependence():
    gaussian, clayton = bc.plot.var_by_spearman(["gaussian", "clayton"]).axes[0].lines
    spearman, var = gaussian.get_data()
    rho = 2 * np.sin(np.pi * spearman / 6)
    np.testing.assert_allclose(var, stats.norm.ppf(0.95) * np.sqrt((1 + rho) / 2), rtol=1e-6)
    assert np.interp(0.5, *clayton.get_data()) > np.interp(0.5, spearman, var) + 0.05


def test_scatter_takes_the_pairs_own_dates():
    data = RETURNS.assign(other=RETURNS["WTI"].shift(3))
    first, second = bc.plot.scatter({"a": data, "b": 2 * data}, ("other", "SP500")).axes
    np.testing.assert_array_equal(first.lines[0].get_xydata(), data[["other", "SP500"]][3:])
    assert first.get_xlim() == second.get_xlim()


def test_the_vine_shows_each_edge_with_its_own_values():
    u = pd.DataFrame(np.random.default_rng(0).random((50, 3)), columns=[*"ABC"])
    vine = bc.Vine([["gaussian", bc.Copula("clayton", rotation=180)], "frank"], order=[*"CAB"])
    fit = vine.fix(u, {"rho[C,A]": 0.25, "theta[A,B]": 2.0, "theta[C,B|A]": -3.0})
    assert [text.get_text() for text in bc.plot.vine(fit).axes[0].texts] == [
        *"CAB",
        "C, A\ngaussian\nrho 0.25",
        "A, B\nclayton 180°\ntheta 2",
        "C, B\ngiven A\nfrank\ntheta -3",
    ]
    assert bc.plot.vine(vine).axes[0].texts[-1].get_text() == "C, B\ngiven A\nfrank"


def test_box_plots_hold_each_assets_least_distance():
    grid = {"means": ["zero", "constant"], "volatilities": "constant"}
    selection = bc.select_margins(RETURNS, **grid, innovations=["normal", "t"], progress=False)
    axes = bc.plot.distances(selection).axes[0]
    assert [text.get_text() for text in axes.get_xticklabels()] == ["t", "normal"]
    normal = selection.table.query("innovation == 'normal'")
    assert list(axes.lines[-1].get_ydata()) == [normal.loc[a, "ad"].min() for a in sorted(RETURNS)]


def test_a_backtest_at_several_levels(backtest):
    lines = bc.plot.backtest(backtest, "=hs", [0.05, 0.99]).axes[0].lines
    own = backtest.forecasts.query("model == '=hs'").set_index("level")
    for line, level in zip(lines[1:3], (0.01, 0.05), strict=True):
        np.testing.assert_array_equal(line.get_ydata(), -own.loc[level, "VaR"])
    assert len(lines[3].get_xdata()) == own.loc[0.01, "breach"].sum()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fit: bc.plot.distribution({}), "nothing to plot"),
        (lambda fit: bc.plot.distribution(fit, "density"), "Unknown kind"),
        (lambda fit: bc.plot.distribution(fit, "sorted", log=True), "log is for"),
        (lambda fit: bc.plot.distribution({"x": RETURNS["SP500"], "y": fit}), "'WTI'"),
        (
            lambda fit: bc.plot.distribution({1: fit, 2: fit.model.fix(2 * RETURNS, fit.params)}),
            "other data",
        ),
        (lambda fit: bc.plot.copula(fit), "copula_contours"),
        (lambda fit: bc.plot.copula(bc.Copula("clayton")), "theta"),
        (lambda fit: bc.plot.copula(bc.EmpiricalCopula(np.eye(3))), "Only a pair"),
        (lambda fit: bc.plot.var_by_spearman(["t"]), "copula_nu"),
        (lambda fit: bc.plot.vine(fit), "no Vine"),
        (lambda fit: bc.plot.vine(bc.Vine("t")), "its order"),
        (lambda fit: bc.plot.distances(fit), "select_margins"),
        (lambda fit: bc.plot.transforms(fit, lags=400), "fewer than"),
    ],
)
def test_mistakes_are_named(fit, draw, message):
    with pytest.raises((bc.SpecError, bc.DataError), match=message):
        draw(fit)
