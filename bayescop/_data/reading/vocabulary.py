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
    "datum data fecha dato päivä tarih tag jour дата 日付 年月日 日期 交易日期 날짜 일자"
)
TICKER_WORDS = _words(
    "ticker tickers symbol symbols asset assets instrument security stock fund name code id isin "
    "cusip sedol ric permno gvkey secid tic tscode series seriesid variable item assetid "
    "securityid wkn titel valeur simbolo тикер 銘柄 銘柄コード 代码 股票代码 종목"
)

# The fields that can stand for an asset's price, best first.
PRICE_FIELDS = ("adjusted", "close", "last", "price")
RANGE_FIELDS = ("open", "high", "low")
_FIELDS = {
    "adjusted": "adjclose adjustedclose adjusted closeadj closeadjusted adjprice adjustedprice "
    "adjclosingprice adjustedclosingprice adjustedlast adjnav 調整後終値 수정종가",
    "close": "close closeprice closingprice closing closelast pxclose officialclose schluss "
    "schlusskurs clôture cierre chiusura fechamento slot slotkoers zamknięcie закрытие 終値 收盘 "
    "收盘价 종가",
    "last": "last lastprice pxlast lasttrade lasttradedprice ltp settle settlement settlementprice "
    "pxsettle zuletzt letzter dernier último",
    "price": "price prices prc nav value level mid midprice pxmid obsvalue kurs preis prix cours "
    "precio prezzo preço koers cena цена 価格 价格",
    "open": "open openprice openingprice pxopen adjopen eröffnung eröffn erster ouverture ouv "
    "apertura abertura otwarcie открытие откр 始値 开盘 开盘价 시가",
    "high": "high highprice pxhigh adjhigh hoch höchst plushaut máximo máxima massimo najwyższy "
    "максимум макс 高値 最高 最高价 고가",
    "low": "low lowprice pxlow adjlow tief tiefst plusbas mínimo mínima minimo najniższy минимум "
    "мин 安値 最低 最低价 저가",
    "return": "return returns ret logreturn logreturns logret simplereturn dailyreturn "
    "dailyreturns pctchange rendite rendement",
    "change": "change chg changepct changepercent pctchg netchange var variation bid ask vwap "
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
