"""One step of a path that must end within bounds, for margins joined by a copula.

The named assets are drawn first, and the others from their exact law given those. Before the last
step the named ones lean towards the bounds. In the last they are drawn within them, one after the
other (Geweke, Hajivassiliou and Keane). A weight makes up for both, so its mean is the event's
probability. A value is a range too narrow to tell from it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._linalg import matrices
from bayescop._model.dependence.families.t import TLaw
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.joint import JointLaw
from bayescop._model.margins.law import MarginLaw
from bayescop._model.margins.zeros import HurdleLaw
from bayescop._model.mgarch.elliptical import EllipticalMGARCHLaw
from bayescop._model.process import Law, NoClosedForm, Noise
from bayescop._risk.stress import bridge
from bayescop._risk.stress.event import OPEN, Bounds
from bayescop._special import student

_FARTHEST_SCORE = 30.0
_NARROW = 1e-6  # a value's half-width, in the sample's standard deviations
_PERSISTENCE = 0.98  # of volatility, as guessed for the outlook
_NEVER = -1e9


class Course(NamedTuple):
    """What a path carries: the log growth still to come, its weight, and the outlook's settings."""

    low: Rows
    high: Rows
    log_weight: Rows
    later_steps: Rows
    nu: Rows
    feedback: Rows


@dataclass(frozen=True)
class Steering:
    """Steers the assets at `places`, of which `points` marks those that must end at a value.

    `means` and `deviations` are columns of their sample's, in the data's `kind` and `scale`.
    """

    places: tuple[int, ...]
    points: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    kind: str
    scale: float

    @property
    def rows(self) -> list[int]:
        """The heights of the arrays in a `Course`."""
        return [len(self.places)] * 2 + [1] * 4

    def start(self, bounds: Bounds, horizon: int, nu: float, feedback: float) -> list[np.ndarray]:
        """Return the `Course` before the first step."""
        margin = bounds.points[:, None] * _NARROW * self.deviations / self.scale
        numbers = (np.full((1, 1), float(x)) for x in (0, horizon - 1, nu, feedback))
        return [bounds.low - margin, bounds.high + margin, *numbers]

    def step(
        self, law: Law, noise: Noise, own: Sequence[Rows], limits: tuple[Rows, Rows], last: bool
    ) -> tuple[Rows, Array, Sequence[Array]]:
        """Return a step's data, the path's log-weight so far, and the next `Course`."""
        (margins, copula), course, places = _parts(law), Course(*own), self.places
        named, normals = [margins[i] for i in places], noise.normal(len(places))
        joined = None
        if copula is not None and len(places) > 1:
            joined = copula if len(places) == len(margins) else copula.marginal(places)
        guide = None if joined is None else TLaw(*joined.nearest_t(len(places)))
        if last:
            reach = ops.take(limits[0], places), ops.take(limits[1], places)
            scores, returns, weight = self._arriving(named, guide, normals, noise, course, reach)
        else:
            scores, weight = self._leaning(named, guide, normals, course)
            returns = [each.from_scores(scores[j], noise) for j, each in enumerate(named)]
        if joined is not None and guide is not None:
            weight = weight + joined.log_density(scores) - guide.log_density(scores)
        if copula is not None and len(places) < len(margins):
            scores = copula.sample_given(noise, places, scores)
        known = dict(zip(places, returns, strict=True))
        rows = (
            known[i] if i in known else margin.from_scores(scores[i], noise)
            for i, margin in enumerate(margins)
        )
        data, weight = ops.clip(ops.stack(rows), *limits), course.log_weight + weight
        change = ops.take(data, places) / self.scale
        change = np.log1p(np.maximum(change, -1 + 1e-15)) if self.kind == "simple" else change
        moved = course.low - change, course.high - change, weight, course.later_steps - 1
        return data, weight, [*moved, course.nu, course.feedback]

    def _leaning(
        self, named: Sequence[MarginLaw], guide: TLaw | None, normals: Rows, course: Course
    ) -> tuple[Rows, Array]:
        later, deviations = course.later_steps, ops.stack(each.deviation for each in named)
        drift = ops.stack(each.mean for each in named) + later * self.means
        low, high = ((self.scale * end - drift) / deviations for end in (course.low, course.high))
        lasting = -np.expm1(later * np.log(_PERSISTENCE)) / (1 / _PERSISTENCE - 1)
        usual = ops.sum_rows(np.square(self.deviations / deviations)) / len(named)
        variance = lasting + (later - lasting) * usual
        outlook = bridge.Outlook(variance, course.nu, course.feedback * lasting / later)
        correlation, points = None if guide is None else guide.q, int(self.points.sum())
        normals, weight = bridge.leaning(
            normals, correlation, (low, high), points, named[0].shocks, outlook
        )
        return normals if guide is None else guide.sample(Noise(0, normals)), weight

    def _arriving(
        self,
        named: Sequence[MarginLaw],
        guide: TLaw | None,
        normals: Rows,
        noise: Noise,
        course: Course,
        limits: tuple[Rows, Rows],
    ) -> tuple[Rows, list[Array], Array]:
        low, high = self._as_returns(course.low), self._as_returns(course.high)
        targets = [_Target.of(each, low[j], high[j], noise) for j, each in enumerate(named)]
        box = ops.stack(each.low for each in targets), ops.stack(each.high for each in targets)
        if guide is None:
            scores, weight = _truncated(normals, *box)
        else:
            # With the values first, the ranges are drawn given them.
            scores, weight = _within(guide, normals, box, np.argsort(~self.points, kind="stable"))
        narrow = high - low < 3 * _NARROW * self.deviations
        returns: list[Array] = []
        for j, (margin, target) in enumerate(zip(named, targets, strict=True)):
            drawn = margin.mean + margin.deviation * margin.shocks.from_score(as_rows(scores)[j])
            traded = ops.where(narrow[j], (low[j] + high[j]) / 2, drawn)
            returns.append(ops.where(target.idle, 0.0, traded))
        barred = ops.sum_rows((high < limits[0]) + (low > limits[1]))
        weights = [weight, _NEVER * barred, *(each.log_weight for each in targets)]
        return as_rows(scores), returns, ops.add_all(weights)

    def _as_returns(self, growth: Rows) -> Rows:
        if self.kind == "simple":
            growth = ops.where(
                np.abs(growth) > OPEN / 2, growth, np.expm1(np.minimum(growth, 20.0))
            )
        return growth * self.scale


