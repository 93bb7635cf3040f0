"""Data for the tests of reports and of the command line, and a reader of pages."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import bayescop as bc

ODD_NAMES = ["<script>alert(1)</script>", "=SUM(A1)", "a,b]", "$x_1$", "Škoda/日経"]


def markets(dates=400):
    return bc.datasets.markets()[["SP500", "WTI"]].iloc[-dates:]


def odd_returns(dates=300):
    random = np.random.default_rng(0)
    values = 0.006 * (random.standard_t(6, (dates, 5)) + random.standard_t(6, (dates, 1)))
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=dates, name="date"), ODD_NAMES)


class Page(HTMLParser):
    """A page's tags, its pieces of text, and the pieces of text in its pictures."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.drawn = set(), [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "img":
            picture = ElementTree.fromstring(base64.b64decode(dict(attrs)["src"].split(",")[1]))
            self.drawn += [each.text for each in picture.iterfind(".//{*}text")]

    def handle_data(self, data):
        if data.strip() and self.lasttag not in ("style", "title"):
            self.texts.append(data.strip())
