//! What an earlier release stored still opens, and what a later one stored is refused.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{Folder, SYMBOLS, eventually, items, midnight, number, of_type, repository};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target);
        } else {
            std::fs::copy(entry.path(), target).unwrap();
        }
    }
}

/// A book that was stopped at noon of its 111th day, with positions set while running and a webhook
/// three messages behind.
fn version_1(venue: &Venue) -> Folder {
    let folder = Folder::new();
    copy(
        Path::new(&repository("tests/fixtures/v1/state")),
        &folder.path("state"),
    );
    let sink = format!(
        "[[sinks]]\nkind = \"webhook\"\nurl = \"http://127.0.0.1:{}\"\n",
        crate::support::free_port()
    );
    folder.write(
        "tickrisk.toml",
        venue.config("json", &SYMBOLS, "feed") + &sink,
    );
    folder
}

#[test]
fn version_1_opens_whole_and_finishes_its_day() {
    let venue = Venue::new();
    let folder = version_1(&venue);
    let expected: Value =
        serde_json::from_slice(&std::fs::read(repository("tests/fixtures/v1/next.json")).unwrap())
            .unwrap();
    let engine = Engine::run(&folder);
    assert_eq!(engine.metric("tickrisk_sink_backlog"), 3.0);
    assert!(!engine.json("/v1/alerts").to_string().contains("damaged"));
    assert_eq!(folder.json(&["export", "days.csv"])["days"], 110);
    let matrices = format!("/v1/matrices/{}", engine.json("/v1/close")["seq"]);
    assert_eq!(engine.bytes("GET", &matrices, &[], "").0, 200);

    let mut subscriber = engine.subscribe("types=close,forecast");
    let mut socket = venue.accept();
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
        assert_eq!(
            said.pointer(field).unwrap(),
            expected.pointer(field).unwrap(),
            "{field}"
        );
    }
    for field in ["/0/kernel/0/1", "/0/covariance/2/2", "/0/returns/0"] {
        let ratio = number(said.pointer(field).unwrap()) / number(expected.pointer(field).unwrap());
        assert!((ratio - 1.0).abs() < 1e-9, "{field}");
    }
    // The state holds another model for `auto`, so the present one has learned the whole history.
    eventually("the stored day", || {
        (folder.json(&["export", "days.csv"])["days"] == 111).then_some(())
    });
    let fresh = Folder::new();
    fresh.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed"));
    fresh.json(&[
        "backfill",
        "--from",
        folder.path("days.csv").to_str().unwrap(),
    ]);
    assert_eq!(
        said[1]["covariance"],
        Engine::run(&fresh).json("/v1/forecast")["covariance"]
    );
}

/// A book with every model fitted, stopped on the afternoon of its 257th day, and what the release
/// said from there on.
///
/// The morning's ticks are in the checkpoint, and the afternoon's in the journal. `core` is
/// configured, and a split of AAA two days before has doubled its units. `desk` (units) and `tilt`
/// (weights) were made through the route, and `overridden` was changed through it that afternoon.
/// BBB has a reverse split on the open day. CCC has a dividend, and its first tick comes after the
/// checkpoint.
fn version_1_with_every_model(venue: &Venue) -> (Folder, Value) {
    let read = |name: &str| {
        std::fs::read(repository(&format!("tests/fixtures/v1-models/{name}"))).unwrap()
    };
    let folder = Folder::new();
    let archive = zstd::decode_all(&read("state.zip.zst")[..]).unwrap();
    zip::ZipArchive::new(std::io::Cursor::new(archive))
        .unwrap()
        .extract(folder.path(""))
        .unwrap();
    folder.write(
        "tickrisk.toml",
        [read("tickrisk.toml"), venue.feed("json").into_bytes()].concat(),
    );
    (folder, serde_json::from_slice(&read("next.json")).unwrap())
}

/// Whether `ours` has all that `released` has, with numbers equal to this share of their size.
fn agrees(ours: &Value, released: &Value, tolerance: f64) -> bool {
    match (ours, released) {
        (Value::Number(_), Value::Number(_)) => {
            (number(ours) - number(released)).abs() <= tolerance * number(released).abs()
        }
        (Value::Array(ours), Value::Array(released)) => {
            ours.len() == released.len()
                && ours
                    .iter()
                    .zip(released)
                    .all(|(ours, item)| agrees(ours, item, tolerance))
        }
        (Value::Object(_), Value::Object(released)) => released
            .iter()
            .all(|(name, field)| agrees(&ours[name], field, tolerance)),
        _ => ours == released,
    }
}

#[track_caller]
fn assert_fields_agree(ours: &Value, released: &Value, fields: &[&str]) {
    for field in fields {
        assert!(!released[field].is_null(), "the release gave no {field}");
        assert!(
            agrees(&ours[field], &released[field], 1e-9),
            "{field} of {ours}\nwas {}",
            released[field]
        );
    }
}

