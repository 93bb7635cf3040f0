import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayescop as bc
from bayescop._evaluation.comparison.ranking import stacking_weights
from bayescop._posterior import importance
from bayescop._support.pymc_versions import arviz
from tests.checks import markets
from tests.evaluation.comparison.conjugate import SIGMA, exact_fit, model, predictive


@pytest.fixture(scope="module")
def fits(series):
    return {"wide": exact_fit(series, 1.15 * SIGMA), "narrow": exact_fit(series, 0.8 * SIGMA)}


def test_loo_equals_exact_leave_one_out(series):
    y = series.to_numpy()
    exact = np.array([predictive(np.delete(y, t)).logpdf(y[t]) for t in range(len(y))])
    result = bc.compare([exact_fit(series)])
    np.testing.assert_allclose(result.pointwise["model 1"], exact, atol=2e-3)
    assert result["se"].item() == pytest.approx(exact.std(ddof=1) * np.sqrt(len(y)), rel=1e-3)
    assert result["p"].item() == pytest.approx(0.9, abs=0.15)


def test_loo_and_stacking_agree_with_arviz(fits):
    ours = bc.compare(fits)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loos = {name: arviz().loo(f.idata, pointwise=True, reff=1.0) for name, f in fits.items()}
        theirs = arviz().compare(loos, **({} if "loo_i" in dir(loos["wide"]) else {"round_to": 9}))
    theirs = theirs.rename(columns={"elpd_loo": "elpd", "p_loo": "p", "dse": "diff_se"})
    assert list(ours.index) == list(theirs.index)
    # ArviZ divides these variances by T, not T − 1.
    by_t = ["se", "diff_se"] if arviz().__version__.startswith("0.") else ["diff_se"]
    theirs[by_t] *= np.sqrt(120 / 119)
    for column in ("elpd", "se", "p", "diff_se"):
        np.testing.assert_allclose(ours[column], theirs[column].astype(float), rtol=1e-6)
    np.testing.assert_allclose(ours["weight"], theirs["weight"].astype(float), atol=5e-3)
    assert ours["pareto_k"]["wide"] == pytest.approx(float(loos["wide"].pareto_k.max()))
    assert ours["elpd_diff"].tolist() == pytest.approx(ours["elpd"] - ours["elpd"].max())


def test_waic_follows_its_definition(series, fits):
    terms = stats.norm(fits["wide"].draws[["mu[A]"]], 1.15 * SIGMA).logpdf(series.to_numpy())
    expected = np.log(np.exp(terms).mean(axis=0)) - terms.var(axis=0)
    np.testing.assert_allclose(bc.compare(fits, "waic").pointwise["wide"], expected)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_aic_and_bic_take_point_estimates(series, criterion):
    free = bc.Margin("constant", "constant", "normal").fit(series, "ml")
    result = bc.compare({"free": free, "known": model().fit(series, "ml")}, criterion)
    price = 2 if criterion == "aic" else np.log(len(series))
    expected = pd.Series(
        {
            name: -2 * stats.norm(series.mean(), sd).logpdf(series).sum() + price * k
            for name, sd, k in [("free", series.std(ddof=0), 2), ("known", SIGMA, 1)]
        }
    ).sort_values()
    assert result[criterion].to_dict() == pytest.approx(expected.to_dict())
    assert list(result.index) == list(expected.index)
    odds = np.exp(-expected.diff().iloc[1] / 2)
    assert result["weight"].iloc[1] == pytest.approx(odds / (1 + odds), rel=1e-4)


@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([0.01, 1.0, 300.0]))
def test_no_model_deserves_more_than_its_stacking_weight(seed, models, spread):
    elpd = spread * np.random.default_rng(seed).standard_normal((models, 80))
    weights = stacking_weights(elpd)
    densities = np.exp(elpd - elpd.max(axis=0))
    assert weights.sum() == pytest.approx(1)
    assert weights.min() >= 0
    assert (densities / (weights @ densities)).mean(axis=1).max() < 1 + 1e-5


def test_an_outlier_and_a_failed_fit_are_pointed_out(series):
    spoilt = series.mask(series.index == series.index[7], 0.9)
    with pytest.warns(bc.ConvergenceWarning, match="Pareto k above 0.70 on 1 of 120"):
        assert bc.compare([exact_fit(spoilt)])["warning"].item()
    failed = exact_fit(series, problems=("R-hat is 1.2",))
    with pytest.warns(bc.ConvergenceWarning, match="'bad' has not converged"):
        assert not bc.compare({"bad": failed})["converged"].item()


def test_different_data_is_refused(series, fits):
    for other, reason in [
        (exact_fit(series.iloc[1:]), "dates are 120 from 2020-01-01"),
        (exact_fit(2 * series), "values or units differ"),
        (exact_fit(series.iloc[:100]).update(series), "first 120 and 100 dates"),
    ]:
        with pytest.raises(bc.DataError, match=reason):
            bc.compare([fits["wide"], other])


def test_the_order_of_columns_does_not_matter():
    data, normal = markets(assets=2), bc.Model.named("normal")
    result = bc.compare([normal.fit(data, "ml"), normal.fit(data.iloc[:, ::-1], "ml")], "aic")
    assert result["elpd_diff"].tolist() == pytest.approx([0, 0], abs=1e-5)


@pytest.mark.parametrize("criterion", ["loo", "waic", "lfo"])
def test_a_point_estimate_has_no_bayesian_score(series, criterion):
    with pytest.raises(bc.SpecError, match="needs a posterior"):
        bc.compare([model().fit(series, "ml")], criterion)


def test_bad_arguments_are_named(fits):
    for arguments, options, message in [
        (({},), {}, "Give fits by name"),
        ((fits["wide"],), {}, "Give fits by name"),
        (({"a": model()},), {}, "not a fit"),
        ((fits, "wiac"), {}, "Did you mean 'waic'"),
        ((fits,), {"start": 60}, 'for criterion="lfo"'),
        ((fits, "lfo"), {"start": 120}, "on each side"),
        ((fits, "lfo"), {"start": "soon"}, "must be a date"),
        ((fits, "lfo"), {"refit_above": 2}, "at most 1"),
    ]:
        with pytest.raises(bc.SpecError, match=message):
            bc.compare(*arguments, **options)


def test_a_comparison_survives_pickling(fits):
    result = bc.compare(fits)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.attrs["criterion"] == "loo"
    pd.testing.assert_frame_equal(copy.pointwise, result.pointwise)


def test_terms_are_never_all_in_memory(monkeypatch):
    long = pd.Series(np.random.default_rng(1).normal(0, SIGMA, 20_000))
    fit = exact_fit(long, draws=200)
    whole = bc.compare([fit], "waic")
    monkeypatch.setattr(importance, "_CELLS_AT_ONCE", 2**20)
    tracemalloc.start()
    parts = bc.compare([fit], "waic")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 400 * 20_000 / 4
    pd.testing.assert_frame_equal(parts.pointwise, whole.pointwise)


def test_semi_parametric_margins_are_refused():
    fit = bc.Margin(innovation="empirical").fit(markets().iloc[:, 0], "cml")
    with pytest.raises(bc.SpecError, match="cannot be compared"):
        bc.compare([fit], "aic")
    with pytest.raises(bc.SpecError, match="no AIC or BIC"):
        _ = fit.aic
    assert not fit.params.index.str.startswith("_").any()
