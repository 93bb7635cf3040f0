"""Long exports of research databases and exchanges, built from their documentation."""

import io

import numpy as np
import pandas as pd
import pytest

from bayescop._data.reading import read_returns
from bayescop._support.errors import DataError, DataWarning
from tests.data.reading.samples import assert_same, bars, log_returns, long, prices

TABLE = prices(["ACME", "BOLT"], level=300)
RETURNS = log_returns(TABLE)
SPLIT_ON = TABLE.index[20]
ROWS = long(TABLE, "name", "worth").sort_values(["name", "Date"], ignore_index=True)
DATES, NAMES, WORTH = ROWS["Date"], ROWS["name"], ROWS["worth"]
GAIN = WORTH.groupby(NAMES).pct_change()
FACTOR = np.where((NAMES == "ACME") & (DATES < SPLIT_ON), 1.25, 1.0)
QUOTED = WORTH * FACTOR
PERMNO = NAMES.map({"ACME": 10001, "BOLT": 10002})


def export(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def test_crsp_returns_are_preferred_and_its_other_dates_are_not_calendars(read):
    text = export(
        PERMNO=PERMNO,
        date=DATES.dt.strftime("%Y%m%d"),
        SHRCD=11,
        NAMEENDT="2024-12-31",
        TICKER=NAMES,
        PERMCO=PERMNO + 500,
        PAYDT=DATES.where(DATES == SPLIT_ON),
        PRC=QUOTED,
        RET=GAIN.astype(object).fillna("C"),
        BID=QUOTED - 0.1,
        vwretd=0.001,
    )
    assert_same(read(text), RETURNS)
    assert_same(read(text, columns="10002"), RETURNS[["BOLT"]])
    assert_same(read(text, asset_column="permno"), RETURNS, ["10001", "10002"])
    for options in ({"value_column": "prc"}, {"kind": "prices"}, {"columns": "PRC"}):
        assert read(text, **options).loc[SPLIT_ON, "ACME"] < -0.15


@pytest.mark.parametrize("code", ["B", "C", ".B", "-66", "-77.0", "-88", "-99.000000"])
@pytest.mark.parametrize("header", ["RET", "RETX", "DlyRet"])
def test_crsp_codes_are_missing_values(read, code, header):
    text = export(date=DATES, TICKER=NAMES, **{header: GAIN.astype(object).fillna(code)})
    assert_same(read(text), RETURNS)


@pytest.mark.parametrize(
    "headers", [("date", "PRC", "CFACPR"), ("DlyCalDt", "DlyPrc", "DlyCumFacPr")]
)
def test_crsp_prices_have_signs_zeros_and_factors(read, headers):
    signed = QUOTED.where(ROWS.index % 3 > 0, -QUOTED).mask(ROWS.index == 5, 0)
    columns = dict(zip(headers, (DATES, signed, FACTOR), strict=True))
    result = read(export(PERMNO=PERMNO, **columns))
    assert_same(result, log_returns(TABLE.drop(TABLE.index[5])), ["10001", "10002"])
    assert "average of bid and ask" in result.attrs["note"]


def test_names_with_semicolons_do_not_set_the_separator(read):
    text = export(PERMNO=PERMNO, SecurityNm=NAMES + "; COM", DlyCalDt=DATES, DlyRet=GAIN)
    assert_same(read(text), RETURNS, ["10001", "10002"])


def test_a_missing_identifier_is_no_asset(read):
    text = export(PERMNO=PERMNO, DlyCalDt=DATES, DlyRet=GAIN).replace("10001", "#N/A", 1)
    with pytest.raises(DataError, match="does not name its asset"):
        read(text)


def test_a_permno_outlasts_its_ticker(read, save):
    renamed = NAMES.mask((NAMES == "ACME") & (DATES < SPLIT_ON), "BOLT").mask(ROWS.index == 79, "")
    rows = pd.DataFrame({"PERMNO": PERMNO, "date": DATES, "TICKER": renamed, "PRC": WORTH})
    assert_same(read(rows.to_csv(index=False)), RETURNS)
    parts = [save(x.to_csv(index=False), f"{old}.csv") for old, x in rows.groupby(DATES < SPLIT_ON)]
    assert_same(read_returns(parts), RETURNS)
    shared = rows.assign(TICKER="ACME").to_csv(index=False)
    assert_same(read(shared), RETURNS, ["ACME (10001)", "ACME (10002)"])


def test_compustat(read):
    dividends = np.where((NAMES == "BOLT") & (DATES >= SPLIT_ON), 1.03, 1.0)
    keys = {"gvkey": "001690", "iid": NAMES.map({"ACME": "01", "BOLT": "90"}), "datadate": DATES}
    trfd = pd.Series(dividends).where(NAMES == "BOLT")
    daily = export(**keys, ajexdi=FACTOR, cshoc=1e6, prccd=QUOTED / dividends, trfd=trfd)
    assert_same(read(daily), RETURNS, ["001690-01", "001690-90"])
    assert_same(read(export(**keys, tic=NAMES, prccm=QUOTED, ajexm=FACTOR)), RETURNS)
    # Returns this small would pass for decimals, but for the documentation.
    monthly = export(**keys, tic=NAMES, prccm=QUOTED, trt1m=GAIN)
    assert_same(read(monthly), np.log1p(np.expm1(RETURNS) / 100))


@pytest.mark.parametrize("field", ["Dretwd", "Adjprcwd"])
@pytest.mark.parametrize("codes", [("000001", "600519"), (1, 600519)])
def test_csmar_with_its_rows_of_labels_and_units(read, field, codes):
    values = {"Dretwd": GAIN, "Adjprcwd": WORTH}[field]
    stocks = NAMES.map(dict(zip(TABLE, codes, strict=True)))
    text = export(Stkcd=stocks, Trddt=DATES, Clsprc=QUOTED, **{field: values}, Markettype=4)
    header, body = text.split("\n", 1)
    labels = "证券代码,交易日期,日收盘价,考虑现金红利再投资,市场类型\n"
    labels += "没有单位,没有单位,元/股,没有单位,没有单位"
    assert_same(read(f"{header}\n{labels}\n{body}"), RETURNS, ["000001", "600519"])


def test_csmar_months(read):
    months = np.tile(pd.period_range("2010-01", periods=40, freq="M"), 2)
    result = read(export(Stkcd=PERMNO, Trdmnt=months, Opndt=4, Mclsprc=QUOTED, Mretwd=GAIN))
    dates = pd.date_range("2010-02", periods=39, freq="ME")
    assert_same(result, RETURNS.set_axis(dates), ["010001", "010002"])


def exchange_rows():
    shares = pd.concat({name: bars(TABLE[name]) for name in TABLE}, names=["Symbol"]).reset_index()
    shares["Series"] = np.where(shares["Date"] < SPLIT_ON, "EQ", "BE")
    others = [shares[:40].assign(Series=x, Close=lambda y: y["Open"] * 2) for x in ("N1", "BL")]
    return pd.concat([*others, shares])[
        ["Symbol", "Series", "Date", "Open", "High", "Low", "Close"]
    ]


@pytest.mark.parametrize(
    "header",
    [
        "SYMBOL,SERIES,TIMESTAMP,OPEN,HIGH,LOW,CLOSE",
        "SYMBOL, SERIES, DATE1, OPEN_PRICE, HIGH_PRICE, LOW_PRICE, CLOSE_PRICE",
        "TckrSymb,SctySrs,TradDt,OpnPric,HghPric,LwPric,ClsPric",
    ],
)
def test_nse_bhavcopies_one_for_each_day(header):
    files = [
        io.StringIO(f"{header}\n" + day.to_csv(index=False, header=False, date_format="%d-%b-%Y"))
        for _, day in exchange_rows().groupby("Date")
    ]
    assert_same(read_returns(files[15:25]), RETURNS[15:24])


def test_nse_histories_with_several_series(read):
    rows = exchange_rows()
    result = read(rows.to_csv(index=False))
    assert_same(result, RETURNS)
    assert "other series: 'ACME N1', 'ACME BL'" in result.attrs["note"]
    bond = log_returns(bars(TABLE["ACME"])[["Open"]])
    assert_same(read(rows.to_csv(index=False), columns="ACME N1"), bond, ["ACME N1"])
    one = rows[rows["Symbol"] == "ACME"].drop(columns="Symbol").to_csv(index=False)
    assert_same(read(one), RETURNS[["ACME"]], ["prices"])


@pytest.mark.parametrize("constant", [{"series": "EQ"}, {"Instrument": "Equity"}])
def test_a_constant_column_does_not_name_two_assets(save, constant):
    texts = {name: bars(TABLE[name]).assign(**constant).to_csv() for name in TABLE}
    assert_same(read_returns([save(x, f"{name}.csv") for name, x in texts.items()]), RETURNS)


@pytest.mark.parametrize("stated", [GAIN, 100 * GAIN, np.log1p(GAIN)], ids=range(3))
def test_any_return_beside_an_unadjusted_price_corrects_it(read, stated):
    result = read(export(Date=DATES, Ticker=NAMES, Close=QUOTED, Return=stated))
    assert_same(result, RETURNS)
    assert "Adjusted Close to agree with Return" in result.attrs["note"]


def test_a_total_return_is_preferred_as_a_level_or_as_a_return(read):
    for total in (WORTH, GAIN):
        text = export(Date=DATES, Ticker=NAMES, Close=QUOTED, **{"Total Return": total})
        assert_same(read(text), RETURNS)


def test_identifiers_and_factors_are_not_assets(read):
    assert_same(read(TABLE.assign(Konto=4711, adj_factor=FACTOR[:40]).to_csv()), RETURNS)
    fund = TABLE[["ACME"]].set_axis(["NAV"], axis=1).assign(Fee=0.75, Multiplier=1.0)
    assert_same(read(fund.to_csv()), RETURNS[["ACME"]], ["NAV"])
    with pytest.warns(DataWarning, match="not adjusted by 'adj_factor'"):
        read(export(Date=DATES, Ticker=NAMES, Close=QUOTED, adj_factor=FACTOR))


def test_a_ticker_that_is_a_vendors_header_keeps_its_signs(read):
    returns = RETURNS.set_axis(["PRC", "BOLT"], axis=1)
    assert_same(read(returns.to_csv()), returns)
    assert_same(read(returns.to_csv(), columns="PRC"), returns[["PRC"]])


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,Weight\nAAA,6.0\nBBB,5.6\nCCC,5.3\nDDD,5.2",
        "Position;Stück;Kurs\nAcme AG;100;51,5\nBolt SE;120;50,5\nCran NV;110;52,0",
        "Asset,Share\nS01,0.55\nS02,0.45",
        "Stkcd,Value\n600001,10.5\n600002,10.4\n600007,10.1",
        "Name,Maturity,Price\nA 4%,2030-01-15,99.5\nB 3%,2031-06-15,98.1\nC 5%,2029-03-01,101.2",
        "Date,Ticker,Price\n2024-01-02,AAA,10.5\n2024-01-02,BBB,10.4\n2024-01-02,CCC,10.6",
        export(Date=DATES, Ticker=NAMES, Weight=WORTH / 400),
        TABLE.div(TABLE.sum(axis=1), axis=0).to_csv(),
    ],
    ids=range(8),
)
def test_holdings_are_not_a_history(read, text):
    with pytest.raises(DataError, match=r"holdings|weights"):
        read(text)


