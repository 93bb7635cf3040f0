"""The copula families, one to a file."""

from bayescop._model.dependence.families.base import Family
from bayescop._model.dependence.families.clayton import Clayton
from bayescop._model.dependence.families.frank import Frank
from bayescop._model.dependence.families.gaussian import Gaussian
from bayescop._model.dependence.families.gumbel import Gumbel
from bayescop._model.dependence.families.independence import Independence
from bayescop._model.dependence.families.sjc import SJC
from bayescop._model.dependence.families.skewt.family import SkewT
from bayescop._model.dependence.families.t import T

FAMILIES: dict[str, Family] = {
    "independence": Independence(),
    "gaussian": Gaussian(),
    "t": T(),
    "skewt": SkewT(),
    "clayton": Clayton(),
    "gumbel": Gumbel(),
    "frank": Frank(),
    "sjc": SJC(),
}
