"""Compiled code cannot be interrupted, so each of its loops must end whatever the numbers."""

import ast
from pathlib import Path

import numpy as np
import pytest

import bayescop as bc
from bayescop._engine.program import evaluate
from bayescop._model.likelihood import log_density
from bayescop._special import student
from tests.checks import likelihood_of, markets

WILD = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e-300, 0.0, -1.0]
REASONS_TO_END = {
    "_borrow": "counts up to a size, then waits for another thread to end one pass",
    "_count_below": "halves a size",
    "_grow": "doubles a count up to a size",
    "_interpolate": "counts up to a size",
    "_log_tail": "counts up to a constant",
    "_run": "walks a program that has no jumps",
    "_solve": "halves a constant",
    "_step": "counts up to a constant",
    "_trapezoid": "counts down from a size",
}


def test_every_while_loop_in_compiled_code_has_a_reason_to_end():
    found = {
        function.name
        for path in Path(bc.__file__).parent.rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(function, ast.FunctionDef)
        and any(
            word in ast.unparse(decorator)
            for decorator in function.decorator_list
            for word in ("compiled", "inlined", "kernel", "adjoint", "jit")
        )
        and any(isinstance(node, ast.While) for node in ast.walk(function))
    }
    assert found == set(REASONS_TO_END)


@pytest.mark.parametrize("nu", [np.nan, -np.inf, -1e300, -1.0])
def test_student_scores_of_impossible_degrees_of_freedom_are_nan(nu):
    with np.errstate(all="ignore"):
        assert np.isnan(evaluate(student.to_score, np.array([[-3.0, 1e9]]), np.array([[nu]]))).all()


@pytest.mark.parametrize("name", ["t-dcc", "nig-t", "clayton-gumbel"])
def test_a_likelihood_comes_back_from_any_values_and_is_the_same_afterwards(name):
    likelihood = likelihood_of(bc.Model.named(name), markets(60, 2))
    program = likelihood.program(log_density)
    start = np.array([likelihood.outline.values[each] for each in likelihood.names])
    before = program(start)[0].copy()
    for place in np.eye(len(start), dtype=bool):
        for value in WILD:
            program(np.where(place, value, start))
    assert np.isfinite(before).all()
    np.testing.assert_array_equal(program(start)[0], before)
