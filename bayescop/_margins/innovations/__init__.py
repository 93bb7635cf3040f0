"""The distributions of standardised shocks, one to a file."""

from bayescop._margins.innovations.base import Innovation
from bayescop._margins.innovations.ged import GED
from bayescop._margins.innovations.gpd import GPD
from bayescop._margins.innovations.hyperbolic import NIG, SGH, Hyperbolic
from bayescop._margins.innovations.normal import Normal
from bayescop._margins.innovations.semiparametric import Empirical
from bayescop._margins.innovations.skewnormal import SkewNormal
from bayescop._margins.innovations.skewt import SkewT
from bayescop._margins.innovations.t import StudentT
from bayescop._margins.innovations.vg import VarianceGamma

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