class _Target(NamedTuple):
    """Bounds on an asset's score. An `idle` one meets its bounds by not trading, at any score."""

    low: Array
    high: Array
    idle: Array = 0.0
    log_weight: Array = 0.0

    @classmethod
    def of(cls, margin: MarginLaw, low: Array, high: Array, noise: Noise) -> _Target:
        """Turn bounds on a return into those of its score."""
        z = (ops.stack([low, high]) - margin.mean) / margin.deviation
        scores = ops.where(np.abs(z) > 1e6, z, margin.shocks.to_score(ops.clip(z, -1e6, 1e6)))
        least, most = ops.clip(scores, -_FARTHEST_SCORE, _FARTHEST_SCORE)
        if not isinstance(margin, HurdleLaw):
            return cls(least, most)
        p, traded = margin.probability, np.exp(_truncated(0.0, least, most)[1])
        still = p * (low <= 0) * (high >= 0)
        either = np.maximum(still + (1 - p) * traded, 1e-300)
        idle = ndtr(noise.normal()) < still / either
        weight = np.log(either) - ops.where(idle, 0.0, np.log(np.maximum(traded, 1e-300)))
        wide = ops.where(idle, -_FARTHEST_SCORE, least), ops.where(idle, _FARTHEST_SCORE, most)
        return cls(*wide, idle, weight)


def _parts(law: Law) -> tuple[Sequence[MarginLaw], CopulaLaw | None]:
    match law:
        case MarginLaw():
            return [law], None
        case JointLaw():
            return law.margins, law.copula
        case EllipticalMGARCHLaw():
            return _parts(law.joint)
    raise NoClosedForm


def _truncated(normal: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Map a standard normal monotonically into an interval, and return its log-probability too."""
    sign = 1 - 2.0 * (low + high > 0)  # only the lower tail has all its digits
    left, right = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
    top = log_ndtr(right)
    share = -np.expm1(np.minimum(log_ndtr(left) - top, 0.0))
    inside = ndtri_exp(top + np.log1p(-share * np.minimum(ndtr(-sign * normal), 1 - 1e-16)))
    weight = ops.where(share > 0, top + np.log(np.maximum(share, 1e-300)), _NEVER)
    return sign * ops.clip(inside, left, right), weight


def _within(
    guide: TLaw, normals: Rows, box: tuple[Rows, Rows], turns: np.ndarray
) -> tuple[Rows, Array]:
    """Draw a t copula's scores within a box, each given those before it, with their log-weight."""
    nu, root = guide.nu, matrices.cholesky(matrices.selected(guide.q, list(turns)))
    low, high = (as_rows(student.from_score(each, nu)) for each in box)
    spherical: list[Array] = []
    x, squares, weights = [], nu, []
    for k, j in enumerate(map(int, turns)):
        row = root[k * (k + 1) // 2 : (k + 1) * (k + 2) // 2]
        mean = ops.sum_rows(row[:k] * ops.stack(spherical)) if k else 0.0
        stretch = np.sqrt(squares / (nu + k))
        ends = student.to_score((ops.stack([low[j], high[j]]) - mean) / (stretch * row[k]), nu + k)
        score, weight = _truncated(normals[k], *ops.clip(ends, -_FARTHEST_SCORE, _FARTHEST_SCORE))
        spherical.append(stretch * student.from_score(score, nu + k))
        squares = squares + np.square(spherical[-1])
        x.append(mean + row[k] * spherical[-1])
        weights.append(weight)
    scores = student.to_score(ops.take(ops.stack(x), np.argsort(turns)), nu)
    return ops.clip(scores, *box), ops.add_all(weights)
