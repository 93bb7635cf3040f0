"""Choosing how to simulate under an event."""

from __future__ import annotations

from bayescop._model.process import NoClosedForm
from bayescop._risk.scenarios import too_few_scenarios
from bayescop._risk.stress.conditioned import Conditioned, Origin
from bayescop._risk.stress.event import Event
from bayescop._risk.stress.importance import Steered
from bayescop._risk.stress.subset import Searched

# With weights less even than this a search does better, if there is little enough to simulate.
_FAIR_EFFICIENCY, _LEAST_EFFICIENCY, _LITTLE_WORK = 0.02, 0.004, 200


def conditioned(origin: Origin, event: Event) -> Conditioned:
    """Return a generator of a model's scenarios, given the event."""
    assets, hurdles = origin.likelihood.assets, origin.likelihood.process.hurdles()
    bounds = event.bounds(assets)
    # Steering hits a value with its last step, on which an asset with a hurdle may not trade.
    values = [place for place, point in zip(bounds.places, bounds.points, strict=True) if point]
    if origin.horizon > 1 and hurdles and any(hurdles[place] for place in values):
        return Searched(origin, event)
    try:
        steered = Steered(origin, event)
    except NoClosedForm:
        return Searched(origin, event)
    little = len(assets) * origin.horizon <= _LITTLE_WORK
    if steered.efficiency >= (_FAIR_EFFICIENCY if little else _LEAST_EFFICIENCY):
        return steered
    if little and steered.efficiency:
        return Searched(origin, event)
    raise too_few_scenarios(steered.efficiency > 0)
