"""What a Vine accepts, and the order and families that it chooses."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import bayescop as bc
from bayescop._data.table import uniforms_table
from bayescop._model.dependence.vine.structure import grown_path, strongest_path
from tests.checks import markets, simulated

RETURNS = markets().set_axis(list("ABC"), axis=1)
UNIFORMS = RETURNS.rank() / (len(RETURNS) + 1)
SURVIVAL = bc.Copula("gumbel", rotation=180)


@given(st.integers(2, 6).flatmap(lambda d: arrays(float, (d, d), elements=st.floats(0, 1))))
def test_the_order_is_the_best_of_all(half):
    weights, every = half + half.T, list(range(len(half)))
    path = strongest_path(weights)
    best = max(weights[each[:-1], each[1:]].sum() for each in itertools.permutations(every))
    assert sorted(path) == every
    assert weights[path[:-1], path[1:]].sum() == pytest.approx(best)


def test_a_long_chain_is_found_without_trying_every_order():
    places = np.random.default_rng(0).permutation(25)
    steps = np.diff(places[strongest_path(0.9 ** np.abs(places - places[:, None]))])
    assert set(steps) in ({1}, {-1})


def test_a_path_grows_at_whichever_end_has_the_strongest_neighbour():
    weights = np.zeros((5, 5))
    weights[[3, 1, 3, 1, 0, 4], [1, 4, 4, 0, 2, 2]] = 9, 8, 7, 6, 1, 2
    assert grown_path(weights + weights.T) == [0, 2, 4, 1, 3]


def test_the_order_by_parameter_follows_the_tails_where_tau_does_not():
    random = np.random.default_rng(0)
    square = np.array([[1, 0.6, 0.1], [0.6, 1, 0.4], [0.1, 0.4, 1]])
    x = random.multivariate_normal(np.zeros(3), square, 2000)
    x[:, [0, 2]] /= np.sqrt(random.chisquare(3, (2000, 1)))  # only A and C share their extremes
    u = pd.DataFrame(x, columns=list("ABC")).rank() / 2001
    orders = {
        family: "".join(bc.Vine(family, order="parameter")._resolved(uniforms_table(u)).order)
        for family in ("t", "gaussian")
    }
    assert orders["gaussian"] == "ABC"
    assert "AC" in orders["t"] or "CA" in orders["t"]
    with pytest.raises(bc.SpecError, match="one family"):
        bc.Vine("auto", order="parameter")


def test_order_and_families_are_recovered_and_saved(tmp_path):
    families = {"B,A": "clayton", "A,C": bc.Copula("gumbel", rotation=90), "B,C|A": "independence"}
    truth = {"theta[B,A]": 2.0, "theta[A,C]": 1.8}
    data = simulated(bc.Vine(families), UNIFORMS, truth, 1500, seed=1)
    fit = bc.Vine("auto").fit(data, "ml")
    assert fit.model == bc.Vine(families, order=list("BAC"))
    assert fit.params.to_dict() == pytest.approx(truth, rel=0.15)
    fit.save(tmp_path / "vine.nc")
    assert bc.load(tmp_path / "vine.nc").model == fit.model


@pytest.mark.parametrize("order", ["ABC", "BCA", "CAB"])
def test_the_names_given_to_fix_settle_the_order(order):
    a, b, c = order
    values = {f"rho[{a},{b}]": 0.5, f"rho[{b},{c}]": 0.2, f"rho[{a},{c}|{b}]": 0.1}
    assert bc.Vine("gaussian").fix(UNIFORMS, values).model.order == tuple(order)
    model = bc.Model(bc.Margin("zero", "constant", "normal"), bc.Vine("gaussian"))
    assert model.fix(RETURNS, values | {"omega": 1e-4}).model.dependence.order == tuple(order)


def test_every_way_of_giving_families_means_the_same():
    ways = [
        ["frank", "frank", SURVIVAL],
        ["frank", SURVIVAL],
        [["frank", "frank"], [SURVIVAL]],
        {"A,B": "frank", "B,C": "frank", "A,C|B": SURVIVAL},
    ]
    vines = [bc.Vine(way, order=list("ABC")) for way in ways]
    assert len({vine.fix(UNIFORMS, {"theta": 1.5}).log_likelihood.sum() for vine in vines}) == 1
    assert [bc.Vine.from_toml(vine.to_toml()) for vine in vines] == vines
    assert len(set(vines)) == len(vines)


def test_a_vine_of_two_is_its_pair_and_stages_are_trees():
    pair = bc.Copula("t", "dcc").fit(UNIFORMS[["A", "B"]], "ml")
    vine = bc.Vine("t", "dcc", order=list("ABC")).fit(UNIFORMS, "ifm")
    np.testing.assert_allclose(vine.params.filter(like="[A,B]"), pair.params, rtol=1e-6)
    two = bc.Vine("t", "dcc").fix(UNIFORMS[["A", "B"]], vine.params.filter(like="[A,B]"))
    np.testing.assert_allclose(two.log_likelihood, pair.log_likelihood, atol=1e-6)


def test_priors_reach_one_edge_or_all():
    vine = bc.Vine("t", order=list("ABC"), priors={"copula_nu": 7.0, "rho[A,C|B]": 0.0})
    params = vine.fit(UNIFORMS, "ml").params
    assert list(params.filter(like="copula_nu")) == [7.0] * 3
    assert params["rho[A,C|B]"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "gumble"}, "gumbel"),
        ({"family": 3}, "family's name"),
        ({"family": []}, "family"),
        ({"family": ["t"] * 4}, "2 trees and 3 edges"),
        ({"family": [["t"], "t"]}, "Tree 1 has 2 edges"),
        ({"family": {"A,B": "t", "B,C": "t"}}, "no entry for the edge"),
        ({"family": {"A,B": "t", "B,C": "t", "A,C": "t"}}, "Unknown edge"),
        ({"family": "t", "dynamics": "gdcc"}, "adcc"),
        ({"family": "independence", "dynamics": "dc"}, "dcc"),
        ({"family": "t", "truncate": 0}, "truncate"),
        ({"family": "t", "order": "ABC"}, "list"),
        ({"family": "t", "order": list("ABA")}, "once each"),
        ({"family": "t", "order": list("AB")}, "leaves out the column 'C'"),
        ({"family": "t", "order": list("ABD")}, "Unknown column"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(bc.SpecError, match=message):
        bc.Vine(**arguments).fit(UNIFORMS, "ml")
