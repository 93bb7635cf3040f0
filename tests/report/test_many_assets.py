"""Output stays short, and right, with more assets than a page has room for."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._evaluation.diagnostics.goodness_of_fit import model_scores
from bayescop._posterior.groups import grouped
from tests.report.samples import Page

COUNT, DATES = 54, 120
NAMES = [f"{'<i>' * (k == 7)}S{k}" for k in range(COUNT)]
SECTORS = pd.Series(np.resize(["Banks", "Oil", "Tech"], COUNT), NAMES)
WEIGHTS = pd.Series(np.linspace(0.001, 0.03, COUNT), NAMES).mask(SECTORS.index == "S1", -0.2)


@pytest.fixture(scope="module")
def fit():
    random = np.random.default_rng(0)
    loadings = np.column_stack([np.full(COUNT, 0.7), pd.get_dummies(SECTORS)])
    noise = random.normal(size=(DATES, 4)) @ loadings.T + random.normal(size=(DATES, COUNT))
    returns = pd.DataFrame(0.006 * noise, pd.bdate_range("2020", periods=DATES), NAMES)
    params = {"mu": 0.0, "omega": 5e-6, "alpha": 0.03, "gamma": 0.04, "nu": 8.0, "skew": 0.0}
    params |= {f"beta[{name}]": 0.9 - k / 1000 for k, name in enumerate(NAMES)}
    params |= {f"_loading[{NAMES[i]},{j + 1}]": x for (i, j), x in np.ndenumerate(loadings)}
    params |= {"copula_nu": 8.0, "dcc_a": 0.005, "dcc_b": 0.98}
    return bc.Model(dependence=bc.Copula("t", "dcc", factors=4)).fix(returns, params)


def test_a_fit_shows_each_kind_of_parameter_once(fit):
    text = repr(fit)
    assert text.count("\n") < 40
    assert re.search(r"beta +54 +0.8735 +0.8470 \(S53\) +0.9000 \(S0\)", text)
    assert "around 4 factors" in " ".join(text.split())


def test_the_report_lists_the_largest_parts_and_the_groups(fit, tmp_path):
    risk = {"weights": WEIGHTS, "levels": 0.05, "paths": 4096, "seed": 1}
    fit.report(tmp_path / "r.html", groups=SECTORS, **risk)
    html = (tmp_path / "r.html").read_text("utf-8")
    opened = re.sub(r"<details>.*?</details>", "", html, flags=re.S)
    page, shares = Page(opened), fit.contributions(**risk).loc[0.05, "ES_share"]
    assert opened.count("<tr>") < 130
    assert "Not available" not in page.text
    assert "i" not in Page(html).tags
    assert set(NAMES) <= set(Page(html).texts)
    first = page.texts.index("Share") + 1
    assert page.texts[first : first + 75 : 5] == list(shares.abs().nlargest(15).index)
    assert page.texts[first] == "S1"  # the hedge
    for sector, share in shares.groupby(SECTORS).sum().items():
        assert page.texts[page.texts.index(sector) + 5] == f"{share:.1%}"
        assert f"{sector} (18)" in page.drawn


def test_clusters_lie_within_sectors_and_side_by_side(fit):
    clusters = grouped(fit.correlation())
    assert sorted(clusters.index) == sorted(NAMES)
    assert (SECTORS.groupby(clusters).nunique() == 1).all()
    assert (clusters != clusters.shift()).sum() == clusters.nunique() == 7


def test_the_map_shows_a_dates_matrix_in_the_order_of_its_groups(fit):
    date = fit.data.index[50]
    axes = bc.plot.correlation_map(fit, date, groups=SECTORS).axes[0]
    order = grouped(fit.correlation(date), SECTORS.to_dict()).index
    np.testing.assert_allclose(axes.images[0].get_array(), fit.correlation(date).loc[order, order])
    assert str(date.date()) in axes.get_title("left")
    with pytest.raises(bc.SpecError, match="groups lacks 'S0'"):
        bc.plot.correlation_map(fit, groups=SECTORS[1:])


def test_a_pair_is_followed_and_sampled_without_the_others(fit):
    line = bc.plot.dependence(fit, pairs=[("S9", "S3")]).axes[0].lines[0].get_ydata()
    assert line[50] == pytest.approx(fit.correlation(fit.data.index[50]).loc["S3", "S9"])
    scores = model_scores(fit._estimate, 0, np.ones(DATES, dtype=bool), 20_000, (3, 9))
    tau = stats.kendalltau(*scores).statistic
    assert tau == pytest.approx(2 / np.pi * np.arcsin(line).mean(), abs=0.015)
    assert stats.kstest(scores[0], "norm").pvalue > 1e-3


def test_diagnostics_simulate_only_the_worst_or_those_named(fit):
    every, named = fit.diagnostics(seed=1), fit.diagnostics(seed=1, assets=["S9", "S3"])
    assert len(every.tests) == COUNT
    worst = every.tests["ljung_box_p"].idxmin()
    assert worst in every.predictive.index.unique("asset")
    assert len(every.predictive) == 15 * 3
    assert repr(every).count("\n") < 100
    pd.testing.assert_frame_equal(named.tests, every.tests.loc[["S9", "S3"]])
    observed = named.predictive.loc[("S9", "skewness"), "observed"]
    assert observed == pytest.approx(stats.skew(fit.data["S9"]))
    with pytest.raises(bc.SpecError, match="Unknown asset"):
        fit.diagnostics(assets="S99")
