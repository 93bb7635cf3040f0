import io

import numpy as np
import pandas as pd
import pytest

import bayescop as bc

ASSETS = ["AAPL", "BRK-B", "XOM", "W"]
WEIGHTS = {"AAPL": 0.5, "BRK-B": 0.625, "XOM": -0.125}
MONEY = {"AAPL": 500_000.0, "BRK-B": 625_000.0, "XOM": -125_000.0}


def read(text, kind, assets=ASSETS, **options):
    return bc.read_holdings(io.StringIO(text), kind, assets, **options)


@pytest.mark.parametrize("assets", [ASSETS, None])
@pytest.mark.parametrize(
    "text",
    [
        "AAPL,0.5\nBRK-B,0.625\nXOM,-0.125",
        "AAPL 0.5\nBRK-B 0.625\nXOM -0.125",
        "0.5,AAPL\n0.625,BRK-B\n-0.125,XOM",
        ",0\nAAPL,0.5\nBRK-B,0.625\nXOM,-0.125",
        ",ticker,mine\n0,AAPL,0.5\n1,BRK-B,0.625\n2,XOM,-0.125",
        "Ticker;Gewicht\nAAPL;50,000 %\nBRK-B;62,500 %\nXOM;-12,500 %\nSumme;100,000 %",
        "name\tw\nAAPL\t50\nBRK-B\t62.5\nXOM\t(12.5)\n\t100",
        "Symbol,Weight (%)\nAAPL,0.5\nBRK-B,0.625\nXOM,-0.125",
        "Symbol,Weight (bp)\nAAPL,5000\nBRK-B,6250\nXOM,-1250",
        "AAPL,BRK-B,XOM\n0.5,0.625,-0.125",
        "date,AAPL,BRK-B,XOM,Total\n2024-01-31,50%,62.5%,-12.5%,100%",
        "Ticker,Side,Weight,Benchmark weight\nAAPL,L,0.5,0.1\nBRK-B,L,0.625,0.1\nXOM,S,0.125,0",
    ],
)
def test_weights_as_people_save_them(text, assets):
    assert read(text, "weights", assets).to_dict() == WEIGHTS


@pytest.mark.parametrize(
    "text",
    [
        'AAPL,"500,000"\nbrk.b,"625,000"\nXOM,"(125,000)"',
        "Name;Kurswert\nAAPL US Equity;500.000 €\nBRK/B US Equity;625.000 €\nXOM;-125.000 €",
        "asset,position\nNASDAQ:AAPL,5e5\nBRK B,625000\nXOM,-125000\nSOLD,0",
        "Symbol,Qty,Value\nAAPL,5,500000\nBRK-B,2,625000\nXOM,-7,125000",
        "Symbol,Value\nTech,\nAAPL,500000\nTech total,500000\nSymbol,Value\nBRK-B,625000\n"
        "XOM,-125000\nTotal other,500000\nGrand Total,1000000",
    ],
)
def test_positions_as_people_save_them(text):
    assert read(text, "positions").to_dict() == MONEY


EXPORT = """\
"Positions for account 1234 as of 01/31/2024"
Shares outstanding,"1,000"

Description,Symbol,Quantity,Price,Price Change %,Market Value,Cost Basis,% Of Account,Type
APPLE INC,AAPL,"2,500",$200.00,1.2%,"$500,000.00","$1.00",40%,Cash
BERKSHIRE,BRK.B,"1,250",$500.00,-0.2%,"$625,000.00","$2.00",50%,Cash
EXXON,XOM,"-1,000",$125.00,0.1%,"-$125,000.00","$3.00",-10%,Margin
HELD IN MONEY MARKET,MMF**,--,--,--,"$200,000.00",--,16%,Cash
Cash & Cash Investments,,--,--,--,"$50,000.00",--,4%,
Account Total,--,--,--,--,"$1,250,000.00",--,--,

"Prices are delayed by 15 minutes, and are not advice."
"""


def test_a_brokers_export_gives_money_or_weights():
    money = read(EXPORT, "positions")
    assert money.to_dict() == {**MONEY, "cash": 250_000}
    assert read(EXPORT, "weights").to_dict() == pytest.approx((money / 1.25e6).to_dict())
    for words in ("'Market Value'", "'Account Total'", "'BRK.B' as 'BRK-B'", "Not held: 'W'"):
        assert words in money.attrs["note"]


