"""Parameters grouped into variables with named dimensions, as PyMC and ArviZ show them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from bayescop._model.likelihood import Likelihood
from bayescop._parameters.names import label_of, pair_labels, split_name


class Variable(NamedTuple):
    """The parameters that share a stem: their dimension, if any, labels and positions."""

    dim: str | None
    labels: list[str]
    positions: list[int]


def group_parameters(names: Sequence[str], assets: Sequence[str]) -> dict[str, Variable]:
    """Group names by stem: ``alpha[A]`` and ``alpha[B]`` become ``alpha`` along ``asset``."""
    members: dict[str, dict[str | None, int]] = {}
    for position, name in enumerate(names):
        stem, label = split_name(name)
        members.setdefault(stem, {})[label] = position
    by_label = {label_of(asset): asset for asset in assets}
    variables = {}
    for stem, found in members.items():
        labels = [label for label in found if label is not None]
        shared = {"asset": list(by_label)}
        if len(labels) == math.comb(len(assets), 2):
            shared["pair"] = pair_labels(assets)
        dim = next((dim for dim, each in shared.items() if each == labels), f"{stem}_label")
        if all(label in by_label for label in labels):
            labels = [by_label[label] for label in labels]
        variables[stem] = Variable(dim if labels else None, labels, list(found.values()))
    return variables


def observed_name(likelihood: Likelihood) -> str:
    """Name the observed variable."""
    return "returns" if likelihood.process.of_returns else "uniforms"
