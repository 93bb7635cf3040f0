"""A projection in words, tables and pictures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescop._posterior.storage import PathLike
from bayescop._report import descriptions, display
from bayescop._report.blocks import Block, Card, Cards, Facts, Heading, Pictures, Text, grid
from bayescop._report.formats import fixed, p_value, share
from bayescop._report.page import write_page
from bayescop.applications._alm import charts
from bayescop.applications._alm.advice import Advice
from bayescop.applications._alm.policy import Policy
from bayescop.applications._alm.scenarios import Scenarios

_PERCENT = fixed(1, "%", 100)
_OTHER_FORMATS = {
    **dict.fromkeys(("return", "mean"), fixed(2, "%", 100)),
    **dict.fromkeys(("wilcoxon_p", "t_p"), p_value),
    "skewness": fixed(2),
    "level": share,
}


@dataclass(frozen=True, eq=False)
class Review:
    """A projection's results, under any limit. `ratios` are by mix, path and year."""

    scenarios: Scenarios
    policy: Policy
    ratios: np.ndarray
    summary: pd.DataFrame
    risk: pd.DataFrame
    underfunding: pd.DataFrame
    comparison: pd.DataFrame | None
    advice: Advice | None
    normal_advice: Advice | None
    limit: float | None
    measure: str
    level: float
    threshold: float

    @property
    def converged(self) -> bool:
        """Whether the fit behind the scenarios converged, if there is one."""
        economy = self.scenarios._economy
        return economy is None or economy.fit.converged

    def terminal_blocks(self) -> list[Block]:
        """Return the figures that fit a screen."""
        return [
            *self._warnings(),
            self._facts(),
            *self._horizon(),
            *self._against_normal(),
            *self._advice_blocks(),
        ]

    def write(self, path: PathLike) -> None:
        """Write the page."""
        mixes, advice = self.policy.mixes, self.advice
        ratios = dict(zip(mixes.index, self.ratios, strict=True))
        blocks = [
            *self._warnings(),
            *([self._cards(advice), Text(str(advice), "lead")] if advice else []),
            self._facts(),
            *self._horizon(),
            Pictures(charts.fans(ratios, self.threshold), "Coverage ratio by mix"),
            *self._by_year(),
            *self._advice_blocks(),
            *self._against_normal(),
            Heading("Mixes and scenarios"),
            grid(mixes, dict.fromkeys(mixes, _PERCENT)),
            _table(self.scenarios.describe()),
            *self._model(),
        ]
        write_page(path, "Asset–liability study", repr(self.scenarios), blocks)

    def _warnings(self) -> list[Block]:
        economy = self.scenarios._economy
        return display.warning_blocks(economy.fit.warnings) if economy else []

    def _facts(self) -> Facts:
        scenarios, policy = self.scenarios, self.policy
        seed = "" if scenarios._seed is None else f"; seed {scenarios._seed}"
        facts = {
            "Scenarios": f"{scenarios!r}{seed}",
            **(scenarios._economy._in_words() if scenarios._economy else {}),
            "Liabilities": policy.liabilities._in_words(),
            "Policy": f"coverage {_PERCENT(policy.coverage)} today; rebalanced {policy.rebalance}",
        }
        if policy.contributions.any():
            facts["Policy"] += f"; contributions of {policy.contributions.sum():,.6g} in all"
        return Facts(facts)

    def _cards(self, advice: Advice) -> Cards:
        if advice.mix is None:
            return Cards([Card("Advised mix", "None", "no mix keeps to the limit")])
        row, risk = self.summary.loc[advice.mix], advice.table.loc[advice.mix, "risk"]
        return Cards(
            [
                Card("Advised mix", advice.mix),
                Card("Return", _PERCENT(row["return"]), "compound, a year"),
                Card(self._risk_name, _PERCENT(risk), "in its worst year"),
                Card("Underfunded", _PERCENT(row["underfunded"]), "chance at the horizon"),
            ]
        )

    @property
    def _risk_name(self) -> str:
        return f"{self.measure} at {share(self.level)}"

    def _horizon(self) -> list[Block]:
        note = (
            "return is the assets' compound yearly growth. lower and upper bound 90% of the "
            f"coverage ratios. Underfunded means below {_PERCENT(self.threshold)}."
        )
        heading = Heading(f"After {self.scenarios._years} years")
        return [heading, _table(self.summary), Text(note, "note")]

    def _by_year(self) -> list[Block]:
        chances = self.underfunding
        risk = {
            measure: self.risk[measure].droplevel("level").unstack("mix")[chances.columns]
            for measure in self.risk
        }
        subplots = [
            charts.by_year(self._risk_name, risk[self.measure], self.limit),
            charts.by_year("Chance of underfunding", chances),
        ]
        blocks: list[Block] = [Heading("Year by year"), Pictures(subplots)]
        titles = {f"{m} at {share(self.level)} of the log change": x for m, x in risk.items()}
        for title, table in {**titles, "Chance of underfunding": chances}.items():
            blocks += [Heading(title, minor=True), grid(table, dict.fromkeys(table, _PERCENT))]
        return blocks

    def _advice_blocks(self) -> list[Block]:
        if (advice := self.advice) is None:
            return []
        blocks = [Heading("Advice"), _table(advice.table), Text(str(advice))]
        if normal := self.normal_advice:
            choice = "none" if normal.mix is None else repr(normal.mix)
            blocks.append(Text(f"A multivariate normal would advise {choice}.", "note"))
        return blocks

    def _against_normal(self) -> list[Block]:
        if self.comparison is None:
            return []
        note = (
            "The risk of a year's change in the log of the coverage ratio, averaged over the "
            "years, on the same random numbers. t_p is small if the copula's is greater."
        )
        return [
            Heading("Against a multivariate normal"),
            _table(self.comparison),
            Text(note, "note"),
        ]

    def _model(self) -> list[Block]:
        scenarios = self.scenarios
        if scenarios._economy is None:
            return []
        fit, history = scenarios._economy.fit, scenarios._economy.compare_with_normal
        return [
            Heading("Monthly returns against history"),
            grid(history(seed=scenarios._seed), dict.fromkeys(("wilcoxon_p", "t_p"), p_value)),
            Text(
                "Before the fund's own assumptions. t_p is small if the copula is nearer.", "note"
            ),
            Heading("Model"),
            Text(descriptions.model_in_words(fit.model)),
            display.parameter_grid(fit.summary()),
        ]


def _table(frame: pd.DataFrame) -> Block:
    """Write decimals as percentages."""
    return grid(frame, dict.fromkeys(frame.select_dtypes(float), _PERCENT) | _OTHER_FORMATS)
