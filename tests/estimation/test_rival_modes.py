"""Posteriors with several modes."""

from dataclasses import dataclass

import numpy as np
import pytest

import bayescop as bc
from bayescop._engine import ops
from bayescop._estimation.ml.optimiser import Optimum
from bayescop._estimation.nuts import rival_modes
from bayescop._model.dependence.families.gaussian import GaussianLaw
from tests.model.dependence.cases import frame, law_of, sample_of, static


@dataclass(frozen=True)
class Squared(bc.parts.Family):
    """A Gaussian pair whose correlation is root², so that only a prior can tell the root's sign."""

    def declare(self, space):
        space.try_every_start()
        root = space.scalar("root", start=(0.5, -0.5), lower=-1.0, upper=1.0)
        return GaussianLaw(ops.stack([1.0, root * root, 1.0]))


def fitted(prior_mean, length=300, tau=0.4, method="nuts", **options):
    copula = bc.Copula(Squared(), priors={"root": bc.Prior("Normal", mu=prior_mean, sigma=0.5)})
    data = frame(sample_of(law_of(static("gaussian", tau=tau), 2), length))
    return copula.fit(data, method, seed=1, progress=False, **options)


@pytest.mark.parametrize("options", [{}, {"draws": 100}, {"method": "two-stage"}])
def test_chains_start_at_both_modes_and_a_warning_names_them(options):
    with pytest.warns(bc.ConvergenceWarning, match="different modes") as caught:
        fit = fitted(0.18, **options)
    # The prior's odds are exp(2 · 0.18 · 0.77 / 0.5²), which is 3 to 1.
    assert caught.pop(bc.ConvergenceWarning).message.args[0].count("root = ") == 2
    assert "(roughly 75%)" in fit.warnings[0]
    assert not fit.converged
    assert (fit.draws["root"] > 0).mean() == 0.75
    assert fit._estimate.record["runs"] == 1


def test_a_mode_of_no_weight_gets_no_chain():
    fit = fitted(1.0)
    assert fit.converged
    assert (fit.draws["root"] > 0).all()


def test_chains_that_pass_between_the_modes_converge():
    fit = fitted(0.0, length=40, tau=0.25)
    assert fit._estimate.record["modes"] == 2
    assert fit.converged
    assert (fit.draws["root"] > 0).mean() == pytest.approx(0.5, abs=0.1)


def test_modes_are_weighed_by_volume_and_counted_once():
    def mode(place, height, width):
        return Optimum(np.array([place]), height, True, np.array([[width**-2.0]]))

    low_but_wide, high_but_narrow, again = mode(5, -4, 1), mode(-5, -0.1, 1e-4), mode(1e-3, 0, 0.1)
    highest = mode(0, 0, 0.1)._replace(rivals=(high_but_narrow, again, low_but_wide))
    found = rival_modes.serious_modes(highest, lambda x: x)
    assert [each.point[0] for each in found] == [0, 5]
    mirrored = mode(2, 0, 0.1)._replace(rivals=(mode(-2, 0, 0.1),))
    assert len(rival_modes.serious_modes(mirrored, np.square)) == 1
