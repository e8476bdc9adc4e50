//! A symbol that changes its name gives the figures of one that always had it.

use serde_json::{Value, json};
use tickrisk_feeds::Tick;

use crate::crashes::send_all;
use crate::live::start;
use crate::support::broker::Broker;
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{Folder, HOUR, SYMBOLS, csv, market, midnight, number, of_type, split_at_day};

/// `BBB` used to be `BB`, which sorts into the same place.
const FORMERLY: &str = "[instruments.BBB]\nformerly = \"BB\"\n";
const FORMER_SYMBOLS: [&str; 3] = ["AAA", "BB", "CCC"];
const RENAMED_ON: i64 = 5;

/// Nine days of ticks, as a file with one name and as one with two.
fn tick_files() -> (String, String) {
    let ticks = market(9, 200);
    let (before, after) = split_at_day(&ticks, RENAMED_ON);
    let later_rows = csv(after).replace("time,symbol,price\n", "");
    (csv(&ticks), csv(before).replace("BBB", "BB") + &later_rows)
}

fn book(symbol: &str) -> String {
    format!(
        "[[portfolios]]\nname = \"core\"\npositions = {{ AAA = 10, {symbol} = 20 }}\n\
         [[dividends]]\nsymbol = \"{symbol}\"\ndate = 2024-03-06\namount = 0.5\n"
    )
}

fn folder(configuration: &str, prices: &str) -> Folder {
    let folder = Folder::new();
    folder
        .write("tickrisk.toml", configuration)
        .write("p.csv", prices);
    folder
}

fn exported(folder: &Folder) -> String {
    folder.json(&["export", "out.csv"]);
    folder.read("out.csv")
}

/// Each day's return of the second symbol, in a history file.
fn returns(history: &str) -> Vec<String> {
    let mut rows = history
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>());
    let header = rows.next().unwrap();
    let column = header
        .iter()
        .position(|&name| name == "return:BBB")
        .unwrap();
    let rounded = |cell: &str| format!("{:.12}", cell.parse().unwrap_or(f64::NAN));
    rows.map(|row| rounded(row[column])).collect()
}

