//! What an earlier release stored still opens, and what a later one stored is refused.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{Folder, SYMBOLS, eventually, midnight, number, repository};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target)
        } else {
            std::fs::copy(entry.path(), target).map(drop).unwrap()
        }
    }
}

/// A book that was stopped at noon of its 111th day, with positions set while running and a webhook three messages behind.
fn version_1(venue: &Venue) -> Folder {
    let folder = Folder::new();
    copy(Path::new(&repository("tests/fixtures/v1/state")), &folder.path("state"));
    let sink = format!("[[sinks]]\nkind = \"webhook\"\nurl = \"http://127.0.0.1:{}\"\n", crate::support::free_port());
    folder.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed") + &sink);
    folder
}

#[test]
fn version_1_opens_whole_and_finishes_its_day() {
    let venue = Venue::new();
    let (folder, expected): (_, Value) = (
        version_1(&venue),
        serde_json::from_slice(&std::fs::read(repository("tests/fixtures/v1/next.json")).unwrap()).unwrap(),
    );
    let engine = Engine::run(&folder);
    assert_eq!(
        (engine.metric("tickrisk_sink_backlog"), engine.json("/v1/alerts").to_string().contains("damaged")),
        (3.0, false)
    );
    assert_eq!(folder.run(&["export", "days.csv", "--json"]).messages()[0]["days"], 110);
    assert_eq!(engine.bytes("GET", &format!("/v1/matrices/{}", engine.json("/v1/close")["seq"]), &[], "").0, 200);

    let (mut subscriber, mut socket) = (engine.subscribe("types=close,forecast"), venue.accept());
    socket.send(json!({"time": midnight(112).to_string(), "symbol": "AAA", "price": 1}));
    let said = json!(subscriber.take(2));
    for field in [
        "/0/seq",
        "/0/origin",
        "/0/date",
        "/0/ticks",
        "/0/prices",
        "/1/days",
        "/1/portfolios/1/name",
        "/1/portfolios/1/value",
    ] {
        assert_eq!(said.pointer(field).unwrap(), expected.pointer(field).unwrap(), "{field}");
    }
    for field in ["/0/kernel/0/1", "/0/covariance/2/2", "/0/returns/0"] {
        assert!(
            (number(said.pointer(field).unwrap()) / number(expected.pointer(field).unwrap()) - 1.0).abs() < 1e-9,
            "{field}"
        );
    }
    // The state holds another model for `auto`, so the present one has learned the whole history.
    eventually("the stored day", || {
        (folder.run(&["export", "days.csv", "--json"]).messages()[0]["days"] == 111).then_some(())
    });
    let fresh = Folder::new();
    fresh.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed"));
    fresh.run(&["backfill", "--json", "--from", folder.path("days.csv").to_str().unwrap()]).messages();
    assert_eq!(said[1]["covariance"], Engine::run(&fresh).json("/v1/forecast")["covariance"]);
}

#[test]
fn a_newer_version_of_any_format_is_refused_and_left_as_it_is() {
    let last = |folder: &Folder, within, extension| folder.list(within, extension).pop().unwrap();
    for format in ["checkpoint", "journal", "parquet", "outbox.sqlite", "sinks.sqlite"] {
        let venue = Venue::new();
        let folder = version_1(&venue);
        let path = match format {
            "checkpoint" | "journal" => last(&folder, "state/journal", format),
            "parquet" => last(&folder, "state/history", format),
            database => folder.path("state").join(database),
        };
        let mut bytes = std::fs::read(&path).unwrap();
        match format {
            "checkpoint" | "journal" => bytes[8] = 9,
            "parquet" => {
                let value = bytes.windows(16).position(|window| window == b"tickrisk.version").unwrap() + 18;
                bytes[value] = b'9';
            }
            // SQLite keeps `user_version` in bytes 60 to 63.
            _ => bytes[63] = 9,
        }
        std::fs::write(&path, &bytes).unwrap();
        folder.run(&["run"]).assert_refused(1, &[format, "format version 9", "newer tickrisk"]);
        assert_eq!(std::fs::read(&path).unwrap(), bytes);
    }
}
