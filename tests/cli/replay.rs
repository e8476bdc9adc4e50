//! `replay` on files that the tests write.

use std::io::Write;

use serde_json::json;
use tickrisk_feeds::Tick;

use crate::support::{Folder, csv, market, number, of_type, string};

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn the_order_and_the_split_of_the_files_change_no_message() {
    let folder = Folder::new();
    let ticks = market(3, 60_000);
    let expected = folder.write("all.csv", csv(&ticks)).replay(&["all.csv"]);
    assert_eq!(of_type(&expected, "close").len(), 3);

    for (asset, name) in ["AAA.csv", "BBB.x.csv", "CCC.csv.gz"]
        .into_iter()
        .enumerate()
    {
        let rows = ticks
            .iter()
            .filter(|tick| tick.symbol.index() == asset)
            .map(|tick| format!("{},{}\n", tick.time.0, tick.price));
        let text = "time,price\n".to_owned() + &rows.collect::<String>();
        if name.ends_with("gz") {
            folder.write(name, gzip(&text));
        } else {
            folder.write(name, text);
        }
    }
    assert_eq!(
        folder.replay(&["CCC.csv.gz", "AAA.csv", "BBB.x.csv"]),
        expected
    );
    assert_eq!(
        folder
            .write("reversed.csv", csv(ticks.iter().rev()))
            .replay(&["reversed.csv"]),
        expected
    );
    let mut swapped_late = ticks.clone();
    swapped_late.swap(170_000, 171_000);
    assert_eq!(
        folder
            .write("swapped.csv", csv(&swapped_late))
            .replay(&["swapped.csv"]),
        expected
    );
}

#[test]
fn a_symbol_that_starts_late_in_a_file_is_in_every_message() {
    let folder = Folder::new();
    let ticks = market(3, 120_000);
    let has_started = |(index, tick): &(usize, &Tick)| tick.symbol.0 != 0 || *index > 300_000;
    folder.write(
        "late.csv",
        csv(ticks
            .iter()
            .enumerate()
            .filter(has_started)
            .map(|(_, tick)| tick)),
    );
    let messages = folder.replay(&["late.csv"]);
    assert_eq!(
        json!([
            messages[0]["symbols"],
            messages[0]["missing"],
            messages[0]["prices"][0]
        ]),
        json!([["AAA", "BBB", "CCC"], ["AAA"], null])
    );
    assert_eq!(
        folder.replay(&["late.csv", "--symbols", "AAA,BBB,CCC"]),
        messages
    );
}

#[test]
fn symbols_are_picked_and_ordered_and_the_rest_counted() {
    let folder = Folder::new();
    let outcome = folder.write("t.csv", csv(&market(1, 500))).run(&[
        "replay",
        "--json",
        "--symbols",
        "CCC,AAA",
        "t.csv",
    ]);
    assert_eq!(outcome.messages()[0]["symbols"], json!(["CCC", "AAA"]));
    assert!(outcome.stderr.contains("unlisted-symbol"));
}

#[test]
fn bad_rows_are_reported_by_line_and_cost_only_themselves() {
    let folder = Folder::new();
    let clean = csv(&market(1, 500));
    let mut lines: Vec<&str> = clean.lines().collect();
    lines.splice(
        3..3,
        [
            "2024-03-04T00:05:00Z,AAA,abc",
            "noon,AAA,1",
            "2024-03-04T00:05:00Z,\"ZZZ",
            "2024-03-04T00:05:00Z,AAA,1,234.5",
            "2024-03-04T00:05:00Z,AAA,NaN",
        ],
    );
    let outcome = folder
        .write("bad.csv", lines.join("\n"))
        .run(&["replay", "--json", "bad.csv"]);
    assert_eq!(
        outcome.messages(),
        folder.write("clean.csv", &clean).replay(&["clean.csv"])
    );
    for words in [
        "bad.csv, line 4: the price \"abc\"",
        "line 5: \"noon\"",
        "line 6: the row has no price",
        "line 7: the row has 4 fields",
        "line 8",
        "in all: 5",
    ] {
        assert!(
            outcome.stderr.contains(words),
            "{words}: {}",
            outcome.stderr
        );
    }
    folder
        .run(&["replay", "--strict", "bad.csv"])
        .assert_refused(1, &["bad.csv, line 4"]);
}

