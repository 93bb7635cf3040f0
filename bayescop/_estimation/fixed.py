"""A fit at values that the user gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescop._estimation.estimate import Estimate, point_estimate
from bayescop._model.likelihood import Likelihood
from bayescop._parameters.names import split_name
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, unknown


def fix(likelihood: Likelihood, given: Mapping[str, Any]) -> Estimate:
    """Check values given by name, where a bare stem such as ``alpha`` covers all its labels."""
    names = likelihood.names
    known = [*names, *(split_name(name)[0] for name in names)]
    for name, value in given.items():
        if name not in known:
            raise SpecError(unknown("parameter", name, dict.fromkeys(known)))
        if not is_number(value) or not np.isfinite(value):
            raise SpecError(f"{name} must be a finite number, not {value!r}.")
    found = {name: given.get(name, given.get(split_name(name)[0])) for name in names}
    values = {name: float(value) for name, value in found.items() if value is not None}
    if missing := [each.name for each in likelihood.outline.free if each.name not in values]:
        if any(name.startswith("_") for name in missing):
            raise SpecError(
                "fix cannot take a Copula with factors, because params leaves out its loadings: "
                "use update to carry a fit to later dates, or save and load to keep it."
            )
        raise SpecError(f"params lacks a value for {', '.join(missing)}.")

    located = likelihood.locate(values, bayesian=False, margin=None)
    if located.violations:
        raise SpecError(located.violations[0])
    for name, value in values.items():
        if not np.isclose(value, located.values[name], rtol=1e-6, atol=1e-12):
            raise SpecError(
                f"{name} is {value:g}, but the model sets it to {located.values[name]:g}: "
                "leave it out."
            )
    return point_estimate(likelihood, "fixed", np.array([located.values[name] for name in names]))