#[track_caller]
fn assert_portfolios_agree(ours: &Value, released: &Value, fields: &[&str]) {
    let [ours, released] = [ours, released].map(|message| items(&message["portfolios"]));
    assert_eq!(ours.len(), released.len());
    for (ours, released) in ours.iter().zip(released) {
        assert_fields_agree(ours, released, fields);
    }
}

/// Whether the model now forecasts otherwise from the same days. The `-x` margins use `arfima`.
fn has_changed_since_version_1(model: &str) -> bool {
    ["rsdc", "realized-dcc"].contains(&model)
        || model.contains("war")
        || model.ends_with("arfima")
        || model.ends_with("-x")
}

const CLOSE_FIELDS: &[&str] = &[
    "seq",
    "origin",
    "date",
    "ticks",
    "prices",
    "returns",
    "covariance",
    "partial",
];

/// Whether the model forecasts the covariance of the returns, and so publishes it as it is.
fn is_of_returns(model: &str) -> bool {
    !(model.starts_with("har") || ["rewma", "rroll"].contains(&model))
}

#[test]
fn version_1_keeps_every_model_and_position_and_finishes_a_day_of_corporate_actions() {
    let venue = Venue::new();
    let (folder, released) = version_1_with_every_model(&venue);
    let engine = Engine::run(&folder);
    let risk = eventually("live risk", || {
        Some(engine.json("/v1/risk")).filter(|risk| risk["type"] == "risk")
    });
    assert_fields_agree(
        &risk,
        &released["risk"],
        &["date", "open", "prices", "warming"],
    );
    assert_portfolios_agree(
        &risk,
        &released["risk"],
        &["name", "value", "pnl", "uncovered"],
    );
    assert_eq!(engine.json("/v1/alerts"), json!([]));
    assert_eq!(engine.messages().last().unwrap()["seq"], released["seq"]);

    let mut subscriber = engine.subscribe("types=close,forecast,breach");
    let mut socket = venue.accept();
    socket.send(&released["ticks"]);
    let expected = items(&released["said"]);
    // Some models have changed, so all have learned the history again. Their forecasts come first.
    let mut renewed = 0;
    let mut said = subscriber.take(1);
    while said[0]["type"] == "forecast" {
        renewed += 1;
        said = subscriber.take(1);
    }
    said.extend(subscriber.take(expected.len() - 1));
    for message in &mut said {
        message["seq"] = json!(message["seq"].as_u64().unwrap() - renewed);
    }
    assert_fields_agree(&said[0], &expected[0], CLOSE_FIELDS);
    for (ours, released) in said.iter().zip(expected).skip(1) {
        assert_fields_agree(
            ours,
            released,
            &["seq", "model", "days", "for_date", "warming"],
        );
        assert_portfolios_agree(ours, released, &["name", "value", "uncovered"]);
        assert!(ours["fallback"].is_null(), "{ours}");
        if has_changed_since_version_1(ours["model"].as_str().unwrap()) {
            continue;
        }
        if !is_of_returns(ours["model"].as_str().unwrap()) {
            // Its forecast is now mixed with the returns, which moves the risk but keeps its size.
            let var = |message: &Value| number(&message["portfolios"][0]["risk"][0]["var"]);
            assert!(
                (var(ours) / var(released) - 1.0).abs() < 0.25,
                "{ours}\nwas {released}"
            );
            continue;
        }
        // Each search is made again, and may end a little apart on another processor.
        assert!(
            agrees(&ours["covariance"], &released["covariance"], 1e-4),
            "{ours}\nwas {released}"
        );
    }
}

#[test]
fn the_journals_of_version_1_replay_to_the_closes_that_they_gave() {
    let (folder, released) = version_1_with_every_model(&Venue::new());
    let messages = folder.replay(&["state"]);
    let closes = of_type(&messages, "close");
    let expected = items(&released["replayed"]);
    assert_eq!(closes.len(), expected.len());
    for (ours, released) in closes.into_iter().zip(expected) {
        assert_fields_agree(ours, released, CLOSE_FIELDS);
    }
}

#[test]
fn a_newer_version_of_any_format_is_refused_and_left_as_it_is() {
    let last = |folder: &Folder, within, extension| folder.list(within, extension).pop().unwrap();
    for format in [
        "checkpoint",
        "journal",
        "parquet",
        "outbox.sqlite",
        "sinks.sqlite",
    ] {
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
                let value = bytes
                    .windows(16)
                    .position(|window| window == b"tickrisk.version")
                    .unwrap()
                    + 18;
                bytes[value] = b'9';
            }
            // SQLite keeps `user_version` in bytes 60 to 63.
            _ => bytes[63] = 9,
        }
        std::fs::write(&path, &bytes).unwrap();
        folder
            .run(&["run"])
            .assert_refused(1, &[format, "format version 9", "newer tickrisk"]);
        assert_eq!(std::fs::read(&path).unwrap(), bytes);
    }
}
