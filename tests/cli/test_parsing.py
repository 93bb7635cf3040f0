from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescop as bc
from bayescop._cli.parsing import amounts, ranges

NAMES = st.text("aZ1=,]$<日.-%", min_size=1, max_size=6)


@given(st.dictionaries(NAMES, st.floats(-1e12, 1e12), min_size=1, max_size=4))
def test_amounts_survive_any_names(expected):
    text = ",".join(f"{name}={amount!r}" for name, amount in expected.items())
    assert amounts("--weights", [text], expected) == expected


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["0.6,0.4"], [0.6, 0.4]),
        (["-50%, 150%"], [-0.5, 1.5]),
        (["A=1e6", "B C = -2_000"], {"A": 1e6, "B C": -2000}),
        (["x=1,y=2"], {"x=1,y": 2}),
    ],
)
def test_the_forms_of_amounts(texts, expected):
    assert amounts("--weights", texts, ["x=1,y"]) == expected


@pytest.mark.parametrize("text", ["1,000", "A=1,000", "A=0,6", "A=x", "A=1,A=2", "nan,1", "", "A"])
def test_a_doubtful_amount_is_refused(text):
    with pytest.raises(bc.SpecError, match="--weights"):
        amounts("--weights", [text], ["A"])


def test_the_forms_of_ranges():
    found = ranges("--given", ["A=-5%,a:b=-0.1 : 2%", "C=:-3%,D=1e-2:"], ["a:b"])
    assert found == {"A": (-0.05, -0.05), "a:b": (-0.1, 0.02), "C": (-inf, -0.03), "D": (0.01, inf)}
