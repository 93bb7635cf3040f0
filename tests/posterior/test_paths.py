"""Paths of a mixture's components, and averages by group."""

import numpy as np
import pytest

import bayescop as bc
from tests.model.dependence.cases import frame, noise

UNIFORMS = frame(noise(4, 60) + noise(1, 60, seed=1))
PARTS = {
    "c1": (bc.Copula("gaussian", "dcc", targeting=True), {"dcc_a": 0.1, "dcc_b": 0.8}),
    "c2": (
        bc.Copula("clayton", "distance", rotation=180),
        {"dyn_omega": 0.4, "dyn_beta": 0.7, "dyn_alpha": -0.8},
    ),
}


@pytest.fixture(scope="module")
def fit():
    values = {f"{k}.{name}": x for k, (_, own) in PARTS.items() for name, x in own.items()}
    mixture = bc.Mixture([copula for copula, _ in PARTS.values()])
    return mixture.fix(UNIFORMS, values | {"weight[c1]": 0.6})


def test_each_component_has_the_path_that_it_has_alone(fit):
    alone = {k: copula.fix(UNIFORMS, values) for k, (copula, values) in PARTS.items()}
    rho, theta = (fit.dependence(name)["mean"] for name in ("c1.correlation", "c2.theta"))
    np.testing.assert_allclose(rho, alone["c1"].dependence()["mean"])
    np.testing.assert_allclose(theta / (theta + 2), alone["c2"].dependence("tau")["mean"])
    panels = bc.plot.mixture_components(fit).axes
    np.testing.assert_allclose(panels[1].lines[0].get_ydata(), rho.mean("pair"))
    np.testing.assert_allclose(panels[2].lines[0].get_ydata(), theta[:, 0])
    of_pair = bc.plot.mixture_components(fit, ("D", "B")).axes[1].lines[0].get_ydata()
    np.testing.assert_allclose(of_pair, rho.sel(pair="B,D"))


def test_groups_average_their_pairs(fit):
    each = fit.dependence("c1.tau")["mean"].to_pandas()
    found = fit.dependence("c1.tau", groups={"A": "x", "B": "y", "C": "x", "D": "x"})["mean"]
    assert list(found["pair"]) == ["x,x", "x,y"]
    np.testing.assert_allclose(found[:, 0], each[["A,C", "A,D", "C,D"]].mean(axis=1))
    np.testing.assert_allclose(found[:, 1], each[["A,B", "B,C", "B,D"]].mean(axis=1))


@pytest.mark.parametrize(
    ("measure", "groups", "message"),
    [
        ("c3.tau", None, "Unknown component 'c3'"),
        ("c1.theta", None, "Only a Clayton"),
        ("theta", None, "name the component"),
        ("c1.weights", None, "Unknown measure"),
        ("weights", dict.fromkeys("ABCD", "x"), "leave out groups"),
        ("tau", {"A": "x"}, "groups lacks"),
    ],
)
def test_mistakes_are_named(fit, measure, groups, message):
    with pytest.raises(bc.SpecError, match=message):
        fit.dependence(measure, groups=groups)
