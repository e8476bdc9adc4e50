//! Which assets a file holds, what kind its rows are, and what is refused.

use std::fmt::Write as _;
use std::io::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, Date32Array, Float64Array, RecordBatch};
use jiff::civil::{Date, DateTime, date};
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};

use crate::support::paths::*;
use crate::support::{Folder, number, of_type};

const DAYS: usize = 24;
const BARS: usize = 72;

/// A row for each of `keys`, which `row` gives the rest of.
fn table<Key: std::fmt::Display>(
    header: &str,
    keys: &[Key],
    row: impl Fn(usize) -> String,
) -> String {
    let mut text = format!("{header}\n");
    for (index, key) in keys.iter().enumerate() {
        writeln!(text, "{key},{}", row(index)).unwrap();
    }
    text
}

/// Three whole days of hours from Monday 2023-03-06.
fn hours() -> Vec<DateTime> {
    date(2023, 3, 6)
        .at(0, 0, 0, 0)
        .series(jiff::Span::new().hours(1))
        .take(BARS)
        .collect()
}

/// The open, high, low and close of the bar that ends at this price.
fn bar(closes: &[f64], index: usize) -> String {
    let close = closes[index];
    let open = closes[index.saturating_sub(1)];
    format!(
        "{open},{},{},{close}",
        open.max(close) + 0.1,
        open.min(close) - 0.1
    )
}

fn volume(index: usize) -> usize {
    1000 + index * 7919 % 90_000
}

/// The symbols and prices of the last close.
fn last_close(folder: &Folder, arguments: &[&str]) -> Value {
    let messages = folder.replay(arguments);
    let close = *of_type(&messages, "close").last().unwrap();
    json!([close["symbols"], close["prices"]])
}

