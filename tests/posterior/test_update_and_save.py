import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescop as bc
from bayescop._api.specifications import catalogue
from tests.checks import markets

pytestmark = pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
RETURNS = markets(320)
MODEL = bc.Model(bc.Margin("ar1", innovation="t"), bc.Copula("t", "dcc", targeting=True))
SMALL = {"seed": 1, "paths": 2**12}


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(RETURNS[:300], draws=50, chains=2, seed=1, progress=False)


def test_updating_day_by_day_equals_updating_in_a_block(fit):
    daily = fit
    for day in range(300, 320):
        daily = daily.update(RETURNS.iloc[day] if day % 2 else RETURNS.iloc[[day], ::-1])
    for other in (daily, fit.update(RETURNS)):
        assert other.risk(**SMALL).equals(fit.update(RETURNS[300:]).risk(**SMALL))
    assert len(fit.data) == 300


def test_later_dates_change_nothing_earlier(fit):
    later = fit.update(RETURNS[300:] * 3)
    np.testing.assert_allclose(later.log_likelihood[:300], fit.log_likelihood, rtol=1e-12)
    assert later.params.equals(fit.params)
    assert later.priors.equals(fit.priors)
    assert later.aic == pytest.approx(fit.aic)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (RETURNS[300:].drop(columns="WTI"), "lack the column 'WTI'"),
        (RETURNS[290:] * 1.1, "differs from the data"),
        (RETURNS[300:] * 100, "other units"),
        (RETURNS[300:].reset_index(drop=True), "indexed as"),
        (RETURNS[300:].mask(RETURNS > 0.02), "missing"),
    ],
)
def test_new_returns_that_do_not_continue_the_old_are_refused(fit, new, message):
    with pytest.raises(bc.DataError, match=message):
        fit.update(new)


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
@pytest.mark.parametrize("method", ["ifm", "two-stage"])
def test_a_crash_that_would_overflow_the_copula_is_taken(method, tmp_path):
    margin, crash = bc.Margin(innovation="normal"), RETURNS[-1:] * 0 - 1.2
    options = {"draws": 50, "chains": 2, "seed": 1} if method == "two-stage" else {}
    before = bc.Model(margin, priors={"copula_nu": 4.0}).fit(RETURNS[:-1], method, **options)
    after = before.update(crash)
    assert any("no normal score to be beyond ±6" in warning for warning in after.warnings)
    np.testing.assert_allclose(after.log_likelihood[:-1], before.log_likelihood, rtol=1e-12)

    own = after.params[[name for name in after.params.index if name.endswith("[SP500]")]]
    alone = margin.fix(after.data["SP500"], own, units="decimal").risk(levels=0.05, **SMALL)
    risk = after.risk({"SP500": 1}, levels=0.05, **SMALL)
    assert risk["VaR"].item() == pytest.approx(alone["VaR"].item(), rel=0.1)
    after.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").risk({"SP500": 1}, levels=0.05, **SMALL).equals(risk)


def test_a_gap_before_the_new_returns_is_pointed_out(fit):
    with pytest.warns(bc.DataWarning, match="dates between them are missing"):
        fit.update(RETURNS[315:])


def test_a_saved_fit_opens_whole_and_gives_the_same_risk_in_a_new_process(fit, tmp_path):
    later, path = fit.update(RETURNS[300:]), tmp_path / "fit.nc"
    later.save(path)
    for copy in (bc.load(path), pickle.loads(pickle.dumps(later))):
        assert (copy.model, copy.method, copy.converged) == (MODEL, "nuts", later.converged)
        assert copy.summary().equals(later.summary())
        assert copy.log_likelihood.equals(later.log_likelihood)
    script = f"import bayescop as bc; print(bc.load({str(path)!r}).risk(**{SMALL}).values.tolist())"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert printed.stdout.strip() == str(later.risk(**SMALL).to_numpy().tolist())


def test_odd_names_and_row_numbers_survive_saving(tmp_path):
    returns = markets().reset_index(drop=True).set_axis(['a,b]"', "Škoda/日経", 7], axis=1)
    fit = bc.Model.named("normal").fit(100 * returns, "ml", units="percent", kind="simple")
    assert r'rho["a,b]\"",Škoda/日経]' in fit.params
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.risk({7: 1}, **SMALL).equals(fit.risk({7: 1}, **SMALL))


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_save_leaves_the_old_file_whole(fit, tmp_path, monkeypatch, failure):
    path = tmp_path / "fit.nc"
    fit.save(path)
    before = path.read_bytes()

    def write_half(path, content):
        path.write_text("half")
        raise failure

    monkeypatch.setattr(type(path), "write_bytes", write_half)
    with pytest.raises(failure):
        fit.save(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_files_that_are_not_whole_fits_are_refused(fit, tmp_path):
    path = tmp_path / "fit.nc"
    fit.save(path)
    xr.load_dataset(path).assign_attrs(bayescop_format=99).to_netcdf(tmp_path / "later.nc")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    for name, message in [("later", "upgrade"), ("cut", "damaged"), ("absent", "no file")]:
        with pytest.raises(bc.DataError, match=message):
            bc.load(tmp_path / f"{name}.nc")


def test_fits_and_specifications_cannot_change(fit):
    returns = RETURNS.copy()
    fixed = MODEL.fix(returns, fit.params)
    returns.iloc[:] = 0.0
    pd.testing.assert_frame_equal(fixed.data, RETURNS, check_freq=False)
    with pytest.raises(AttributeError):
        fit.converged = True
    with pytest.raises(FrozenInstanceError):
        MODEL.margins = None
    with pytest.raises(TypeError):
        MODEL.priors["nu"] = 5.0


@pytest.mark.parametrize(
    "specification",
    [
        *map(bc.Model.named, catalogue.entries()),
        bc.Margin(
            initial_variance=2.0, priors={"nu": bc.Prior("Gamma", alpha=2, beta=0.1, lower=3)}
        ),
        bc.Model({"type": bc.Margin("zero"), "mean": bc.Margin()}, priors={"mu[mean]": 0}),
        bc.Model({"mean": bc.Margin()}),
    ],
    ids=lambda specification: type(specification).__name__,
)
def test_specifications_round_trip_through_toml(specification, tmp_path):
    specification.to_toml(tmp_path / "model.toml")
    restored = bc.Model.from_toml(tmp_path / "model.toml")
    assert restored == specification
    assert hash(restored) == hash(specification)


def test_the_default_model_is_in_the_catalogue_and_every_entry_is_described():
    assert bc.Model.named("t-dcc") == bc.Model()
    assert all(catalogue.descriptions().values())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[margins]\nvolatilty = 'gjr'", "Did you mean 'volatility'"),
        ("[dependence]\nfamily = 'gausian'", "Did you mean 'gaussian'"),
        ("[dependence]\ndynamics = 'dcc'", "incomplete"),
        ("type = 'os.system'\n", "Unknown type"),
        ("type = 'user:Mine'\n", "Define or import your class Mine"),
        ("[priors]\nc1.theta = 2", "quote a name"),
        ("[margins\n", "as TOML"),
        ("margins = 3\n", "margins must be"),
    ],
)
def test_bad_toml_is_named(text, message):
    with pytest.raises(bc.SpecError, match=message):
        bc.Model.from_toml(text)
