"""The recursions for time-varying dependence, one to a file."""

from bayescop._model.dependence.dynamics.base import Dynamics
from bayescop._model.dependence.dynamics.dcc import DCC
from bayescop._model.dependence.dynamics.distance import Distance
from bayescop._model.dependence.dynamics.patton import Patton

DYNAMICS: dict[str, Dynamics] = {
    "dcc": DCC(),
    "adcc": DCC(asymmetric=True),
    "gdcc": DCC(by_asset=True),
    "agdcc": DCC(asymmetric=True, by_asset=True),
    "patton": Patton(),
    "distance": Distance(),
}