#[test]
fn ticks_positions_and_dividends_under_a_former_name_count_for_the_present_one() {
    let (one_name, two_names) = tick_files();
    let expected = folder(&book("BBB"), &one_name).replay(&["p.csv"]);
    let renamed = folder(&(book("BB") + FORMERLY), &two_names);
    assert_eq!(renamed.replay(&["p.csv"]), expected);

    // The ticker is then given to something else, whose rows also leave the file unsorted.
    let reuse = format!("{},BB,7\n", midnight(7).plus(HOUR));
    let outcome = renamed
        .write("p.csv", two_names + &reuse)
        .run(&["replay", "p.csv", "--json"]);
    assert_eq!(outcome.messages(), expected);
    assert!(
        outcome
            .stderr
            .contains("\"BB\" are LEFT OUT from 2024-03-11"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn daily_closes_are_joined_and_an_undeclared_rename_shows_the_key() {
    let two_names = "date,BB,BBB\n2024-03-04,10,\n2024-03-05,11,\n2024-03-06,,12\n2024-03-07,,11\n";
    let one_name = "date,BBB\n2024-03-04,10\n2024-03-05,11\n2024-03-06,12\n2024-03-07,11\n";
    let expected = folder("", one_name).replay(&["p.csv"]);
    assert_eq!(folder(FORMERLY, two_names).replay(&["p.csv"]), expected);

    for command in ["replay", "backfill --from"] {
        let arguments: Vec<&str> = command.split(' ').chain(["p.csv"]).collect();
        let log = folder("", two_names).run(&arguments).stderr;
        assert!(
            log.contains("[instruments.BBB] formerly = [\"BB\"]"),
            "{log}"
        );
    }
}

#[test]
fn two_columns_of_a_history_become_one_chain() {
    let (one_name, two_names) = tick_files();
    let whole = folder("", &one_name);
    whole.replay(&["p.csv", "--save"]);
    let expected = returns(&exported(&whole));

    let apart = folder("", &two_names);
    apart.replay(&["p.csv", "--save", "--history-out", "h.csv"]);
    apart.write("tickrisk.toml", FORMERLY);
    assert_eq!(returns(&exported(&apart)), expected);

    let filled = folder(FORMERLY, &apart.read("h.csv"));
    filled.json(&["backfill", "--from", "p.csv"]);
    assert_eq!(returns(&exported(&filled)), expected);

    // Once the book has opened its state, the history needs the declaration no more.
    apart.json(&["backfill", "--from", "h.csv"]);
    assert_eq!(
        returns(&exported(apart.write("tickrisk.toml", ""))),
        expected
    );
}

#[test]
fn risk_follows_a_rename_in_ticks_in_a_history_and_in_the_state() {
    let (one_name, two_names) = tick_files();
    let position = |folder: &Folder, source: &[&str]| {
        folder.write("held.csv", "symbol,quantity\nBB,3\n");
        let found = folder.json(&[&["risk", "--positions", "held.csv"], source].concat());
        let portfolio = &found["portfolios"][0];
        assert_eq!(portfolio["positions"][0]["symbol"], "BBB");
        number(&portfolio["risk"][0]["var"])
    };
    let expected = position(&folder(FORMERLY, &one_name), &["p.csv"]);
    assert_eq!(
        position(&folder(FORMERLY, &two_names), &["p.csv"]),
        expected
    );

    let saved = |ticks: &str| {
        let folder = folder("", ticks);
        folder.replay(&["p.csv", "--save", "--history-out", "h.csv"]);
        folder.write("tickrisk.toml", FORMERLY);
        folder
    };
    let always = saved(&one_name);
    let formerly = saved(&one_name.replace("BBB", "BB"));
    for source in [&["h.csv"][..], &[]] {
        assert_eq!(position(&formerly, source), position(&always, source));
    }
}

fn frame(ticks: &[Tick], names: [&str; 3]) -> Value {
    let item = |tick: &Tick| {
        let symbol = names[tick.symbol.index()];
        json!({"time": tick.time.to_string(), "symbol": symbol, "price": tick.price})
    };
    ticks.iter().map(item).collect()
}

fn await_tick(engine: &Engine, tick: &Tick) {
    engine
        .subscribe("types=risk")
        .until(|risk| risk["time"] == tick.time.to_string());
}

#[test]
fn a_restart_under_the_new_name_keeps_the_day_the_positions_and_the_models() {
    let ticks = market(9, 200);
    let noon = ticks.partition_point(|tick| tick.time < midnight(RENAMED_ON).plus(12 * HOUR));
    let (morning, rest) = ticks.split_at(noon);
    let run = |first_names: [&str; 3], declaration: &str| {
        let venue = Venue::new();
        let name = first_names[1];
        let (folder, mut engine) =
            start(&(venue.config("json", &first_names, "feed") + &book(name)));
        let mut socket = venue.accept();
        socket.send(frame(morning, first_names));
        await_tick(&engine, &morning[noon - 1]);
        let positions = json!({"positions": {name: 7}}).to_string();
        assert_eq!(engine.put_portfolio("core", &positions), 200);
        engine.process.terminate();

        let config = venue.config("json", &SYMBOLS, "feed") + &book("BBB") + declaration;
        let engine = Engine::run(folder.write("tickrisk.toml", config));
        // The venue is a day late with the new name.
        let (late, renamed) = split_at_day(rest, RENAMED_ON + 2);
        let mut socket = venue.accept();
        socket.send(frame(late, first_names));
        socket.send_ticks(renamed);
        await_tick(&engine, &rest[rest.len() - 1]);
        let alerts = engine.json("/v1/alerts").to_string();
        assert!(!alerts.contains("book-changed"), "{alerts}");
        let messages = json!(engine.messages()).to_string();
        (messages.replace("\"BB\"", "\"BBB\""), exported(&folder))
    };
    assert_eq!(run(FORMER_SYMBOLS, FORMERLY), run(SYMBOLS, ""));
}

#[test]
fn a_feed_tells_of_a_former_name_that_trades_beside_the_present_one() {
    let venue = Venue::new();
    let ticks = market(1, 200);
    let (_folder, engine) = start(&(venue.config("json", &SYMBOLS, "feed") + FORMERLY));
    let mut socket = send_all(&venue, &engine, &ticks);
    socket.send(json!({"time": midnight(1).to_string(), "symbol": "BB", "price": 7}));
    engine.await_alert_saying("feed-notice", "LEFT OUT");
}

#[test]
#[ignore = "needs nats-server"]
fn a_book_takes_a_former_name_from_a_relay_that_knows_no_other() {
    let broker = Broker::new();
    let venue = Venue::new();
    let ticks = market(3, 200);
    let _relay = crate::support::broker::relay(
        &(venue.config("json", &FORMER_SYMBOLS, "feed") + &broker.sink()),
    );
    let (_folder, engine) = start(&(broker.book("default", "feed") + FORMERLY));
    let mut socket = venue.accept();
    socket.send(frame(&ticks, FORMER_SYMBOLS));
    await_tick(&engine, &ticks[ticks.len() - 1]);
    let expected = folder("", &csv(&ticks)).replay(&["p.csv"]);
    let second_returns = |messages: &[Value]| of_type(messages, "close")[1]["returns"].clone();
    assert_eq!(
        second_returns(&engine.messages()),
        second_returns(&expected)
    );
}

#[test]
fn a_former_name_that_stands_for_two_things_is_refused() {
    let (_, two_names) = tick_files();
    for (configuration, words) in [
        (
            format!("symbols = [\"BB\", \"BBB\"]\n{FORMERLY}"),
            "among the symbols",
        ),
        (
            format!("{FORMERLY}[instruments.CCC]\nformerly = [\"BB\"]\n"),
            "claims it too",
        ),
        (
            format!("multipliers = {{ BB = 50 }}\n{FORMERLY}"),
            "a multiplier of its own",
        ),
        (
            "[instruments.BBB]\nformerly = 5\n".into(),
            "a symbol in quotes",
        ),
    ] {
        let outcome = folder(&configuration, &two_names).run(&["replay", "p.csv"]);
        outcome.assert_refused(2, &["tickrisk.toml", words]);
    }
}
