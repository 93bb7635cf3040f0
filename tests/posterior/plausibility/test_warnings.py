"""A fit that cannot be trusted says so wherever it goes, and each cure that it names works."""

import html
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._cli.main import main
from tests.checks import markets, with_gaps
from tests.faulty_data import ROWS, accruing, over_weekends, seldom_traded, simulated, stale

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CLEAN, OTHER = simulated(), simulated(1, name="Bolt")
THIN = seldom_traded(CLEAN, 0.6)
SMALL = {"levels": 0.01, "seed": 1, "paths": 2**14}


def heard(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*arguments, **options), [str(each.message) for each in caught]


def var(fit, **options):
    return fit.risk(**SMALL, **options)["VaR"].item()


def says(fit, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in fit.warnings)


def test_the_warnings_reach_fit_risk_update_file_and_report(tmp_path):
    fit, in_fit = heard(bc.Margin().fit, THIN[:-5], "ml")
    assert says(fit, "'Acme' has an implausible fit", "its many zeros", "Margin(zeros=True)")
    assert sorted(in_fit) == sorted(fit.warnings)
    risk, in_risk = heard(fit.risk, **SMALL)
    assert set(fit.warnings) <= set(in_risk) == set(risk.attrs["warnings"])
    assert says(fit.update(THIN[-5:]), "implausible fit")
    fit.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").warnings == fit.warnings
    fit.report(tmp_path / "fit.html", **SMALL)
    top = html.unescape((tmp_path / "fit.html").read_text("utf-8")).partition("<h2")[0]
    assert all(warning in top for warning in fit.warnings)


@pytest.mark.parametrize("command", [["fit"], ["risk", "--paths", "4096"]])
def test_they_reach_the_terminal_and_json(command, tmp_path, capsys):
    (100 * np.exp(THIN.cumsum())).to_csv(tmp_path / "prices.csv")
    arguments = [*command, str(tmp_path / "prices.csv"), "--method", "ml"]
    assert main([*arguments, "--json"]) == 0
    assert "implausible fit" in json.loads(capsys.readouterr().out)["warnings"][0]
    main(arguments)
    assert all("implausible fit" in stream for stream in capsys.readouterr())


@pytest.mark.parametrize(
    ("model", "method", "options"),
    [
        (bc.Model(), "ifm", {}),
        (bc.Model(), "ifm", {"missing": "skip"}),
        (bc.Model(), "two-stage", {"draws": 50, "chains": 2, "seed": 1, "progress": False}),
        (bc.MGARCH("ccc"), "ml", {}),
    ],
)
def test_every_kind_of_fit_names_the_stale_column_alone(model, method, options):
    data = pd.concat([OTHER, stale(CLEAN, 960, 1000)], axis=1)[-400:]
    fit = model.fit(with_gaps(data, 0.1) if "missing" in options else data, method, **options)
    assert says(fit, "'Acme' does not move", "mark_stale=True")
    assert not says(fit, "Column 'Bolt'")


def test_a_backtest_names_the_data_and_the_windows(tmp_path):
    options = {"window": 960, "refit_every": 20, "method": "ml", "progress": False, **SMALL}
    test, said = heard(bc.backtest, {"plain": bc.Margin()}, THIN, **options)
    assert says(test, "'plain' has a warning in 2 of 2 windows", "implausible", "zeros=True")
    assert says(test, "'Acme' is exactly zero")
    assert sorted(said) == sorted(test.warnings)
    test.save(tmp_path / "test.nc")
    assert bc.load(tmp_path / "test.nc").warnings == test.warnings
    test.report(tmp_path / "test.html")
    top = html.unescape((tmp_path / "test.html").read_text("utf-8")).partition("<h2")[0]
    assert all(warning in top for warning in test.warnings)
    assert heard(bc.backtest, bc.Margin(zeros=True), THIN, **options)[1] == []
    (said,) = heard(bc.backtest, bc.Margin(), CLEAN, draws=10, **options)[1]
    assert "ignores draws" in said


def test_moving_windows_are_reviewed_too():
    said = heard(bc.moving_window, bc.Margin(), THIN, 990, step=10, method="ml", **SMALL)[1]
    assert any("In 2 of 2 windows" in each and "implausible" in each for each in said)


def test_the_net_catches_what_no_check_of_the_data_knows():
    jittered = THIN + np.random.default_rng(0).normal(0, 1e-5, len(THIN))
    fit = bc.Margin().fit(jittered, "ml")
    breaches = (fit.uniforms() < 0.01).sum().item()
    assert says(fit, f"{breaches} of its 1,000 returns breach its own 1% VaR")


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_a_variance_in_the_wrong_units_is_implausible(factor):
    values = bc.Margin().fit(CLEAN, "ml").params
    values["omega[Acme]"] *= factor
    values[["alpha[Acme]", "gamma[Acme]"]] = 0.0
    assert says(bc.Margin().fix(CLEAN, values), "implausible fit", "other units")


