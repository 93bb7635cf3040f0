"""Ranking copulas on the same data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescop._api.specifications.accessors import fit_table
from bayescop._api.specifications.base import Dependence
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import Model
from bayescop._data.checks import unpack
from bayescop._data.table import Table, returns_table, uniforms_table
from bayescop._estimation.options import TIME_LIMIT, Options, checked_options
from bayescop._evaluation.diagnostics.goodness_of_fit import DEFINITIONS
from bayescop._evaluation.selection.copulas import CRITERIA, rank_copulas
from bayescop._support.errors import DataError, SpecError, choose
from bayescop._support.executors import check_executor


def select_copula(
    data: Any,
    candidates: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    margins: Margin | Mapping[str, Margin] | str | None = None,
    criterion: str = "bic",
    missing: str = "raise",
    seed: int | None = None,
    executor: Any = None,
    progress: bool = True,
    time_limit: float | None = TIME_LIMIT,
    definition: str = "model",
) -> pd.DataFrame:
    """Fit several copulas to the same uniforms, and rank them.

    Parameters
    ----------
    data : pandas.DataFrame
        Uniforms, or returns. It is read as uniforms if `margins` is not given and every value
        lies between 0 and 1.
    candidates : sequence or mapping, optional
        Families' names, or `Copula`, `Mixture` or `Vine` objects; a mapping names them. By
        default they are all the static families that suit the number of columns, with the
        rotations of Clayton and Gumbel.
    margins : Margin, mapping or "auto", optional
        For returns, as in `Model`; by default ``Margin()``. They are fitted once, by ML, and
        every candidate is fitted to their probability transforms.
    criterion : str
        ``aic`` or ``bic``; ``loo`` or ``waic``, which sample each candidate's posterior; a
        distance of the Rosenblatt transform, ``ks``, ``aks``, ``ad`` or ``aad``; or a distance
        to the empirical copula, ``empirical_ks`` and so on.
    missing : {"raise", "skip"}
        As for `Model.fit`. The distances use only complete dates, and are NaN if those are few.
    seed : int, optional
        The same seed gives the same table.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the fits side by side.
    progress : bool
        Whether to show progress.
    time_limit : float or None
        For each fit, as for `Model.fit`.
    definition : {"model", "empirical"}
        Of the distances, as for `Fit.goodness_of_fit`.

    Returns
    -------
    pandas.DataFrame
        By candidate, best first: ``log_likelihood`` (of the copula alone), ``parameters``,
        ``aic``, ``bic``, the eight distances, ``converged``, and the specification as ``copula``.
        ``loo`` or ``waic`` is added if it is the criterion, as −2 elpd: lower is always better.

    Warns
    -----
    ConvergenceWarning
        If a candidate's fit has not converged.

    Examples
    --------
    >>> ranking = select_copula(returns, ["gaussian", "t", "clayton"])  # doctest: +SKIP
    >>> model = Model(dependence=ranking["copula"].iloc[0])  # doctest: +SKIP
    """
    choose("criterion", criterion, CRITERIA)
    choose("definition", definition, DEFINITIONS)
    check_executor(executor)
    options = checked_options(
        seed=seed, cores=None if executor is None else 1, time_limit=time_limit
    )
    values, assets, _ = unpack(data)
    if len(assets) < 2:
        raise DataError("A copula needs at least two columns.")
    named = named_copulas(_usual(len(assets)) if candidates is None else candidates)
    for candidate in named.values():
        if not candidate._needs_data():
            candidate._process(assets)
    given_uniforms = margins is None and not np.any((values < 0) | (values > 1))
    table = (
        uniforms_table(data, missing)
        if given_uniforms
        else _transformed(data, margins, missing, options)
    )

    return rank_copulas(named, fit_table, table, criterion, definition, options, executor, progress)


def _usual(order: int) -> list[Copula]:
    rotations = (0, 90, 180, 270) if order == 2 else (0, 180)
    plain = ["independence", "gaussian", "t", "frank", *["sjc"] * (order == 2)]
    turned = [Copula(family, rotation=r) for family in ("clayton", "gumbel") for r in rotations]
    return [*map(Copula, plain), *turned]


def named_copulas(candidates: Any) -> dict[str, Dependence]:
    """Check a list or mapping of copulas or their families' names, and give each a name."""
    if not isinstance(candidates, (Mapping, list, tuple)) or not candidates:
        raise SpecError(f'candidates must be a list, such as ["t", "clayton"], not {candidates!r}.')
    given = list(candidates.values() if isinstance(candidates, Mapping) else candidates)
    copulas = [Copula(each) if isinstance(each, str) else each for each in given]
    for copula in copulas:
        if not isinstance(copula, Dependence):
            raise SpecError(f"A candidate must be a name, Copula, Mixture or Vine, not {copula!r}.")
    names = [*map(str, candidates)] if isinstance(candidates, Mapping) else [*map(_title, copulas)]
    for name in names:
        if names.count(name) > 1:
            raise SpecError(f"Two candidates are both called {name!r}: name them in a mapping.")
    return dict(zip(names, copulas, strict=True))


def _title(copula: Any) -> str:
    """Name a candidate briefly, such as ``gumbel-180`` or ``t-dcc+clayton``."""
    if hasattr(copula, "components"):
        weights = "" if copula.weights == "static" else f" ({copula.weights})"
        return "+".join(map(_title, copula.components)) + weights
    parts = [copula.family, getattr(copula, "rotation", 0), copula.dynamics]
    words = [str(p) if isinstance(p, (str, int)) else type(p).__name__ for p in parts if p]
    return "-".join(words if isinstance(copula, Copula) else ["vine", *words])


def _transformed(returns: Any, margins: Any, missing: str, options: Options) -> Table:
    model = Model(Margin() if margins is None else margins, Copula("independence"))
    fit = model._fit(returns_table(returns, missing=missing), "ifm", options)
    fit._warn()
    return uniforms_table(fit.uniforms(), "skip")  # a date without a trade has none
