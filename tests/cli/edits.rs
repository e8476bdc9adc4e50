//! Changes of the configuration and of the symbols, made while a day is open or positions are held.

use serde_json::{Value, json};

use crate::crashes::{days_of_ticks, morning_of_a_breach, send_all, unbroken_run};
use crate::live::start;
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{
    HOUR, PORTFOLIOS, SYMBOLS, csv, market, midnight, number, of_type, split_at_day,
};

#[test]
fn a_symbol_that_is_added_during_the_day_leaves_its_pnl_var_and_breaches() {
    let venue = Venue::new();
    let ticks = days_of_ticks(12);
    let expected = unbroken_run(&ticks, PORTFOLIOS);
    let (folder, mut engine) = start(&(venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS));
    let (date, before_the_crash) = morning_of_a_breach(&expected, &ticks);
    let _socket = send_all(&venue, &engine, &ticks[..before_the_crash]);
    let days_figures = |engine: &Engine| {
        let risk = engine
            .subscribe("types=risk")
            .until(|risk| risk["time"] == ticks[before_the_crash - 1].time.to_string());
        ["/pnl", "/risk/2/day_var"]
            .map(|field| number(risk["portfolios"][0].pointer(field).unwrap()))
    };
    let before = days_figures(&engine);
    engine.process.terminate();

    let config = venue.config("json", &["NEW", "AAA", "BBB", "CCC"], "feed") + PORTFOLIOS;
    let engine = Engine::run(folder.write("tickrisk.toml", config));
    assert_eq!(days_figures(&engine), before);
    let _socket = send_all(&venue, &engine, &ticks);
    let breaches = |messages: &[Value]| {
        let last = of_type(messages, "breach")
            .into_iter()
            .filter(|breach| breach["date"] == date);
        let of_the_day_var = last.filter(|breach| breach["kind"] != "limit");
        of_the_day_var
            .map(|breach| json!([breach["kind"], breach["loss"], breach["var"]]))
            .collect::<Vec<_>>()
    };
    assert_eq!(breaches(&engine.messages()), breaches(&expected));
}

#[test]
fn a_renamed_portfolio_keeps_its_day_and_a_removed_holding_marks_it() {
    let ticks = days_of_ticks(12);
    let expected = unbroken_run(&ticks, PORTFOLIOS);
    let (date, morning) = morning_of_a_breach(&expected, &ticks);
    let after_an_edit = |symbols: &[&str], portfolios: String| {
        let venue = Venue::new();
        let (folder, mut engine) = start(&(venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS));
        let _socket = send_all(&venue, &engine, &ticks[..morning]);
        engine.process.terminate();
        let engine = Engine::run(folder.write(
            "tickrisk.toml",
            venue.config("json", symbols, "feed") + &portfolios,
        ));
        let mut socket = venue.accept();
        socket.send_ticks(&ticks);
        engine
            .subscribe("after=0&types=close")
            .until(|close| close["date"].as_str() > Some(&date));
        (engine.messages(), engine.json("/v1/alerts").to_string())
    };
    let figures = |messages: &[Value]| {
        let breach = messages
            .iter()
            .find(|message| message["kind"] == "close")
            .unwrap();
        json!([breach["date"], breach["loss"], breach["var"]])
    };
    assert_eq!(
        figures(&after_an_edit(&SYMBOLS, PORTFOLIOS.replace("core", "main")).0),
        figures(&expected)
    );

    let (messages, alerts) = after_an_edit(&["BBB", "CCC"], PORTFOLIOS.replace("AAA = 1000, ", ""));
    let close = of_type(&messages, "close")
        .into_iter()
        .find(|close| close["date"] == date)
        .unwrap();
    assert_eq!(
        close["disturbed"]["causes"],
        json!(["book-changed"]),
        "{alerts}"
    );
    assert!(alerts.contains("leave out AAA"), "{alerts}");
}

#[test]
fn a_backfill_of_one_symbol_keeps_the_positions_in_the_others() {
    let venue = Venue::new();
    let ticks = market(6, 300);
    let (past, live) = split_at_day(&ticks, 4);
    let (folder, mut engine) = start(&(venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS));
    let _socket = send_all(&venue, &engine, live);
    assert_eq!(
        engine.put_portfolio("core", r#"{"positions": {"BBB": 1}}"#),
        200
    );
    engine.process.terminate();

    folder
        .write("past.csv", csv(past))
        .replay(&["past.csv", "--history-out", "days.csv"]);
    assert_eq!(
        folder.json(&["backfill", "--symbols", "AAA", "--from", "days.csv"])["days"],
        4
    );
    let risk = Engine::run(&folder).subscribe("types=risk").next();
    assert_eq!(risk["portfolios"][0]["value"], risk["prices"][1]);
}

#[test]
fn an_early_close_that_is_added_on_its_day_ends_it() {
    let hours = "name = \"weekdays\"\nopen = \"01:00\"\nclose = \"23:00\"\n";
    let early = "early_closes = { 2024-03-05 = \"12:00\" }\n";
    let mut ticks = days_of_ticks(3);
    for tick in &mut ticks {
        tick.price = (tick.price * 1e4).round() / 1e4;
    }
    let expected = unbroken_run(&ticks, &format!("{hours}{early}"));
    let at_hour =
        |hour: i64| ticks.partition_point(|tick| tick.time < midnight(1).plus(hour * HOUR));
    for edited_at in [at_hour(9), at_hour(14)] {
        let venue = Venue::new();
        let config = venue.config("json", &SYMBOLS, "feed") + hours;
        let (folder, mut engine) = start(&config);
        let _socket = send_all(&venue, &engine, &ticks[..edited_at]);
        engine.process.terminate();

        let engine = Engine::run(folder.write("tickrisk.toml", config + early));
        let _socket = send_all(&venue, &engine, &ticks);
        let closes = |messages: &[Value]| {
            of_type(messages, "close")
                .iter()
                .map(|close| json!([close["time"], close["prices"], close["ticks"]]))
                .collect::<Vec<_>>()
        };
        assert_eq!(closes(&engine.messages()), closes(&expected));
    }
}
