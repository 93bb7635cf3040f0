"""The words that people and data vendors put in headers and dates."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Reduce text to its letters and digits, without case or accents."""
    return "".join(
        each for each in unicodedata.normalize("NFKD", text.casefold()) if each.isalnum()
    )


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(word) for word in text.split())


DATE_WORDS = _words(
    "date dates datetime timestamp time day month year period week quarter dt asof asofdate "
    "tradedate tradingdate tradingday pricedate navdate valuedate businessdate observationdate "
    "effectivedate timeperiod caldt datadate dlycaldt yyyymmdd yyyymm epoch unix unixtime opentime "
    "mthcaldt trddt trdmnt trdynt traddt date1 chtimestamp fy fyear fiscalyear yr jahr année año "
    "交易月份 年份 年度 "
    "datum data fecha dato päivä tarih tag jour дата 日付 年月日 日期 交易日期 날짜 일자"
)
_SECURITY_WORDS = _words(
    "ticker tickers symbol symbols security stock name isin cusip sedol ric permno lpermno gvkey "
    "secid tic tscode securityid wkn stkcd tckrsymb chsymbol tradingsymbol stockcode securitycode "
    "securityname company companyname holding holdings "
    "тикер 銘柄 銘柄コード 代码 股票代码 证券代码 종목"
)
TICKER_WORDS = _SECURITY_WORDS | _words(
    "asset assets instrument fund code id series seriesid variable item assetid titel valeur "
    "simbolo"
)
_CLOCK_WORDS = _words(
    "time times hhmm hhmmss tradetime bartime timem zeit uhrzeit heure hora 时间 時刻"
)
_HOLDING_WORDS = _words(
    "weight weights weighting wgt portfolioweight allocation quantity qty position positions "
    "sharesheld marketvalue ofnetassets gewicht gewichtung"
)
_AMOUNT_WORDS = _words("shares units amount exposure notional")  # or names of assets
_FACTOR = re.compile(
    r"adj[a-z]*(fac|ratio|coef|mult)|(split|cum[a-z]*|conversion|price|div[a-z]*)(fac|mult)|"
    r"^(c?fac(pr|shr)|ajex(di|m)?|ajpm|trf[dm]|factor|multiplier|复权因子)$"
)
_IDENTIFIER = re.compile(r"(id|code|cd|key|no|nr|number|type|class|status)$|^(permco|sic|naics)")

# The fields that can stand for an asset, best first.
RETURN_FIELDS = ("total return", "return", "price return")
UNADJUSTED_FIELDS = ("close", "last", "price")
PRICE_FIELDS = ("adjusted", "split-adjusted", *UNADJUSTED_FIELDS)
VALUE_FIELDS = (
    *("total return", "adjusted", "price return", "split-adjusted"),
    *(*UNADJUSTED_FIELDS, "return"),
)
RANGE_FIELDS = ("open", "high", "low")
_FIELDS = {
    "adjusted": "adjclose adjustedclose adjusted closeadj closeadjusted adjprice adjustedprice "
    "adjclosingprice adjustedclosingprice adjustedlast adjnav totalreturnindex "
    "totreturnindexgrossdvds totreturnindexnetdvds 調整後終値 수정종가",
    "close": "close closeprice closingprice closing closelast pxclose officialclose schluss "
    "schlusskurs clôture cierre chiusura fechamento slot slotkoers zamknięcie закрытие 終値 收盘 "
    "clspric chclosingprice 收盘价 종가",
    "last": "last lastprice pxlast lasttrade lasttradedprice ltp settle settlement settlementprice "
    "pxsettle lastpric zuletzt letzter dernier último",
    "price": "price prices prc nav value level mid midprice pxmid obsvalue kurs preis prix cours "
    "precio prezzo preço koers cena цена 価格 价格",
    "open": "open openprice openingprice pxopen adjopen eröffnung eröffn erster ouverture ouv "
    "opnpric opnprc apertura abertura otwarcie открытие откр 始値 开盘 开盘价 시가",
    "high": "high highprice pxhigh adjhigh hoch höchst plushaut máximo máxima massimo najwyższy "
    "hghpric максимум макс 高値 最高 最高价 고가",
    "low": "low lowprice pxlow adjlow tief tiefst plusbas mínimo mínima minimo najniższy минимум "
    "lwpric мин 安値 最低 最低价 저가",
    "total return": "totalreturn totalreturns totret totreturn dailytotalreturn "
    "daytodaytotreturngrossdvds daytodaytotreturnnetdvds",
    "return": "return returns ret logreturn logreturns logret simplereturn dailyreturn "
    "dailyreturns pctchange rendite rendement",
    "bid": "bid bidprice bidclose closebid pxbid bestbid bidrate geld geldkurs buy buying",
    "ask": "ask askprice askclose closeask pxask bestask askrate offer offerprice brief briefkurs "
    "sell selling",
    "change": "change chg changepct changepercent pctchg netchange var variation vwap "
    "prevclose previousclose",
    "activity": "volume vol adjvolume pxvolume totalvolume turnover openinterest openint trades "
    "dividend dividends dividendamount divcash stocksplits splits splitratio splitfactor "
    "splitcoefficient capitalgains marketcap sharestraded volumen umsatz stücke wolumen объём "
    "出来高 成交量 成交额 거래량",
}
_FIELD_OF = {word: field for field, words in _FIELDS.items() for word in _words(words)}

