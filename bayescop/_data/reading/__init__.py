"""Reading the files that people have.

Each step has its module: bytes become a `grid` of text (`sources`), in which `tables` finds the
dated rows, `headers` the names and `identifiers` and `layouts` the assets; `adjustments` applies
what `vendors` document; `meanings` turns the numbers into log levels or returns, which `joining`
puts on the dates that `calendars` chooses and `anomalies` inspects. `ranges` does the same
for the variances that `quotes` gives.
"""

from bayescop._data.reading.ranges import read_ranges
from bayescop._data.reading.read import read_returns

__all__ = ["read_ranges", "read_returns"]
