import os
import shutil

import pytest

import bayescop as bc
from tests.report.browser import Browser
from tests.report.samples import ODD_NAMES, Page, markets

QUICK = {"paths": 2**12, "seed": 1}
PORTFOLIO = {"positions": {"SP500": 7e6, "WTI": -2e6}, "levels": 0.01, "horizon": 5, **QUICK}


@pytest.fixture(scope="module")
def reports(tmp_path_factory, odd_fit, posterior, backtest, comparison):
    folder = tmp_path_factory.mktemp("reports")
    paths = {name: folder / f"{name}.html" for name in ("odd", "posterior", "test", "comparison")}
    odd_fit.report(paths["odd"], **QUICK)
    with pytest.warns(bc.ConvergenceWarning):
        posterior.report(paths["posterior"], **PORTFOLIO)
    backtest.report(paths["test"])
    comparison.report(paths["comparison"])
    return paths


def read(path):
    return Page(path.read_text("utf-8"))


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_the_report_leads_with_the_fits_own_risk_in_money(reports, posterior):
    page, risk = read(reports["posterior"]), posterior.risk(**PORTFOLIO).loc[0.01]
    assert page.texts[2].startswith("The fit has not converged")
    assert "next 5 trading days, there is a 1% chance" in page.text
    assert f"loses more than {risk['VaR']:,.0f} " in page.text
    assert f"{risk['ES_lower']:,.0f} to {risk['ES_upper']:,.0f}" in page.texts
    for part in posterior.contributions(**PORTFOLIO)["ES"]:
        assert f"{part:,.0f}" in page.texts
    sections = ["Where the risk comes from", "Dependence", "Does the model fit?", "Priors"]
    assert sorted(sections, key=page.texts.index) == sections
    assert "Not available" not in page.text


def test_the_report_says_how_to_reproduce_it(reports, posterior):
    page = read(reports["posterior"])
    assert bc.Model.from_toml(page.texts[page.texts.index("Specification") + 1]) == posterior.model
    assert page.texts[page.texts.index("Seed of the fit") + 1] == "1"
    assert f"{posterior.data.index[0]:%Y-%m-%d} to 2018-12-28" in page.text
    assert f"bayescop {bc.__version__}" in page.text
    assert set(posterior.priors) <= set(page.texts)


def test_names_survive_as_text(reports, odd_fit, backtest, comparison):
    expected = {
        "odd": ODD_NAMES,
        "test": backtest.settings["models"],
        "comparison": comparison.index,
    }
    for report, names in expected.items():
        page = read(reports[report])
        assert set(names) <= set(page.texts)
        assert all(any(text.startswith(name) for text in page.drawn) for name in names)
        assert not page.tags & {"script", "i"}
    for shown in (repr(odd_fit), Page(odd_fit._repr_html_()).text):
        assert all(name in shown for name in ODD_NAMES)


def test_displays(posterior, backtest):
    assert repr(posterior).startswith("WARNING: The fit has not converged")
    assert Page(posterior._repr_html_()).texts[0].startswith("The fit has not converged")
    row = backtest.summary().loc[("=hs", 0.05)]
    expected = f"=hs 5% {row['days']} {row['breaches']} {row['expected']:.1f}"
    assert expected in " ".join(repr(backtest).split())
    assert expected in Page(backtest._repr_html_()).text


def test_a_backtest_with_failed_windows_says_so_first(tmp_path):
    returns = markets()
    returns.iloc[:200, 1] = 0.0
    models = {"normal": bc.Model.named("normal"), "ewma": bc.baselines.RiskMetrics()}
    with pytest.warns(bc.ConvergenceWarning):
        test = bc.backtest(models, returns, window=150, method="ml", paths=256, progress=False)
    test.report(tmp_path / "test.html")
    page = read(tmp_path / "test.html")
    assert page.texts[2] == (
        "normal failed or has not converged in 1 of 1 window, and lacks 250 forecasts."
    )
    assert test.windows["message"][0] in page.texts


def test_a_mistake_leaves_the_old_report(odd_fit, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(bc.SpecError, match="Did you mean 'levels'"):
        odd_fit.report(path, level=0.01)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def _slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("model", "data", "absent"),
    [
        _slow(bc.Margin(), lambda: markets()["SP500"].to_numpy(), "Dependence"),
        (bc.Copula("t"), lambda: markets().rank() / 401, "Volatility"),
        _slow(bc.Model.named("t-clayton"), markets, None),
        _slow(bc.Model(dependence=bc.Vine("t")), lambda: bc.datasets.markets()[-400:], None),
        _slow(bc.MGARCH("bekk", errors=bc.Copula("clayton")), markets, None),
        _slow(bc.MGARCH("dcc", errors="t"), markets, None),
    ],
)
def test_every_kind_of_fit_has_a_whole_report(model, data, absent, tmp_path):
    model.fit(data(), "ml").report(tmp_path / "report.html", seed=1)
    page = read(tmp_path / "report.html")
    sections = {"Volatility", "Dependence", "Does the model fit?", "Parameters"}
    assert sections & set(page.texts) == sections - {absent}
    assert "Not available" not in page.text
    assert "nan" not in page.text.replace("%", " ").split()


def test_reports_open_in_chromium_offline_and_fit_the_screen(reports, tmp_path):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        assert not os.environ.get("CI"), "CI must have chromium on its PATH"
        pytest.skip("there is no chromium on the PATH")
    with Browser(program, tmp_path / "profile") as browser:
        for path in reports.values():
            for width in (1280, 360):
                browser.open(path, width)
                assert browser.evaluate("document.documentElement.scrollWidth") <= width
                sizes = browser.evaluate("[...document.images].map(each => each.naturalWidth)")
                assert min(sizes) > 0
                assert browser.complaints() == []
                assert browser.requests() == [path.as_uri()]
        assert browser.printed().startswith(b"%PDF")

        # The same checks must be able to fail.
        broken = tmp_path / "broken.html"
        broken.write_text('<img src="missing.png">')
        browser.open(broken, 360)
        browser.evaluate("1")
        assert browser.complaints()
        assert len(browser.requests()) == 2


def test_ml_figures_are_shown_beside_a_fits_own_only_if_they_are_of_the_same_thing(tmp_path):
    fit = bc.Margin("zero", "constant", "normal").fix(markets()["SP500"], {"omega": 1e-4})
    options = {"seed": 1, "paths": 4096}
    other = fit.model.fix(fit.data, {"omega": 1.5e-4}).risk(**options)
    fit.report(tmp_path / "r.html", ml_risk=other, **options)
    assert f"{other.loc[0.01, 'ES']:.2%}" in Page((tmp_path / "r.html").read_text("utf-8")).texts
    for change in ({"value": 100}, {"horizon": 2}, {"levels": 0.1}):
        with pytest.raises(bc.SpecError, match="same levels, horizon and units"):
            fit.report(tmp_path / "r.html", ml_risk=other, **options, **change)