#[test]
fn an_unusable_file_is_refused_with_its_place_and_cause() {
    let folder = Folder::new();
    folder
        .run(&["replay", "absent.csv"])
        .assert_refused(1, &["absent.csv", "No such file"]);
    for (contents, words) in [
        ("", "t.csv: the file is empty"),
        ("time,symbol,price\n", "no rows in t.csv"),
        (
            "time,symbol,cost\n1709510400,A,1\n",
            "t.csv, line 1: no `price` column",
        ),
        (
            "time,price\n03/04/2024 09:30,1\n",
            "t.csv, line 2: \"03/04/2024 09:30\" could be 3 April or 4 March",
        ),
        ("time,price\n1709510400,-1\n", "1 non-positive"),
    ] {
        folder
            .write("t.csv", contents)
            .run(&["replay", "t.csv"])
            .assert_refused(1, &[words]);
    }
    let whole = gzip(&csv(&market(1, 20_000)));
    folder
        .write("history.csv", "kept")
        .write("cut.csv.gz", &whole[..whole.len() / 2]);
    folder
        .run(&["replay", "cut.csv.gz", "--history-out", "history.csv"])
        .assert_refused(1, &["cut.csv.gz, line"]);
    assert_eq!(folder.read("history.csv"), "kept");
}

#[test]
fn a_position_in_a_symbol_that_no_file_has_is_refused() {
    let folder = Folder::new();
    folder.write("t.csv", csv(&market(1, 100))).write(
        "tickrisk.toml",
        "[[portfolios]]\nname = \"p\"\npositions = { AAB = 1 }\n",
    );
    folder
        .run(&["replay", "t.csv"])
        .assert_refused(2, &["line 3", "AAB"]);
}

#[test]
fn a_bars_close_counts_just_before_its_end() {
    let folder = Folder::new();
    folder.write(
        "A.csv",
        "time,open,high,low,close\n\
         2024-03-04 23:50,99.9,101,99,100\n\
         2024-03-04 23:55,100,101,99,100.1\n\
         2024-03-05 00:00,100.1,101,99,100.2\n",
    );
    folder.write(
        "B.csv",
        "time,close\n2024-03-04 23:55,100\n2024-03-05 00:00,100.1\n2024-03-05 00:05,100.2\n",
    );
    let close = &folder.replay(&["A.csv", "B.csv"])[0];
    assert_eq!(
        json!([close["origin"], close["ticks"], close["prices"]]),
        // The first open is a price too.
        json!(["2024-03-04T23:54:59.999999999Z", [3, 2], [100.1, 100.1]])
    );
}

#[test]
fn the_history_has_each_close_and_risk_comes_at_the_interval() {
    let folder = Folder::new();
    let messages = folder.write("t.csv", csv(&market(2, 3000))).replay(&[
        "t.csv",
        "--history-out",
        "days.csv",
        "--risk-every",
        "6h",
    ]);
    let times: Vec<_> = of_type(&messages, "risk")
        .iter()
        .map(|risk| &string(&risk["time"])[8..13])
        .collect();
    assert_eq!(
        times,
        [
            "04T06", "04T12", "04T18", "05T00", "05T06", "05T12", "05T18"
        ]
    );
    let history = folder.read("days.csv");
    let close = of_type(&messages, "close")[1];
    let rows: Vec<Vec<&str>> = history
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(rows.len(), 3);
    assert_eq!(rows[0][1], "return:AAA");
    assert_eq!(rows[0][5], "cov:BBB:AAA");
    assert_eq!(rows[2][0], "2024-03-05");
    assert_eq!(
        [rows[2][1], rows[2][5]].map(|cell| cell.parse::<f64>().unwrap()),
        [
            number(&close["returns"][0]),
            number(&close["covariance"][1][0])
        ]
    );
}

#[test]
fn a_file_as_people_save_it_reads_as_the_clean_one() {
    let folder = Folder::new();
    let rows = [
        ("09:30", "1234.5"),
        ("10:00", "1235.25"),
        ("11:00", "1233"),
        ("12:00", "1236.75"),
        ("15:00", "1237"),
    ];
    let table = |header: &str, row: &dyn Fn(&str, &str) -> String| {
        rows.iter()
            .fold(format!("{header}\n"), |text, (time, price)| {
                text + &row(time, price) + "\n"
            })
    };
    let clean = table("time,symbol,price", &|time, price| {
        format!("2024-03-14T{time}:00Z,Bé,{price}")
    });
    let expected = folder.write("clean.csv", &clean).replay(&["clean.csv"]);
    let utf16 = |text: &str| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>()
    };
    for variant in [
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        utf16(&format!("\u{feff}{}", clean.replace(',', "\t"))),
        clean.chars().map(|letter| letter as u8).collect(),
        format!("Trades, March\n\n{}", clean.replace('\n', "\n,,\n")).into_bytes(),
        table("sep=;\nLast Price;Ticker;Timestamp", &|time, price| {
            format!("1.{};Bé;14.03.2024 {time}", price[1..].replace('.', ","))
        })
        .into_bytes(),
        table("\"TIME\", note, Symbol, PRICE", &|time, price| {
            format!("3/14/2024 {time},\"a,\nb\", Bé ,\"1,{}\"", &price[1..])
        })
        .into_bytes(),
    ] {
        assert_eq!(
            folder.write("t.csv", &variant).replay(&["t.csv"]),
            expected,
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}