_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia январь января",
    "february februar février febrero febbraio fevereiro februari luty lutego февраль февраля",
    "march märz mrz mars marzo março maart mrt marzec marca март марта",
    "april avril abril aprile kwiecień kwietnia апрель апреля",
    "may mai mayo maggio maio mei maj maja май мая",
    "june juni juin junio giugno junho czerwiec czerwca июнь июня",
    "july juli juillet julio luglio julho lipiec lipca июль июля",
    "august août agosto augustus augusti sierpień sierpnia август августа",
    "september septembre septiembre settembre setembro wrzesień września сентябрь сентября",
    "october oktober octobre octubre ottobre outubro październik października октябрь октября",
    "november novembre noviembre novembro listopad listopada ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro grudzień grudnia декабрь декабря",
)
_MONTH_NAMES = [_words(names) for names in _MONTHS]

# Words in a date that say nothing about it: weekdays, ordinal endings and links.
DATE_FILLERS = _words(
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri "
    "sat sun montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "st nd rd th er of de г r m 年 月 日 년 월 일"
)


@lru_cache(maxsize=1024)
def month_of(word: str) -> int | None:
    """Return the month that a folded name or abbreviation stands for, if only one."""
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if len(word) >= 3 and any(name.startswith(word) for name in names)
    ]
    return months[0] if len(months) == 1 else None


@lru_cache(maxsize=8192)
def _bare(header: str) -> str:
    """Drop what vendors add to a word, as in '4. close', 'Close (USD)' or 'Date.1'."""
    return fold(re.sub(r"^\d+[a-z]?\. |(?<=\w)\s*[(\[][^()\[\]]*[)\]]$|\.\d+$", "", header))


def field_of(header: str) -> str | None:
    """Return the field of a quote that a header names, such as 'close' for 'PX_LAST'."""
    return _FIELD_OF.get(fold(header)) or _FIELD_OF.get(_bare(header))


def names_dates(header: str) -> bool:
    """Tell whether a header announces dates."""
    return _bare(header) in DATE_WORDS


def names_tickers(header: str) -> bool:
    """Tell whether a header announces the names of assets."""
    return fold(header) in TICKER_WORDS


def names_securities(header: str) -> bool:
    """Tell whether a header announces securities, and nothing else that has a name or code."""
    return fold(header) in _SECURITY_WORDS


def names_clock_times(header: str) -> bool:
    """Tell whether a header announces times of day."""
    return _bare(header) in _CLOCK_WORDS


def names_holdings(header: str, long: bool) -> bool:
    """Tell whether a header announces how much is held."""
    return _bare(header) in _HOLDING_WORDS or (long and _bare(header) in _AMOUNT_WORDS)


def names_factors(header: str) -> bool:
    """Tell whether a header announces a factor that adjusts for splits or dividends."""
    return bool(_FACTOR.search(fold(header)))


def names_identifiers(header: str) -> bool:
    """Tell whether a header may announce an identifier or a class."""
    return names_tickers(header) or bool(_IDENTIFIER.search(fold(header)))
