//! Saving, filling and exporting the history, and changing the book over it.

use serde_json::{Value, json};

use crate::live::DURABLE;
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{
    Folder, HOUR, SYMBOLS, assert_relative, csv, eventually, market, midnight, number, of_type,
    split_at_day,
};

#[test]
fn saved_replays_go_on_as_one_and_an_unsaved_one_leaves_no_state() {
    let folder = Folder::new();
    let ticks = market(105, 200);
    let (early, late) = split_at_day(&ticks, 103);
    let whole = folder
        .write("all.csv", csv(&ticks))
        .write("early.csv", csv(early))
        .write("late.csv", csv(late))
        .replay(&["all.csv", "--history-out", "whole.csv"]);
    assert!(!folder.path("state").exists());
    assert_eq!(
        [
            folder.replay(&["--save", "early.csv"]),
            folder.replay(&["--save", "late.csv"])
        ]
        .concat(),
        whole
    );
    folder
        .run(&["replay", "--save", "early.csv"])
        .assert_refused(1, &["add no day", "2024-06-16"]);
    folder.json(&["export", "saved.csv"]);
    assert_eq!(folder.read("saved.csv"), folder.read("whole.csv"));
}

#[test]
fn a_history_comes_back_whole_from_every_format() {
    let source = Folder::new();
    source.write("t.csv", csv(&market(40, 200))).replay(&[
        "--save",
        "t.csv",
        "--history-out",
        "expected.csv",
    ]);
    for name in ["days.csv", "days.csv.gz", "days.parquet"] {
        let target = Folder::new();
        source.json(&["export", name]);
        assert_eq!(
            target.json(&["backfill", "--from", source.path(name).to_str().unwrap()])["days"],
            40
        );
        target.json(&["export", "again.csv"]);
        assert_eq!(target.read("again.csv"), source.read("expected.csv"));
    }
}

#[test]
fn a_history_file_as_people_save_it_fills_the_same_days() {
    let folder = Folder::new();
    folder.write(
        "h.csv",
        "\u{feff}sep=;\r\n\
         COV:spy:spy;Date;note;RETURN:spy\r\n\
         2,5E-04;15.03.2024;x;-1,5%\r\n\
         ;;;\r\n\
         NA;14.03.2024;;0,01\r\n",
    );
    folder.json(&["backfill", "--symbols", "SPY", "--from", "h.csv"]);
    folder.json(&["export", "days.csv"]);
    assert_eq!(
        folder.read("days.csv"),
        "date,return:SPY,cov:SPY:SPY\n2024-03-14,1e-2,\n2024-03-15,-1.5e-2,2.5e-4\n"
    );
}

#[test]
fn a_bad_history_file_is_refused_whole() {
    let folder = Folder::new();
    let in_percent: String = (10..25).map(|day| format!("2024-03-{day},1.2\n")).collect();
    for (contents, words) in [
        (
            "date,return:A\n2024-03-04,0.01\n2024-03-05,x\n",
            "h.csv, line 3: \"x\" in \"return:A\"",
        ),
        (
            "date,return:A\n2024-03-04,0.01\n2024-03-04,0.01\n",
            "line 3: the date 2024-03-04 is there twice",
        ),
        (
            "date,return:A,cov:A:A\n2024-03-04,0.01,-1\n",
            "negative variance",
        ),
        (
            "date,return:A,cov:A:A\n2024-03-04,0.01\n",
            "line 2: the row has 2 fields",
        ),
        ("date,return:A,cov:A:B\n", "without a `return:` column"),
        ("day,return:A\n", "no `date` column"),
        ("date,return:A\n03/04/2024,0.01\n", "--time-format"),
        (&format!("date,return:A\n{in_percent}"), "percent"),
    ] {
        folder
            .write("h.csv", contents)
            .run(&["backfill", "--from", "h.csv"])
            .assert_refused(1, &[words]);
    }
    assert!(!folder.path("state").exists());
}

#[test]
fn a_backfilled_book_is_warm_from_its_first_tick() {
    let venue = Venue::new();
    let folder = Folder::new();
    let ticks = market(261, 100);
    let (past, today) = split_at_day(&ticks, 260);
    let replayed =
        folder
            .write("past.csv", csv(past))
            .replay(&["past.csv", "--history-out", "days.csv"]);
    folder
        .write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed"))
        .json(&["backfill", "--from", "days.csv"]);
    let engine = Engine::run(&folder);
    let expected = replayed.last().unwrap();
    let standing = eventually("a forecast", || {
        Some(engine.json("/v1/forecast")).filter(|answer| answer["type"] == "forecast")
    });
    assert_eq!(
        json!([
            standing["warming"],
            standing["days"],
            standing["covariance"]
        ]),
        json!([false, 260, expected["covariance"]])
    );

    let mut socket = venue.accept();
    socket.send_ticks(today);
    let first = engine.subscribe(DURABLE).next();
    assert_eq!(
        json!([first["seq"], first["type"], first["origin"]]),
        json!([1, "forecast", today[0].time.to_string()])
    );
    let day_var =
        number(&engine.subscribe("types=risk").next()["portfolios"][0]["risk"][2]["day_var"]);
    assert_relative(
        day_var,
        number(&expected["portfolios"][0]["risk"][2]["var"]),
        1e-12,
    );

    let (_, history) = engine.bytes("GET", "/v1/history", &[], "");
    let reader = arrow_ipc::reader::StreamReader::try_new(&*history, None).unwrap();
    let batches: Vec<_> = reader.map(Result::unwrap).collect();
    assert_eq!(batches[0].num_rows(), 260);
    assert_eq!(batches[0].schema().field(4).name().as_str(), "cov:AAA:AAA");
}