def test_numbered_labels_are_not_holdings(read):
    text = TABLE.set_axis([f"day {number}" for number in range(40)]).to_csv()
    assert_same(read(text), RETURNS.reset_index(drop=True))


@pytest.mark.parametrize(
    "name",
    [
        *("€STR", "ESTR", "SOFRRATE Index", "EURIBOR3M", "Fed funds", "Federal Funds Effective"),
        *("Overnight index swap", "SARON", "3M HIBOR", "Bank Rate", "USGG10YR Index", "Rate (%)"),
    ],
)
def test_rates_are_not_prices(read, name):
    rates = (TABLE[["ACME"]] / 80).set_axis([name], axis=1)
    with pytest.raises(DataError, match="may be yields"):
        read(rates.to_csv())
    assert_same(read(rates.to_csv(), duration=1), -rates.diff()[1:] / 100)


@pytest.mark.parametrize("name", ["Exchange rate", "Rate", "High Yield Index", "Prime Rate Fund"])
def test_prices_with_names_like_rates(read, name):
    assert_same(read((TABLE["ACME"] / 80).rename(name).to_csv()), RETURNS[["ACME"]], [name])


def test_a_title_or_file_name_can_announce_rates(read, save):
    values = (TABLE["ACME"] / 80).rename("Value").to_csv()
    typed = (TABLE[["ACME"]] / 80).assign(Type="SOFR").to_csv()
    for source in (
        save(values, "sofr.csv"),
        save(typed, "a.csv"),
        save(f"Euro short-term rate\n\n{values}"),
    ):
        with pytest.raises(DataError, match="may be yields"):
            read_returns(source)
