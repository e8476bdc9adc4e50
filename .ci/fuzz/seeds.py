"""Writes a small file of every format that tickrisk reads, for the fuzzer to start from.

Usage: python .ci/fuzz/seeds.py .ci/fuzz/corpus/files

It needs pandas, pyarrow, openpyxl and xlwt.
"""

import gzip
import io
import json
import struct
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import xlwt

CLOSES = [100.5, 101.25, 99.125, 102.0, 101.5]
EXCEL_DAY = 45383


def bars(times: pd.DatetimeIndex) -> pd.DataFrame:
    close = pd.Series(CLOSES, times)
    columns = {"Open": close.shift(fill_value=100.0), "High": 103.0, "Low": 99.0, "Close": close}
    return pd.DataFrame(columns | {"Adj Close": close / 2, "Volume": 7})


def zipped(parts: dict[str, str | bytes], method: int = zipfile.ZIP_STORED) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, contents in parts.items():
            archive.writestr(name, contents)
    return buffer.getvalue()


def xlsx(table: pd.DataFrame) -> bytes:
    """Stored and not deflated, so that a mutation changes one cell."""
    buffer = io.BytesIO()
    table.to_excel(buffer)
    with zipfile.ZipFile(buffer) as archive:
        return zipped({name: archive.read(name) for name in archive.namelist() if "theme" not in name})


def xls() -> bytes:
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("AAA")
    sheet.write(0, 0, "Date")
    sheet.write(0, 1, "Close")
    for row, close in enumerate(CLOSES, 1):
        sheet.write(row, 0, EXCEL_DAY + row, xlwt.easyxf(num_format_str="M/D/YY"))
        sheet.write(row, 1, close)
    sheet.write(7, 1, xlwt.Formula("B2+B3"))
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def xlsb() -> bytes:
    def record(kind: int, body: bytes = b"") -> bytes:
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def text(value: str) -> bytes:
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    cells = record(0, bytes(17))
    for column, name in enumerate(["Date", "Close"]):
        cells += record(6, struct.pack("<II", column, 0) + text(name))
    for row, close in enumerate(CLOSES, 1):
        cells += record(0, struct.pack("<I", row) + bytes(13))
        cells += record(5, struct.pack("<IId", 0, 0, EXCEL_DAY + row)) + record(5, struct.pack("<IId", 1, 0, close))
    sheet = record(129) + record(148, struct.pack("<4I", 0, 5, 0, 1)) + record(145) + cells + record(146) + record(130)
    listing = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("AAA"))
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    return zipped(
        {
            "_rels/.rels": link.format(f"{kinds}/officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": record(131) + record(143) + listing + record(144) + record(157) + record(132),
            "xl/_rels/workbook.bin.rels": link.format(f"{kinds}/worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet,
        }
    )


def ods() -> bytes:
    def row(*cells: str) -> str:
        rest = '<table:table-cell table:number-columns-repeated="1000"/>'
        return f"<table:table-row>{''.join(cells)}{rest}</table:table-row>"

    name = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    date = '<table:table-cell office:value-type="date" office:date-value="2024-04-0{}"/>'
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = row(name.format("Date"), name.format("Close"))
    rows += "".join(row(date.format(day), number.format(close)) for day, close in enumerate(CLOSES, 1))
    rows += '<table:table-row table:number-rows-repeated="1000"><table:table-cell/></table:table-row>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<office:body><table:table table:name="AAA">{rows}</table:table></office:body>',
        }
    )


def dbn(schema: int, record_type: int, step_seconds: int) -> bytes:
    """Version 2, with bars of one instrument."""
    start = 1_711_929_600 * 10**9
    metadata = struct.pack("<16sHQQQBBBH53x5I", b"TEST", schema, start, 2 * start, 0, 1, 0, 0, 71, 0, 0, 0, 0, 0)
    records = b""
    for index, close in enumerate(CLOSES):
        prices = [int(close * 1e9)] * 4
        records += struct.pack("<BBHIQ4qQ", 14, record_type, 1, 7, start + index * step_seconds * 10**9, *prices, 9)
    return b"DBN\x02" + struct.pack("<I", len(metadata)) + metadata + records


