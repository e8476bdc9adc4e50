//! What the live page polls. How it looks is tested in a browser, under `tests/deploy`.

use serde_json::{Value, json};

use crate::live::start;
use crate::support::engine::Engine;
use crate::support::venue::{Socket, Venue};
use crate::support::{Folder, HOUR, eventually, items, midnight, number, numbered_symbols};

const PATHS_FILE: &str = "state/today.paths";
const PORTFOLIOS: &str = "[[portfolios]]\nname = \"kept\"\npositions = { A = 8 }\n\
    [[portfolios]]\nname = \"remade\"\npositions = { A = 1 }\n";

fn trade(socket: &mut Socket, engine: &Engine, hour: i64, price: f64) {
    let time = midnight(0).plus(hour * HOUR).to_string();
    socket.send(json!([{"time": time, "symbol": "A", "price": price}]));
    eventually("the trade", || {
        (engine.json("/page/state")["day"]["time"] == time).then_some(())
    });
}

fn path(engine: &Engine, portfolio: &str) -> Value {
    engine.json(&format!("/page/state?portfolio={portfolio}"))["day"]["chosen"]["path"].take()
}

/// The hours of the day and the P&L.
fn line(engine: &Engine, portfolio: &str) -> Vec<(f64, f64)> {
    let point = |point: &Value| (24.0 * number(&point[0]), number(&point[1]));
    items(&path(engine, portfolio)["points"])
        .iter()
        .map(point)
        .collect()
}

/// A book that has been killed at nine on its second day, when its line had three points.
fn killed_at_nine(venue: &Venue) -> Folder {
    let (folder, engine) = start(&(venue.config("json", &["A"], "feed") + PORTFOLIOS));
    let mut socket = venue.accept();
    trade(&mut socket, &engine, 23, 100.0);
    trade(&mut socket, &engine, 24 + 3, 100.25);
    trade(&mut socket, &engine, 24 + 6, 99.75);
    assert_eq!(
        engine.request("DELETE", "/v1/portfolios/remade", &[], "").0,
        200
    );
    assert_eq!(
        engine.put_portfolio("remade", r#"{"positions": {"A": 4}}"#),
        201
    );
    trade(&mut socket, &engine, 24 + 9, 100.5);
    // A change of position is answered once all before it is in the journal.
    assert_eq!(engine.put_portfolio("other", r#"{"positions": {}}"#), 201);
    eventually("the sample of six o'clock", || {
        let bytes = std::fs::read(folder.path(PATHS_FILE)).ok()?;
        let mentions = bytes.windows(6).filter(|window| window == b"remade");
        (bytes.windows(10).any(|window| window == b"2024-03-05") && mentions.count() == 3)
            .then_some(())
    });
    folder
}

#[test]
fn the_days_line_outlives_a_kill_and_goes_into_a_backup() {
    let venue = Venue::new();
    let folder = killed_at_nine(&venue);
    let copy = Folder::new();
    copy.write("tickrisk.toml", folder.read("tickrisk.toml"));
    folder.json(&["backup", copy.path("state").to_str().unwrap()]);
    for folder in [folder, copy] {
        let engine = Engine::run(&folder);
        let mut socket = venue.accept();
        trade(&mut socket, &engine, 24 + 12, 100.25);
        let whole = [(3.0, 2.0), (6.0, -2.0), (9.0, 4.0), (12.0, 2.0)];
        assert_eq!(line(&engine, "kept"), whole);
        assert_eq!(path(&engine, "kept")["resumptions"], json!([2]));
        assert_eq!(
            line(&engine, "remade"),
            [(6.0, 0.0), (9.0, 3.0), (12.0, 2.0)]
        );
        trade(&mut socket, &engine, 48 + 3, 100.5);
        assert_eq!(line(&engine, "kept"), [(3.0, 2.0)]);
    }
}

#[test]
fn a_damaged_or_missing_file_of_the_line_never_stops_a_start() {
    let venue = Venue::new();
    let folder = killed_at_nine(&venue);
    let file = folder.path(PATHS_FILE);
    let harms: [&dyn Fn() -> std::io::Result<()>; 4] = [
        &|| std::fs::write(&file, "not what was written"),
        &|| std::fs::write(&file, b"TICKPATH\xff\0\0\0"),
        &|| std::fs::remove_file(&file),
        &|| std::fs::create_dir(&file),
    ];
    for harm in harms {
        harm().unwrap();
        let engine = Engine::run(&folder);
        let _socket = venue.accept();
        eventually("the day", || {
            engine.json("/page/state")["day"].as_object().map(drop)
        });
        assert_eq!(line(&engine, "kept"), [(9.0, 4.0)]);
    }
}

#[test]
fn a_poll_of_a_large_book_carries_no_other_portfolios_positions() {
    let venue = Venue::new();
    let symbols = numbered_symbols(200);
    let portfolio =
        |index| format!("[[portfolios]]\nname = \"p{index}\"\npositions = {{ S{index} = 1 }}\n");
    let portfolios: String = (0..100).map(portfolio).collect();
    let (_folder, engine) = start(&(venue.config("json", &symbols, "wall") + &portfolios));
    let (_, text) = eventually("the day", || {
        Some(engine.get("/page/state?portfolio=p7")).filter(|(_, text)| text.contains("chosen"))
    });
    assert!(text.len() < 20_000, "{}", text.len());
    let state: Value = serde_json::from_str(&text).unwrap();
    assert_eq!(state["day"]["chosen"]["name"], "p7");
    assert_eq!(items(&state["day"]["portfolios"]).len(), 100);
    let holdings = engine.json("/page/holdings?portfolio=p7");
    assert_eq!(holdings["report"]["positions"][0]["symbol"], "S7");

    assert_eq!(engine.put_portfolio("new", r#"{"positions": {}}"#), 201);
    assert_eq!(engine.get("/page/holdings?portfolio=new").0, 200);
}
