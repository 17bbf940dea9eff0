"""Reports at and past the limits of size. Their last quarters lie before `NOW`."""

import gzip
import io
import json
import zipfile
from datetime import timedelta

from models.core.calendar import quarter_of, start_of, utc_text
from models.data.series import names_of
from models.trading.trades import CAPACITY_TRADED_AS
from tests.scheduler.web.test_reporting import ORDER
from tests.support import DAY, cet

NOW = cet(f"{DAY} 20:07")
LAST = quarter_of(NOW) - 1
TRADES = "market,time,end,sell_mw,price_eur_mwh,price_eur_mw_h,trade_id\n"
PRICES = [name for name in names_of("market") if "_eur_" in name]
SHEET = "xl/worksheets/sheet1.xml"
METERS = ["export_mw", "generation_mw", "wind_actual_mw", "battery_mw", "soc_pct"]


def stamp(quarter):
    return utc_text(start_of(quarter))


def trade(market, first, quarters=1, mw=1, name=""):
    return f"{market},{stamp(first)},{stamp(first + quarters)},{mw},40,5,{name}\n"


def every_market(days):
    """A row for each quarter in each market: 13 rows a quarter."""
    markets = ["day-ahead", "intraday", "mfrr-energy", "afrr-energy", *CAPACITY_TRADED_AS]
    quarters = range(LAST + 1 - 96 * days, LAST + 1)
    return TRADES + "".join(trade(market, at, name=f"T{at}") for at in quarters for market in markets)


def whole_days(rows):
    return TRADES + "".join(trade("intraday", LAST - 96 * (1 + n % 60), 96, name=n) for n in range(rows))


def crowded(market, rows, quarters=1):
    """Small purchases, or awards, in the last few quarters."""
    mw = 0.001 if market in CAPACITY_TRADED_AS else -0.001
    return TRADES + "".join(trade(market, LAST - n % quarters, mw=mw, name=n) for n in range(rows))


def spread(rows, days_apart):
    return TRADES + "".join(trade("intraday", LAST - 96 * days_apart * n) for n in range(rows))


def overrides(rows):
    """Each starts a second after the one before, and lasts for 70 years."""
    lines = (
        f"export_mw,{utc_text(NOW + timedelta(seconds=n))},2096-01-01T00:00:00Z,50\n" for n in range(rows)
    )
    return "override,start,end,value\n" + "".join(lines)


def activation_order(bids):
    head, series = ORDER.removesuffix("</Activation_MarketDocument>").split("<TimeSeries>")
    period = f"<start>{DAY}T19:15Z</start><end>{DAY}T19:30Z</end>"
    terms = {"kind": "A39", "order": "many", "period": period, "direction": "A01", "mw": 0.001}
    body = "".join(f"<TimeSeries>{series}".format(bid=n, **terms) for n in range(bids))
    return f"{head.format(**terms)}{body}</Activation_MarketDocument>"


def series(names, rows, step_s=900, length_s=None):
    """Rows that end before `NOW`, with values that change."""
    step, length = timedelta(seconds=step_s), timedelta(seconds=length_s or step_s)
    starts = (start_of(LAST + 1) - (rows - n) * step for n in range(rows))
    lines = (
        f"{utc_text(start)},{utc_text(start + length)}{f',{5 + n % 7 / 10}' * len(names)}\n"
        for n, start in enumerate(starts)
    )
    return f"time,end,{','.join(names)}\n" + "".join(lines)


def in_local_style(text):
    return text.replace(",", ";").replace(".", ",").replace("Z", "+00:00")


def packed(text):
    return gzip.compress(text.encode(), 1)


def readings_json(count):
    moments = (utc_text(NOW - timedelta(seconds=n)) for n in range(count))
    return json.dumps([{"time": moment, "export_mw": 5} for moment in moments])


def json_of_different_fields(count):
    return json.dumps([{f"f{n}": 1} for n in range(count)])


def workbook(text):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for line in text.splitlines():
        sheet.append([float(cell) if cell.replace(".", "").isdigit() else cell for cell in line.split(",")])
    book.save(file := io.BytesIO())
    return file.getvalue()


def workbook_with(member, after, addition):
    """A small workbook, with more XML at one place."""
    small = zipfile.ZipFile(io.BytesIO(workbook(series(["export_mw"], 2))))
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as large:
        for name in small.namelist():
            text = small.read(name).decode()
            assert name != member or after in text
            large.writestr(name, text.replace(after, after + addition, 1) if name == member else text)
    return file.getvalue()


def workbook_of_styles(count):
    return workbook_with("xl/styles.xml", '<cellXfs count="1">', "<xf/>" * count)


def web_page_of_wide_cells(rows):
    return "<table><tr><th>time<th>export_mw" + "<tr><td colspan=500>" * rows


def parquet(text):
    import pandas as pd

    return pd.read_csv(io.StringIO(text)).to_parquet()


def parquet_of_one_long_text(rows, length):
    import pyarrow as pa
    from pyarrow import parquet

    notes = pa.DictionaryArray.from_arrays([0] * rows, ["x" * length])
    table = pa.table({"time": [stamp(LAST)] * rows, "export_mw": [1.0] * rows, "note": notes})
    parquet.write_table(table, file := io.BytesIO(), store_schema=False)
    return file.getvalue()
