import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayescop as bc
from bayescop._risk.var_es import var_and_es, weighted_var_and_es
from tests.checks import markets
from tests.evaluation.comparison.conjugate import SIGMA, exact_fit, posterior, predictive

PATHS = 2**16


@pytest.fixture(scope="module")
def fits(series):
    return {"calm": exact_fit(series, 0.8 * SIGMA), "wild": exact_fit(series, 2 * SIGMA)}


def test_risk_is_that_of_the_mixture(series, fits):
    laws = [(0.8, predictive(series, 0.8 * SIGMA)), (0.2, predictive(series, 2 * SIGMA))]
    risk = bc.stack(fits, weights=[0.8, 0.2]).risk(levels=0.01, seed=1, paths=2**18).iloc[0]
    y = optimize.brentq(lambda y: sum(w * law.cdf(y) for w, law in laws) - 0.01, -1, 0)
    shortfall = sum(w * law.expect(np.expm1, lb=-0.3, ub=y) for w, law in laws) / -0.01
    assert risk["VaR"] == pytest.approx(-np.expm1(y), rel=3e-3)
    assert risk["ES"] == pytest.approx(shortfall, rel=3e-3)
    assert 0 < risk["VaR_mcse"] < 0.01 * risk["VaR"]
    assert risk["VaR"] > 1.3 * sum(w * -np.expm1(law.ppf(0.01)) for w, law in laws)

    # The lowest 5% of the stacked draws are the calm fit's, and the highest the wild fit's.
    for end, sigma, place in [("lower", 0.8 * SIGMA, 1 - 0.05 / 0.8), ("upper", 2 * SIGMA, 0.25)]:
        own = posterior(series, sigma).ppf(place) + sigma * stats.norm.ppf(0.01)
        assert risk[f"VaR_{end}"] == pytest.approx(-np.expm1(own), rel=0.01)


def test_all_the_weight_on_one_fit_gives_its_risk(fits):
    stacked = bc.stack(fits, weights={"wild": 1}).risk(seed=3, paths=1024)
    pd.testing.assert_frame_equal(stacked, fits["wild"].risk(seed=3, paths=1024))


def test_the_only_assets_contribution_is_the_risk_with_its_interval(fits):
    stacked, options = (
        bc.stack(fits, weights=[0.8, 0.2]),
        {"seed": 1, "paths": 1024, "levels": 0.05},
    )
    columns = ["VaR", "ES", "VaR_lower", "VaR_upper", "ES_lower", "ES_upper"]
    parts, risk = stacked.contributions(**options), stacked.risk(**options)
    np.testing.assert_allclose(parts[columns], risk[columns], rtol=1e-6)


def test_a_saved_stack_gives_the_same_risk(series, fits, tmp_path):
    point = bc.Margin("zero", "constant", "normal").fit(series, "ml")
    stacked = bc.stack({"z/1": fits["wild"], "a": point}, weights=[0.25, 0.75])
    stacked.save(tmp_path / "stack.nc")
    loaded = bc.load(tmp_path / "stack.nc")
    pd.testing.assert_series_equal(loaded.weights, stacked.weights)
    pd.testing.assert_frame_equal(loaded.fits["z/1"].summary(), fits["wild"].summary())
    assert loaded.risk(seed=1, paths=1024).equals(stacked.risk(seed=1, paths=1024))


def test_weights_come_from_the_comparison(fits):
    stacked = bc.stack(fits)
    assert stacked.weights.to_dict() == pytest.approx(bc.compare(fits)["weight"].to_dict())
    assert stacked.converged
    assert "calm" in repr(stacked)


def test_paths_come_from_each_fit_in_proportion(fits):
    paths = bc.stack(fits, weights=[0.7, 0.3]).simulate(2, 8000, seed=1)
    wild = paths.isel(path=paths["model"] == "wild")
    assert paths.shape == (8000, 2, 1)
    assert len(wild) / 8000 == pytest.approx(0.3, abs=0.02)
    assert float(wild.std()) == pytest.approx(2 * SIGMA, rel=0.05)


def test_fits_may_order_their_columns_differently():
    data, normal = markets(assets=3)[["SP500", "WTI"]], bc.Model.named("normal")
    fits = [normal.fit(each.iloc[:-5], "ml") for each in (data, data.iloc[:, ::-1])]
    stacked = bc.stack(fits, "aic").update(data.iloc[-5:])
    options = {"weights": [0.9, 0.1], "seed": 1, "paths": PATHS}
    risk, own = stacked.risk(**options), fits[0].update(data).risk(**options)
    np.testing.assert_allclose(risk[["VaR", "ES"]], own[["VaR", "ES"]], rtol=0.01)
    assert risk["VaR_lower"].isna().all()
    spread = stacked.simulate(1, 4000, seed=1).std(["path", "step"])
    np.testing.assert_allclose(spread, data.iloc[:-5].std(), rtol=0.06)


@given(st.integers(0, 10**6), st.floats(0.001, 0.5), st.floats(0.01, 100))
def test_equal_weights_change_nothing(seed, level, weight):
    losses = np.random.default_rng(seed).standard_t(3, 500)
    weighted = weighted_var_and_es(losses, np.full(500, weight), [level])
    np.testing.assert_allclose(weighted, var_and_es(losses, [level]), rtol=1e-8, atol=1e-10)


def test_bad_weights_and_different_data_are_refused(series, fits):
    for weights, message in [
        ([0.5, 0.6], "add up to 1"),
        ([1.5, -0.5], "at least 0"),
        ([np.nan, 1], "at least 0"),
        ([1], "each of the 2 fits"),
        ({"clam": 1}, "Did you mean 'calm'"),
    ]:
        with pytest.raises(bc.SpecError, match=message):
            bc.stack(fits, weights=weights)
    with pytest.raises(bc.DataError, match="different data"):
        bc.stack([fits["calm"], exact_fit(series.iloc[1:])], weights=[0.5, 0.5])