def test_a_harmful_limit_is_named_unless_the_user_chose_it():
    assert says(bc.Margin().fit(THIN, "ml"), "nu of 'Acme' has run to its limit of 2")
    assert not says(bc.Margin(priors={"nu": 2.02}).fit(CLEAN, "ml"), "limit")


@pytest.mark.parametrize(("lam", "spike"), [(-3.0, False), (-0.5, True), (0.3, True)])
def test_a_hyperbolic_shape_near_zero_is_a_spike_unless_it_is_students_t(lam, spike):
    values = {"omega": CLEAN.var(), "lam": lam, "shape": 0.001}
    assert says(bc.Margin("zero", "constant", "sgh").fix(CLEAN, values), "a spike") == spike


@pytest.mark.parametrize("family", ["frank", "gumbel"])
def test_a_pair_that_is_nearly_one_asset_is_named(family):
    ranks = pd.concat([CLEAN, (CLEAN + OTHER / 2000).rename("Twin")], axis=1).rank() / 1001
    assert says(bc.Copula(family).fit(ranks, "ml"), "'Acme', 'Twin'", "nearly one asset")


@pytest.mark.parametrize("days", [250, 1000, 4000])
def test_real_returns_give_no_warning(days):
    assert heard(bc.Model().fit, markets(days), "ifm", progress=False)[1] == []


def test_the_cure_for_zeros_works():
    fit = bc.Margin(zeros=True).fit(THIN, "ml")
    assert fit.warnings == ()
    assert var(fit) == pytest.approx(-THIN.quantile(0.01), rel=0.4)


@pytest.mark.parametrize("spoilt", [stale(CLEAN, 300, 340), over_weekends(CLEAN)])
def test_the_cure_for_stale_prices_gives_back_the_clean_risk(spoilt):
    marked = bc.read_returns(100 * np.exp(spoilt.cumsum()), missing="keep", mark_stale=True)
    fit = bc.Model().fit(marked, "ml", missing="skip")
    assert fit.warnings == ()
    assert var(fit) == pytest.approx(var(bc.Margin().fit(CLEAN, "ml")), rel=0.03)


def test_the_recommended_model_needs_no_warning_of_zeros():
    assert heard(bc.Model.named("recommended").fit, THIN, "ml", progress=False)[1] == []


def test_the_cure_for_cash_works():
    data = pd.concat([CLEAN, OTHER, accruing(CLEAN)], axis=1)
    assert says(bc.Model().fit(data, "ifm"), "'Deposit' never falls", '"cash"')
    fit = bc.Model().fit(data.drop(columns="Deposit"), "ifm")
    assert fit.warnings == ()
    assert var(fit, weights={"Acme": 0.8, "cash": 0.2}) == var(fit, weights={"Acme": 0.8})


@pytest.mark.parametrize(("deviation", "move"), [(0.01, np.log(0.1)), (1e-4, -0.03), (1e-4, 0.2)])
@pytest.mark.parametrize("calm_after", [0, 6])
def test_update_goes_on_through_a_crash(deviation, move, calm_after):
    crash = len(ROWS) - 1 - calm_after
    returns = simulated(deviation=deviation).mask(crash == ROWS, move)
    fit = bc.Margin().fit(returns[:crash], "ml", units="decimal")
    updated, said = heard(fit.update, returns[crash:])
    assert any(f"times the usual size on {returns.index[crash]:%Y-%m-%d}" in each for each in said)
    refiltered = bc.Margin().fix(returns, fit.params, units="decimal")
    assert var(updated) == pytest.approx(var(refiltered), rel=1e-3)


def test_update_goes_on_when_a_peg_floats():
    returns = simulated(deviation=1e-4).where(ROWS < 990, CLEAN)
    fit = bc.Margin().fit(returns[:990], "ml")
    assert var(fit.update(returns[990:])) > 10 * var(fit)


def test_update_notices_stale_prices_and_other_units():
    data = 100 * markets()
    fit = bc.Model().fit(data[:-12], "ifm")
    assert "'WTI' does not move" in " ".join(heard(fit.update, data[-12:].assign(WTI=0.0))[1])
    assert "other units" in " ".join(heard(fit.update, data[-12:-11] / 100)[1])
    with pytest.raises(bc.DataError, match="are they prices"):
        fit.update(data[-12:-11] * 0 + [2500, 6600, 45])


@pytest.mark.parametrize(
    "option", [{"draws": 9}, {"tune": 50}, {"chains": 2}, {"target_accept": 0.99}, {"cores": 1}]
)
def test_an_ignored_option_is_named(option):
    (said,) = heard(bc.Margin().fit, CLEAN, "ml", seed=1, progress=False, **option)[1]
    assert f"'ml' does not sample, so it ignores {next(iter(option))}." in said


def test_an_ignored_prior_is_named_and_a_fixed_value_is_not():
    margin = bc.Margin(priors={"nu": bc.Prior("Gamma", alpha=20, beta=2), "mu": 0.0})
    (said,) = heard(margin.fit, CLEAN, "ml", progress=False)[1]
    assert "ignores the priors of nu[Acme], though" in said
