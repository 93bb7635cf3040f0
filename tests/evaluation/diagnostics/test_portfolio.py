import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from bayescop._api.fit import record_of
from bayescop._evaluation.diagnostics.portfolio import check_portfolio
from bayescop._risk.portfolio import portfolio

NORMAL = bc.Model(bc.Margin("zero", "constant", "normal"), bc.Copula("gaussian"))
WEIGHTS, DEVIATION = np.array([0.7, 0.3]), 0.01


def fixed(shocks):
    returns = pd.DataFrame(DEVIATION * shocks, columns=["A", "B"])
    params = {"omega": DEVIATION**2, "rho": 0.0}
    return NORMAL.fix(returns, params, units="decimal", kind="simple", missing="skip")


def checked(fit):
    record, held = record_of(fit), portfolio(["A", "B"], "decimal", WEIGHTS)
    return check_portfolio(record.estimate, record.table, held, [0.001, 0.01, 0.05], seed=1)


def test_breaches_and_skewness_are_those_of_the_closed_form_even_with_gaps():
    shocks = np.random.default_rng(0).normal(size=(1500, 2))
    shocks[:300, 0] = np.nan
    check = checked(fixed(shocks))
    z = np.nan_to_num(shocks) @ WEIGHTS / np.sqrt(~np.isnan(shocks) @ WEIGHTS**2)
    exact = [(z < stats.norm.ppf(level)).sum() for level in (0.01, 0.05)]
    assert list(check.breaches.index) == [0.01, 0.05]
    np.testing.assert_allclose(check.breaches["observed"], exact, atol=3)
    assert check.skewness["observed"] == pytest.approx(stats.skew(z), abs=0.01)
    reach = 1.96 * np.sqrt(6 / len(z))
    np.testing.assert_allclose(check.skewness[["lower", "upper"]], [-reach, reach], rtol=0.2)


def test_the_report_warns_of_assets_that_fall_together(tmp_path):
    uniforms = np.random.default_rng(0).uniform(size=(1000, 2))
    together = uniforms[:, 0] < 0.1
    uniforms[:, 1] = np.where(together, uniforms[:, 0], 0.1 + 0.9 * uniforms[:, 1])
    fixed(stats.norm.ppf(uniforms)).report(tmp_path / "report.html", seed=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "broke its VaR too often and is more skewed towards losses" in page
