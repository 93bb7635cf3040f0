"""The distributions of standardised shocks, one to a file."""

from bayescop._margins.innovations.base import Innovation
from bayescop._margins.innovations.normal import Normal
from bayescop._margins.innovations.skewt import SkewT
from bayescop._margins.innovations.t import StudentT

INNOVATIONS: dict[str, Innovation] = {
    "normal": Normal(),
    "t": StudentT(),
    "skewt": SkewT(),
}