#[test]
fn changing_symbols_or_the_model_keeps_the_history_and_the_open_day() {
    let venue = Venue::new();
    let folder = Folder::new();
    let ticks = market(262, 200);
    let (past, live) = split_at_day(&ticks, 260);
    let noon = midnight(260).plus(12 * HOUR);
    let (morning, rest) = live.split_at(live.partition_point(|tick| tick.time < noon));
    folder
        .write("past.csv", csv(past))
        .replay(&["--save", "--symbols", "AAA,BBB", "past.csv"]);
    let mut engine = Engine::run(folder.write(
        "tickrisk.toml",
        venue.config("json", &["AAA", "BBB"], "feed"),
    ));
    let mut socket = venue.accept();
    socket.send_ticks(morning);
    engine.await_metric("tickrisk_ticks_total", morning.len() as f64);
    engine.process.terminate();

    let engine = Engine::run(folder.write(
        "tickrisk.toml",
        venue.config("json", &["CCC", "AAA"], "feed") + "[forecast]\nmodel = \"rewma\"\n",
    ));
    let mut subscriber = engine.subscribe("types=close,forecast");
    let mut socket = venue.accept();
    socket.send_ticks(rest);
    let close = subscriber.until(|message| message["type"] == "close");
    let forecast = subscriber.next();
    let never_stopped =
        Folder::new()
            .write("t.csv", csv(&ticks))
            .replay(&["t.csv", "--symbols", "AAA"]);
    let expected: &Value = of_type(&never_stopped, "close")[260];
    assert_eq!(close["covariance"][1][1], expected["covariance"][0][0]);
    assert_eq!(close["returns"][1], expected["returns"][0]);
    assert_eq!(
        json!([
            forecast["model"],
            forecast["days"],
            forecast["warming"],
            forecast["short_history"]
        ]),
        json!(["rewma", 261, false, ["CCC"]])
    );
    assert_eq!(
        folder.json(&["export", "--symbols", "BBB", "removed.csv"])["days"],
        260
    );
}

#[test]
fn after_downtime_the_open_day_closes_as_partial_and_the_missed_ones_are_counted() {
    let venue = Venue::new();
    let folder = Folder::new();
    let ticks = market(9, 3000);
    let until = |time| ticks.partition_point(|tick| tick.time < time);
    let before = folder
        .write("t.csv", csv(&ticks[..until(midnight(3))]))
        .replay(&["--save", "t.csv"]);
    folder.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed"));
    let mut said = Vec::new();
    for part in [
        &ticks[until(midnight(3))..until(midnight(3).plus(HOUR))],
        &ticks[until(midnight(7))..],
    ] {
        let mut engine = Engine::run(&folder);
        let mut socket = venue.accept();
        socket.send_ticks(part);
        engine.await_metric("tickrisk_ticks_total", part.len() as f64);
        said = engine.messages().split_off(before.len());
        engine.process.terminate();
    }
    let closes: Vec<_> = of_type(&said, "close")
        .iter()
        .map(|close| json!([close["date"], close["partial"], close["missed_days"]]))
        .collect();
    assert_eq!(
        json!(closes),
        json!([["2024-03-07", true, 0], ["2024-03-11", false, 3]])
    );
    let volatility = |forecast: &Value| number(&forecast["covariance"][0][0]).sqrt();
    assert!(volatility(of_type(&said, "forecast")[0]) > 0.93 * volatility(before.last().unwrap()));
}

#[test]
#[ignore = "needs Python with pandas and DuckDB"]
fn the_stored_history_opens_in_pandas_and_duckdb() {
    let folder = Folder::new();
    let messages = folder
        .write("t.csv", csv(&market(40, 200)))
        .replay(&["--save", "t.csv"]);
    let script = r#"
import duckdb, pandas
days = pandas.read_parquet("state/history")
print(len(days))
print(float(days.covariance[0][1]))
print(duckdb.sql("select count(distinct date) from 'state/history/*.parquet'").fetchall()[0][0])
"#;
    let output = std::process::Command::new("python3")
        .args(["-c", script])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    let printed: Vec<f64> = String::from_utf8_lossy(&output.stdout)
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    assert_eq!(
        printed,
        [120.0, number(&messages[0]["covariance"][0][1]), 40.0],
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}
