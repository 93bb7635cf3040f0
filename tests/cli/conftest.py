import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from bayescop._cli.main import main
from tests.report.samples import markets


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


def write_prices(returns, path):
    start = pd.DataFrame(0.0, [returns.index[0] - pd.offsets.BDay()], returns.columns)
    (100 * np.exp(pd.concat([start, returns]).cumsum())).rename_axis("Date").to_csv(path)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_prices(markets(), "prices.csv")
    return lambda *arguments: Outcome(main(arguments), *capsys.readouterr())
