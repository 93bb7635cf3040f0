"""Checks and sample data that the suites of all the parts share."""

import numpy as np
import pandas as pd

import bayescop as bc
from bayescop._engine import ops
from bayescop._engine.graph import Traced, shape_of
from bayescop._engine.program import Program
from bayescop._estimation.estimate import bind
from bayescop._model.likelihood import log_density
from bayescop._model.objective import Objective
from bayescop._model.simulator import Simulator


def markets(days=300, assets=3):
    """The last days of the bundled returns."""
    return bc.datasets.markets().iloc[-days:, :assets]


def with_gaps(data, share=0.2, late=0.25, seed=0):
    """The data with values deleted at random, and with its last column listed late."""
    missing = np.random.default_rng(seed).random(data.shape) < share
    missing.reshape(len(data), -1)[: int(late * len(data)), -1] = True
    return data.mask(missing)


def likelihood_of(specification, data, regressors=None):
    table = specification._table(data, None, "log", "skip", regressors)
    return bind(specification._process(table.assets), table)


def finite_differences(function, point, step=1e-4):
    """A fourth-order central difference of a scalar function."""

    def slope(move):
        near = function(point + move) - function(point - move)
        return (8 * near - function(point + 2 * move) + function(point - 2 * move)) / (12 * step)

    return np.array([slope(step * axis) for axis in np.eye(len(point))])


def assert_program_gradient(program, point, step=1e-4, tolerance=1e-6):
    value, gradient = program.value_and_gradient(point)
    assert np.isfinite(value)
    expected = finite_differences(lambda x: program(x)[0].item(), point, step)
    np.testing.assert_allclose(gradient, expected, rtol=tolerance, atol=tolerance)


def assert_formula_gradient(function, *arrays, **options):
    """Check a formula's adjoint in every entry of every argument."""
    arguments = [Traced(*shape_of(array)) for array in arrays]
    results = function(*arguments)
    random = np.random.default_rng(0)
    results = results if isinstance(results, (tuple, list)) else [results]
    total = ops.add_all(ops.total(r * random.normal(size=r.shape)) for r in results)
    point = np.concatenate([np.ravel(array) for array in arrays])
    assert_program_gradient(Program(arguments, [total], gradient=True), point, **options)


def assert_posterior_gradient(specification, data, regressors=None, **options):
    """Check the gradient that NUTS follows, at a point near the start."""
    objective = Objective(likelihood_of(specification, data, regressors), bayesian=True)
    point = objective.starts[0] + np.random.default_rng(0).normal(0, 0.1, len(objective.free))
    assert_program_gradient(objective.program(), point, **options)


def assert_simulation_follows_filter(fit, steps=12):
    """Stepping a path forward must meet the same laws as filtering it afterwards."""
    likelihood, values = fit._estimate.likelihood, fit._estimate.values
    simulator = Simulator(likelihood, paths=2)
    noise = np.random.default_rng(0).standard_normal((steps, simulator.noise_rows, 2))
    limits = np.tile([-np.inf, np.inf], (len(likelihood.assets), 1))

    def run(model, start):
        state = model.states(values)
        return [
            y[:, 1].copy() for y in model.run(values, state, noise[start:], steps - start, limits)
        ]

    path = np.transpose(run(simulator, 0))
    data = np.hstack([likelihood.data, path[:, :-1]])
    longer = type(likelihood)(
        likelihood.process, likelihood.assets, data, likelihood.estimation_length
    )
    np.testing.assert_allclose(run(Simulator(longer, 2), steps - 1)[0], path[:, -1], rtol=1e-7)
    assert np.isfinite(longer.program(log_density)(values)[0]).all()


def simulated(specification, template, params, length, seed):
    """One long path from a model at given values, started from the end of `template`."""
    path = specification.fix(template, params).simulate(length, paths=1, seed=seed)[0]
    frame = pd.DataFrame(path.to_numpy(), columns=path["asset"].to_numpy())
    frame.index = pd.bdate_range("2000-01-03", periods=length)
    return frame.iloc[:, 0] if isinstance(template, pd.Series) else frame
