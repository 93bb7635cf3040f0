"""The distributions of standardised shocks, one to a file."""

from bayescop._model.margins.innovations.base import Innovation
from bayescop._model.margins.innovations.ged import GED
from bayescop._model.margins.innovations.gpd import GPD
from bayescop._model.margins.innovations.hyperbolic import NIG, SGH, Hyperbolic
from bayescop._model.margins.innovations.normal import Normal
from bayescop._model.margins.innovations.semiparametric import Empirical
from bayescop._model.margins.innovations.skewnormal import SkewNormal
from bayescop._model.margins.innovations.skewt import SkewT
from bayescop._model.margins.innovations.t import StudentT
from bayescop._model.margins.innovations.vg import VarianceGamma

INNOVATIONS: dict[str, Innovation] = {
    "normal": Normal(),
    "t": StudentT(),
    "skewt": SkewT(),
    "ged": GED(),
    "skewnormal": SkewNormal(),
    "sgh": SGH(),
    "nig": NIG(),
    "hyperbolic": Hyperbolic(),
    "vg": VarianceGamma(),
    "empirical": Empirical(),
    "gpd": GPD(),
}