def test_a_workbook_gives_the_sheet_that_names_the_assets(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        pd.DataFrame({"fee": [1.5]}).to_excel(writer, sheet_name="Notes")
        table = pd.DataFrame({"Code": [700, 5], "Market value": [1250.125, -3.5]})
        table.to_excel(writer, sheet_name="Held", startrow=2, startcol=1, index=False)
    held = bc.read_holdings(tmp_path / "book.xlsx", "positions", ["0005", "0700"])
    assert held.to_dict() == {"0700": 1250.125, "0005": -3.5}
    with pytest.raises(bc.DataError, match="Several sheets"):
        bc.read_holdings(tmp_path / "book.xlsx", "positions")


def test_numbers_without_names_follow_the_assets():
    for text in ("0.1\n0.2\n0.3\n0.4", "weight\n0.1\n0.2\n0.3\n0.4", "0.1,0.2,0.3,0.4"):
        assert read(text, "weights").to_dict() == dict(
            zip(ASSETS, [0.1, 0.2, 0.3, 0.4], strict=True)
        )


def test_names_that_do_not_match_are_listed_largest_first():
    text = "AAPL,0.5\nAPPL,0.1\nVanguard Total Market,0.3\nBitcoin Cash,0.05\nXOM.L,0.05"
    listing = r"'Vanguard Total Market', 'APPL' \(is it 'AAPL'\?\), 'Bitcoin Cash', 'XOM.L'.*50.0%"
    with pytest.raises(bc.DataError, match=listing):
        read(text, "weights")
    with pytest.warns(bc.DataWarning, match=listing):
        held = read(text, "weights", unmatched="skip")
    assert held.to_dict() == {"AAPL": 0.5}
    assert sum(held.attrs["unmatched"].values()) == pytest.approx(0.5)


def test_an_equal_holding_is_not_taken_for_a_total():
    text = "AAPL,0.2\nXOM,0.2\nTotal SA,0.2\nVanguard Total Market,0.4"
    assert len(read(text, "weights", None)) == 4
    assert len(read("AAPL,1\nXOM,1\nTOTAL,1", "positions", ["AAPL", "XOM", "TOTAL"])) == 3


def test_an_asset_may_be_called_cash_or_total():
    held = read("TOTAL,0.2\nCASH,0.3\nCash,0.5", "weights", ["CASH", "TOTAL"])
    assert held.to_dict() == {"TOTAL": 0.2, "CASH": 0.3, "cash": 0.5}


@pytest.mark.parametrize(
    ("text", "words", "expected"),
    [
        ("AAPL,100\nXOM,50\naapl,25", "several rows for 'AAPL'", {"AAPL": 125, "XOM": 50}),
        ("AAPL,100\nXOM,50\nTotal,400", "add up to 150", {"AAPL": 100, "XOM": 50}),
        ("Symbol,Shares,Price\nAAPL,10,2.5\nXOM,-4,3", "futures", {"AAPL": 25, "XOM": -12}),
        ("AAPL,0.5\nXOM,0.5", "are they weights", {"AAPL": 0.5, "XOM": 0.5}),
        ("AAPL,5\nUSD cash,2\nCash (EUR),1", "2 currencies", {"AAPL": 5, "cash": 3}),
    ],
)
def test_a_doubtful_reading_warns(text, words, expected):
    with pytest.warns(bc.DataWarning, match=words):
        assert read(text, "positions").to_dict() == expected


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("Symbol,Shares\nAAPL,10\nXOM,4", "positions", "Numbers of shares"),
        ("Symbol,Shares\nAAPL,60\nXOM,40", "weights", "Numbers of shares"),
        ("Symbol,Value\nAAPL,6000\nXOM,4000", "weights", "--positions"),
        ("AAPL,60%\nXOM,40%", "positions", "--weights"),
        ("Symbol,Weight\nAAPL,0.6\nXOM,0.4", "positions", "--weights"),
        ("AAPL,30\nXOM,20", "weights", "units are unclear"),
        ("Symbol,Weight %\nAAPL,3\nXOM,2", "weights", "units are unclear"),
        ("AAPL,60%\nXOM,0.4", "weights", "percent signs"),
        ("Symbol,Value\nAAPL,1,500\nXOM,400", "positions", "more cells than the header"),
        ("AAPL,1,500\nXOM,2,400", "positions", "several columns"),
        ("AAPL;1.500\nXOM;2.400", "positions", "thousands mark"),
        ("AAPL,$15\nXOM,€24", "positions", "several currencies"),
        ("Symbol,Ccy,Value\nAAPL,USD,15\nXOM,EUR,24", "positions", "several currencies"),
        ("AAPL,0.5\nXOM,", "weights", "line 2: 'XOM' has no amount"),
        ("AAPL,\nXOM,0.5", "weights", "line 1: 'AAPL' has no amount"),
        ("AAPL,0.5\nXOM,half", "weights", "line 2: 'half'"),
        ("AAPL,0.5\n,0.2\nXOM,0.3", "weights", "line 2 has an amount and no name"),
        ("Date,Symbol,Weight\n2024-01-01,AAPL,1\n2024-02-01,AAPL,1", "weights", "several dates"),
        ("Date,AAPL,XOM\n2024-01-01,0.5,0.5\n2024-02-01,0.4,0.6", "weights", "2024-02-01"),
        ("0.5\n0.5", "weights", "2 amounts for 4 assets"),
        ("cash,1", "weights", "nothing that has risk"),
        ("AAPL\nXOM", "weights", "no amounts"),
        ("", "weights", "no amounts"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(text, kind, words):
    with pytest.raises(bc.DataError, match=words):
        read(text, kind)


def test_options_settle_what_was_refused():
    assert read("AAPL,30\nXOM,20", "weights", units="percent").tolist() == [0.3, 0.2]
    assert read("AAPL;1.500\nXOM;2.400", "positions", decimal=",").tolist() == [1500, 2400]
    history = "Date,AAPL,XOM\n2024-01-01,0.5,0.5\n2024-02-01,0.4,0.6"
    assert read(history, "weights", value_column="2024-02-01").tolist() == [0.4, 0.6]


@pytest.mark.parametrize("seed", range(20))
def test_any_book_survives_any_way_of_writing_it(seed):
    rng = np.random.default_rng(seed)
    names = [f"S{k}" for k in rng.permutation(400)[: rng.integers(2, 300)]]
    book = pd.Series(np.round(rng.normal(1e4, 1e5, len(names)), 2), names)
    cells = pd.concat([book, pd.Series({"Total": book.sum()})])[: len(book) + rng.integers(2)]
    cells = cells.map(lambda x: f"${x:,.2f}" if x > 0 else f"(${-x:,.2f})")
    if rng.integers(2):
        cells = cells.str.translate(str.maketrans(".,$", ",.€"))
    table, across = cells.to_frame("Market value"), rng.integers(2)
    layout = {"index" if across else "header": bool(rng.integers(2)), "sep": ",;\t"[seed % 3]}
    text = (table.T if across else table).to_csv(**layout)
    assert read(text, "positions", sorted(names)).to_dict() == book.to_dict()