def arrow(table: pd.DataFrame, is_stream: bool, compression: str | None) -> bytes:
    columns = pa.Table.from_pandas(table).replace_schema_metadata()
    buffer = io.BytesIO()
    writer = pa.ipc.new_stream if is_stream else pa.ipc.new_file
    with writer(buffer, columns.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as file:
        file.write(columns)
    return buffer.getvalue()


def seeds() -> dict[str, str | bytes]:
    daily = bars(pd.bdate_range("2024-04-01", periods=5, name="Date"))
    hourly = bars(pd.date_range("2024-04-01 09:30", periods=5, freq="h", name="time", tz="America/New_York"))
    levels = pd.concat({"AAA": daily, "LOW": daily}, axis=1, names=["Ticker", "Price"])
    quotes = pd.DataFrame({"symbol": pd.Categorical(list("ABABA")), "bid": CLOSES, "ask": 103.0}, hourly.index)
    candles = [[1_711_929_600_000 + hour * 3_600_000, 100, 103, 99, close, 7] for hour, close in enumerate(CLOSES)]
    files: dict[str, str | bytes] = {
        "daily.csv": daily.to_csv(),
        "american.csv": daily.to_csv(date_format="%m/%d/%Y") + "04/15/2024,1,1,1,1,1,1\n",
        "german.csv": daily.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
        "hourly.csv": hourly.to_csv(),
        "levels.csv": levels.to_csv(),
        "quotes.csv": quotes.to_csv(),
        "wide.csv": "Date,AAA,MID,DT\n2024-04-01,1.5,2.5,.\n2024-04-02,1.6,2.4,3.5\n",
        "returns.csv": "date,return:A,cov:A:A\n2024-04-01,0.01,1\n2024-04-02,-0.02,1\n",
        "lean.csv": "34200000,1674200,100,N,0,0\n34200001,1674300,100,N,0,0\n",
        "klines.csv": "1709596740000,1,9,1,5.5,1,1709596799999,1,1,1,1,0\n",
        "candles.json": json.dumps(candles),
        "wrapped.json": json.dumps({"results": [dict(zip("tohlcv", candle, strict=True)) for candle in candles]}),
        "lines.jsonl": quotes.reset_index().to_json(orient="records", lines=True, date_format="iso"),
        "daily.csv.gz": gzip.compress(daily.to_csv().encode(), mtime=0),
        "hourly.csv.zst": pa.compress(hourly.to_csv().encode(), "zstd", asbytes=True),
        "two.zip": zipped({"a/A.csv": hourly.to_csv(), "b/A.x.csv": hourly.to_csv()}),
        "deflated.zip": zipped({"A.csv": daily.to_csv(), "notes.txt": "none"}, zipfile.ZIP_DEFLATED),
        "daily.xlsx": xlsx(daily),
        "levels.xlsx": xlsx(levels),
        "daily.xls": xls(),
        "daily.xlsb": xlsb(),
        "daily.ods": ods(),
        "hourly.dbn": dbn(7, 0x22, 3600),
        "daily.dbn": dbn(8, 0x23, 86400),
        "daily.arrow": arrow(daily, False, None),
        "quotes.arrow": arrow(quotes, False, "lz4"),
        "hourly.arrows": arrow(hourly, True, "zstd"),
        "quotes.arrows": arrow(quotes, True, None),
    }
    for orient in ["columns", "index", "split", "records"]:
        files[f"{orient}.json"] = daily.to_json(orient=orient, date_format="iso")
    for name, table, compression in [
        ("daily", daily, None),
        ("hourly", hourly, "brotli"),
        ("quotes", quotes, "snappy"),
    ]:
        files[f"{name}.parquet"] = table.to_parquet(compression=compression)
    return files


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for file_name, contents in seeds().items():
        (folder / file_name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