fn zipped(parts: &[(String, String)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// An Excel workbook with these names and rows of sheets. Its second style is a date's.
fn workbook(sheets: &[(&str, String)]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut listing = String::new();
    let mut links = String::new();
    let mut parts = Vec::new();
    for (id, (name, rows)) in (1..).zip(sheets) {
        write!(
            listing,
            r#"<sheet name="{name}" sheetId="{id}" r:id="rId{id}"/>"#
        )
        .unwrap();
        write!(
            links,
            r#"<Relationship Id="rId{id}" Type="{KINDS}/worksheet" Target="worksheets/{id}.xml"/>"#
        )
        .unwrap();
        parts.push((
            format!("xl/worksheets/{id}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
    }
    let root = format!(
        r#"<Relationship Id="rId1" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/>"#
    );
    let styles =
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#;
    parts.extend([
        (
            "_rels/.rels".into(),
            format!("<Relationships>{root}</Relationships>"),
        ),
        (
            "xl/workbook.xml".into(),
            format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{listing}</sheets></workbook>"#),
        ),
        (
            "xl/_rels/workbook.xml.rels".into(),
            format!("<Relationships>{links}</Relationships>"),
        ),
        ("xl/styles.xml".into(), styles.into()),
    ]);
    zipped(&parts)
}

fn text_cell(place: &str, text: &str) -> String {
    format!(r#"<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>"#)
}

/// A title, and from the third row the dates and closes.
fn sheet_of_closes(dates: &[Date], closes: &[f64]) -> String {
    let mut rows = format!(r#"<row r="1">{}</row>"#, text_cell("A1", "Closing prices"));
    write!(
        rows,
        r#"<row r="3">{}{}</row>"#,
        text_cell("B3", "Date"),
        text_cell("C3", "Close")
    )
    .unwrap();
    for (row, (&day, close)) in (4..).zip(dates.iter().zip(closes)) {
        let serial = (day - date(1899, 12, 30)).get_days();
        let cells =
            format!(r#"<c r="B{row}" s="1"><v>{serial}</v></c><c r="C{row}"><v>{close}</v></c>"#);
        write!(rows, r#"<row r="{row}">{cells}</row>"#).unwrap();
    }
    rows
}

fn brotli_parquet(dates: &[Date], columns: &[(&str, &[f64])]) -> Vec<u8> {
    let days = dates.iter().map(|&day| (day - date(1970, 1, 1)).get_days());
    let mut arrays: Vec<(&str, ArrayRef)> =
        vec![("Date", Arc::new(Date32Array::from_iter_values(days)))];
    for &(name, prices) in columns {
        arrays.push((name, Arc::new(Float64Array::from(prices.to_vec()))));
    }
    let batch = RecordBatch::try_from_iter(arrays).unwrap();
    let properties = WriterProperties::builder()
        .set_compression(Compression::BROTLI(Default::default()))
        .build();
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn daily_closes_give_one_history_in_every_layout_and_container() {
    let dates = weekdays(DAYS);
    let first = walk(1, DAYS, 0.01);
    let second = walk(2, DAYS, 0.01);
    let both: [(&str, &[f64]); 2] = [("AAA", &first), ("BBB", &second)];
    let pair = |row: usize| format!("{},{}", first[row], second[row]);
    let long = table("date,ticker,close", &dates, |row| {
        format!("AAA,{}", first[row])
    }) + &table("", &dates, |row| format!("BBB,{}", second[row]));
    // New York's clocks change within these days, and Tokyo's midnight is on the day before in UTC.
    let midnights = |zone: &str| -> Vec<String> {
        dates
            .iter()
            .map(|day| day.in_tz(zone).unwrap().strftime("%F %T%:z").to_string())
            .collect()
    };
    let american: Vec<String> = dates
        .iter()
        .map(|day| day.strftime("%m/%d/%Y").to_string())
        .collect();
    let sheets = [
        ("AAA", sheet_of_closes(&dates, &first)),
        ("BBB", sheet_of_closes(&dates, &second)),
    ];

    let folder = Folder::new();
    std::fs::create_dir(folder.path("each")).unwrap();
    for (name, closes) in both {
        let rows = table("Date,Open,High,Low,Close,Volume", &dates, |row| {
            format!("{},{}", bar(closes, row), volume(row))
        });
        folder.write(&format!("each/{name}.csv"), rows);
    }
    folder.write("wide.csv", daily_csv(&dates, &both));
    folder.write("long.csv", long);
    folder.write("american.csv", table("Date,AAA,BBB", &american, pair));
    folder.write(
        "new-york.csv",
        table("Date,AAA,BBB", &midnights("America/New_York"), pair),
    );
    folder.write(
        "tokyo.csv",
        table("Date,AAA,BBB", &midnights("Asia/Tokyo"), pair),
    );
    folder.write("brotli.parquet", brotli_parquet(&dates, &both));
    folder.write("sheets.xlsx", workbook(&sheets));

    folder.replay(&["wide.csv", "--history-out", "expected.csv"]);
    assert_returns(&column(&folder, "expected.csv", "return:BBB"), &second);
    for file in [
        "each",
        "long.csv",
        "american.csv",
        "new-york.csv",
        "tokyo.csv",
        "brotli.parquet",
        "sheets.xlsx",
    ] {
        for calendar in ["24/7", "XNYS"] {
            folder.replay(&[file, "--calendar", calendar, "--history-out", "days.csv"]);
            assert_eq!(
                folder.read("days.csv"),
                folder.read("expected.csv"),
                "{file} under {calendar}"
            );
        }
    }
}

#[test]
fn returns_are_refused_without_their_flag_and_prices_with_it() {
    let dates = weekdays(DAYS);
    let prices = walk(3, DAYS + 1, 0.01);
    let returns: Vec<f64> = prices
        .windows(2)
        .map(|pair| pair[1] / pair[0] - 1.0)
        .collect();
    let percents: Vec<f64> = returns.iter().map(|simple| 100.0 * simple).collect();
    let folder = Folder::new();
    folder.write("returns.csv", daily_csv(&dates, &[("AAA", &returns)]));
    folder.write("percents.csv", daily_csv(&dates, &[("AAA", &percents)]));
    folder.write("prices.csv", daily_csv(&dates, &[("AAA", &prices)]));
    for command in [
        &["replay"][..],
        &["fit"],
        &["backtest"],
        &["allocate"],
        &["backfill", "--from"],
    ] {
        folder
            .run(&[command, &["returns.csv"]].concat())
            .assert_refused(1, &["returns.csv", "--returns"]);
    }
    folder
        .run(&["replay", "prices.csv", "--returns"])
        .assert_refused(1, &["are prices"]);
    folder
        .run(&["replay", "percents.csv", "--returns"])
        .assert_refused(1, &["--returns=percent"]);
    let messages = folder.replay(&["percents.csv", "--returns=percent"]);
    assert_near(
        number(&close_on(&messages, dates[5])["returns"][0]),
        returns[5].ln_1p(),
    );
}

#[test]
fn weeks_and_months_are_refused_as_such() {
    let prices = walk(4, DAYS, 0.02);
    for (step, word) in [
        (jiff::Span::new().weeks(1), "weeks"),
        (jiff::Span::new().months(1), "months"),
    ] {
        let dates: Vec<Date> = date(2023, 3, 10).series(step).take(DAYS).collect();
        let folder = Folder::new();
        folder.write("X.csv", daily_csv(&dates, &[("Close", &prices)]));
        folder
            .run(&["replay", "X.csv"])
            .assert_refused(1, &["X.csv", &format!("the rows are {word}")]);
    }
}

#[test]
fn volume_is_never_an_asset() {
    let closes = walk(5, BARS, 0.002);
    let last = closes[BARS - 1];
    let with_volume = |row: usize| format!("{},{}", closes[row], volume(row));
    let prefixed = "time,XYZ.Open,XYZ.High,XYZ.Low,XYZ.Close,XYZ.Volume";
    let folder = Folder::new();
    folder.write(
        "XYZ.csv",
        table("time,PX_LAST,PX_VOLUME", &hours(), with_volume),
    );
    folder.write(
        "prefixed.csv",
        table(prefixed, &hours(), |row| {
            format!("{},{}", bar(&closes, row), volume(row))
        }),
    );
    folder.write(
        "named.csv",
        table("time,XYZ,Shares traded", &hours(), with_volume),
    );
    for file in ["XYZ.csv", "prefixed.csv", "named.csv"] {
        assert_eq!(
            last_close(&folder, &[file]),
            json!([["XYZ"], [last]]),
            "{file}"
        );
    }
}

#[test]
fn a_ticker_may_have_the_name_of_a_column() {
    let walks = [
        walk(6, BARS, 0.002),
        walk(7, BARS, 0.002),
        walk(8, BARS, 0.002),
    ];
    let row = |row: usize| format!("{},{},{}", walks[0][row], walks[1][row], walks[2][row]);
    let lasts: Vec<f64> = walks.iter().map(|prices| prices[BARS - 1]).collect();
    for ticker in ["MID", "DT", "LOW", "TS", "OPEN"] {
        let folder = Folder::new();
        folder.write(
            "wide.csv",
            table(&format!("Date,AAA,{ticker},ZZZ"), &hours(), row),
        );
        assert_eq!(
            last_close(&folder, &["wide.csv"]),
            json!([["AAA", ticker, "ZZZ"], lasts])
        );
    }
}

#[test]
fn a_header_of_two_levels_keeps_every_ticker() {
    let first = walk(9, DAYS, 0.01);
    let second = walk(10, DAYS, 0.01);
    let header = "Price,Close,Close,Volume,Volume\nTicker,AAA,BBB,AAA,BBB\nDate,,,,";
    let row = |row: usize| {
        format!(
            "{},{},{},{}",
            first[row],
            second[row],
            volume(row),
            volume(row + 1)
        )
    };
    let folder = Folder::new();
    folder.write("download.csv", table(header, &weekdays(DAYS), row));
    assert_eq!(
        last_close(&folder, &["download.csv"]),
        json!([["AAA", "BBB"], [first[DAYS - 1], second[DAYS - 1]]])
    );
}

#[test]
fn two_files_never_become_one_asset_by_accident() {
    let walks = [walk(11, BARS, 0.002), walk(12, BARS, 0.002)];
    let prices = |asset: usize| table("time,price", &hours(), |row| walks[asset][row].to_string());
    let lasts = [walks[0][BARS - 1], walks[1][BARS - 1]];
    let folder = Folder::new();
    folder
        .write("ABC.A.csv", prices(0))
        .write("ABC.B.csv", prices(1));
    assert_eq!(
        last_close(&folder, &["ABC.A.csv", "ABC.B.csv"]),
        json!([["ABC.A", "ABC.B"], lasts])
    );

    for (asset, name) in ["AAA", "BBB"].into_iter().enumerate() {
        std::fs::create_dir(folder.path(name)).unwrap();
        folder.write(&format!("{name}/prices.csv"), prices(asset));
    }
    folder
        .run(&["replay", "AAA", "BBB"])
        .assert_refused(1, &["overlaps", "--symbol-name"]);
    assert_eq!(
        last_close(&folder, &["AAA", "BBB", "--symbol-name", "{folder}"]),
        json!([["AAA", "BBB"], lasts])
    );
}

#[test]
fn files_that_never_overlap_are_pointed_out_and_can_be_joined() {
    let closes = walk(13, BARS, 0.002);
    let folder = Folder::new();
    folder.write(
        "XYZ-1.csv",
        table("time,price", &hours()[..48], |row| closes[row].to_string()),
    );
    folder.write(
        "XYZ-2.csv",
        table("time,price", &hours()[48..], |row| {
            closes[48 + row].to_string()
        }),
    );
    let apart = folder.run(&["replay", "XYZ-1.csv", "XYZ-2.csv"]);
    assert!(apart.stderr.contains("never overlap"), "{}", apart.stderr);
    assert!(apart.stderr.contains("--symbol-name"), "{}", apart.stderr);
    let joined = last_close(
        &folder,
        &["XYZ-1.csv", "XYZ-2.csv", "--symbol-name", "{word}"],
    );
    assert_eq!(joined, json!([["XYZ"], [closes[BARS - 1]]]));
}

#[test]
fn symbols_that_differ_only_in_case_are_pointed_out() {
    let dates = weekdays(DAYS);
    let prices = walk(14, DAYS, 0.01);
    let columns: [(&str, &[f64]); 2] = [("spy", &prices), ("SPY", &prices)];
    let folder = Folder::new();
    folder.write("ticks.csv", tick_csv(&dates, &columns));
    folder.write("daily.csv", daily_csv(&dates, &columns));
    for command in [
        &["replay", "ticks.csv"][..],
        &["replay", "daily.csv"],
        &["backfill", "--from", "daily.csv"],
    ] {
        let said = folder.run(command).stderr;
        assert!(
            said.contains(r#""SPY" and "spy" differ only in case"#),
            "{command:?}: {said}"
        );
    }
}

#[test]
fn a_column_that_says_utc_is_utc_under_any_calendar() {
    let closes = walk(15, BARS, 0.002);
    let times: Vec<String> = hours()
        .iter()
        .map(|time| time.strftime("%d.%m.%Y %T.000").to_string())
        .collect();
    for name in ["Gmt time", "timestamp_utc", "Time (UTC)"] {
        let folder = Folder::new();
        folder.write(
            "X.csv",
            table(&format!("{name},Open,High,Low,Close"), &times, |row| {
                bar(&closes, row)
            }),
        );
        let outcome = folder.run(&["replay", "--json", "X.csv", "--calendar", "FX"]);
        // The day turns at 22:00 UTC, which ends the 22nd bar.
        assert_eq!(
            close_on(&outcome.messages(), date(2023, 3, 6))["prices"][0],
            closes[21],
            "{name}"
        );
        let understood =
            format!("1h bars from {name:?} (their start, UTC) and \"Close\": 1 symbol (X), 4 days");
        assert!(outcome.stderr.contains(&understood), "{}", outcome.stderr);
    }
}

#[test]
fn bars_are_read_without_a_header_with_hours_of_am_and_pm_and_as_a_json_array() {
    let closes = walk(16, BARS, 0.002);
    let epochs: Vec<i64> = hours()
        .iter()
        .map(|time| time.in_tz("UTC").unwrap().timestamp().as_second())
        .collect();
    let headerless = table("", &epochs, |row| {
        format!("{},{},{}", bar(&closes, row), volume(row), 1 + row % 7)
    });
    let am_and_pm: Vec<String> = hours()
        .iter()
        .map(|time| time.strftime("%F %I-%p").to_string())
        .collect();
    let candle =
        |(row, epoch): (usize, &i64)| format!("[{epoch}000,{},{}]", bar(&closes, row), volume(row));
    let candles: Vec<String> = epochs.iter().enumerate().map(candle).collect();
    let folder = Folder::new();
    folder.write("X.none.csv", headerless.trim_start());
    folder.write(
        "X.clock.csv",
        table("Date,Open,High,Low,Close", &am_and_pm, |row| {
            bar(&closes, row)
        }),
    );
    folder.write("X.json", format!("[{}]", candles.join(", ")));
    for arguments in [
        &["X.none.csv", "--columns", "time=1,close=5"][..],
        &["X.none.csv"],
        &["X.clock.csv"],
        &["X.json"],
    ] {
        let messages = folder.replay(arguments);
        let prices: Vec<&Value> = of_type(&messages, "close")
            .iter()
            .map(|close| &close["prices"][0])
            .collect();
        assert_eq!(
            json!(prices),
            json!([closes[23], closes[47], closes[71]]),
            "{arguments:?}"
        );
    }
}

#[test]
fn a_workbook_or_document_past_its_limit_is_refused_by_that_limit() {
    let folder = Folder::new();
    let last_column = |row: usize| {
        format!(
            r#"<row r="{row}">{}</row>"#,
            text_cell(&format!("XFD{row}"), "x")
        )
    };
    let corners = sheet_of_closes(&[], &[]) + &(4..2000).map(last_column).collect::<String>();
    folder.write("sparse.xlsx", workbook(&[("X", corners)]));
    folder
        .run(&["replay", "sparse.xlsx"])
        .assert_refused(1, &["sparse.xlsx", "20 million cells"]);

    let names: Vec<String> = (0..2001).map(|sheet| format!("S{sheet}")).collect();
    let sheets: Vec<(&str, String)> = names
        .iter()
        .map(|name| (name.as_str(), String::new()))
        .collect();
    folder.write("many.xlsx", workbook(&sheets));
    folder
        .run(&["replay", "many.xlsx"])
        .assert_refused(1, &["many.xlsx", "2000 sheets"]);

    let cell = "<table:table-cell office:value-type=\"float\" office:value=\"1\" \
                table:number-columns-repeated=\"9999\"/>";
    let row =
        format!(r#"<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>"#);
    folder.write(
        "repeated.ods",
        zipped(&[(
            "content.xml".into(),
            format!("<table:table>{row}</table:table>"),
        )]),
    );
    folder
        .run(&["replay", "repeated.ods"])
        .assert_refused(1, &["repeated.ods", "20 million cells"]);

    for (name, start) in [
        ("large.xls", &b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1"[..]),
        ("large.json", b"[[1,"),
    ] {
        folder.write(name, start);
        std::fs::File::options()
            .write(true)
            .open(folder.path(name))
            .unwrap()
            .set_len(129 << 20)
            .unwrap();
        folder
            .run(&["replay", name])
            .assert_refused(1, &[name, "128 MiB"]);
    }
}

#[test]
fn a_damaged_workbook_is_refused_by_name() {
    let whole = workbook(&[("X", sheet_of_closes(&weekdays(DAYS), &walk(17, DAYS, 0.01)))]);
    Folder::new()
        .write("X.xlsx", &whole[..whole.len() / 2])
        .run(&["replay", "X.xlsx"])
        .assert_refused(1, &["X.xlsx"]);
}

#[test]
fn one_shifted_row_does_not_cost_a_table_its_symbols() {
    let mut text = "time,symbol,price\n".to_owned();
    for second in 0..20 {
        text += &format!(
            "2024-03-04T10:00:{second:02}Z,{},100.5\n",
            ["AAA", "BBB"][second % 2]
        );
    }
    text += "2024-03-04T10:00:30Z,100.5\n";
    let messages = Folder::new().write("t.csv", text).replay(&["t.csv"]);
    assert_eq!(
        of_type(&messages, "close")[0]["symbols"],
        json!(["AAA", "BBB"])
    );
}
