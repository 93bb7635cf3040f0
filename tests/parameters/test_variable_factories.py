from types import SimpleNamespace

import pytest

import bayescop as bc
from bayescop._parameters.priors import as_prior


def factory(distribution, transform=None, **parameters):
    """An object with the attributes of pymc-extras' Prior."""
    fields = {"distribution": distribution, "parameters": parameters, "transform": transform}
    return SimpleNamespace(**fields, dims=(), create_variable=lambda name: None)


def test_plain_ones_keep_the_fast_path():
    theirs = {"nu": factory("Gamma", mu=8, sigma=2), "rho": factory("LKJCorr", eta=2, n=3)}
    ours = {"nu": bc.Prior("Gamma", mu=8, sigma=2), "rho": bc.Prior("LKJ", eta=2)}
    assert bc.Model(priors=theirs) == bc.Model(priors=ours)


@pytest.mark.parametrize(
    "other",
    [factory("Normal", "exp"), factory("Normal", mu=factory("Normal")), factory("Pareto", m=1)],
)
def test_no_other_is_mistaken_for_a_plain_one(other):
    assert as_prior(other) is None
