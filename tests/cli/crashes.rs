//! Kills, damage, a full disk, and restarts.

use std::process::Command;

use rand::{Rng, SeedableRng};
use serde_json::Value;
use tickrisk_feeds::Tick;

use crate::live::{DURABLE, days_and_their_messages, start};
use crate::support::engine::Engine;
use crate::support::venue::{Socket, Venue};
use crate::support::{
    Folder, PORTFOLIOS, SECOND, SYMBOLS, eventually, items, market, midnight, of_type, run_tool,
    string,
};

/// Some days of ticks with ties, and one tick that ends the last.
pub fn days_of_ticks(days: i64) -> Vec<Tick> {
    let mut ticks = market(days, 1500);
    let step = 30 * SECOND;
    for tick in &mut ticks {
        tick.time.0 -= tick.time.0 % step;
    }
    ticks.push(Tick {
        time: midnight(days).plus(step),
        ..ticks[ticks.len() - 1]
    });
    ticks
}

/// The messages of a run that nothing disturbs.
pub fn unbroken_run(ticks: &[Tick], more_config: &str) -> Vec<Value> {
    let venue = Venue::new();
    let (_folder, engine) = start(&(venue.config("json", &SYMBOLS, "feed") + more_config));
    let _socket = send_all(&venue, &engine, ticks);
    engine.messages()
}

/// The date of the first close breach among the messages, and a place among the ticks that is early
/// on that day.
pub fn morning_of_a_breach(messages: &[Value], ticks: &[Tick]) -> (String, usize) {
    let breach = messages.iter().find(|message| message["kind"] == "close");
    let date = string(&breach.unwrap()["date"]);
    let first_of_the_day = ticks.partition_point(|tick| tick.time.to_string().as_str() < date);
    (date.to_owned(), first_of_the_day + 300)
}

/// Sends the ticks on the next connection, and waits until the engine has taken them.
pub fn send_all(venue: &Venue, engine: &Engine, ticks: &[Tick]) -> Socket {
    let mut socket = venue.accept();
    socket.send_ticks(ticks);
    engine.await_metric("tickrisk_ticks_total", ticks.len() as f64);
    socket
}

#[test]
fn fifty_kills_change_no_digit() {
    let venue = Venue::new();
    let folder = Folder::new();
    let ticks = days_of_ticks(12);
    let expected = unbroken_run(&ticks, PORTFOLIOS);
    for kind in ["intraday", "close", "limit"] {
        assert!(
            expected.iter().any(|message| message["kind"] == kind),
            "no {kind} breach"
        );
    }
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let at_closes =
        (1..12).flat_map(|day| [ticks.partition_point(|tick| tick.time <= midnight(day)) + 1; 2]);
    let mut moments: Vec<usize> = at_closes
        .chain((0..28).map(|_| random.random_range(0..ticks.len())))
        .collect();
    moments.sort_unstable();
    assert_eq!(moments.len(), 50);

    folder.write(
        "tickrisk.toml",
        venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS,
    );
    for moment in moments {
        let engine = Engine::run(&folder);
        let mut socket = venue.accept();
        let earlier = moment.saturating_sub(50);
        socket.send_ticks(&ticks[..earlier]);
        engine.await_metric("tickrisk_ticks_total", earlier as f64);
        let seen = engine.messages();
        assert_eq!(seen, expected[..seen.len()]);
        socket.send_ticks(&ticks[earlier..moment]);
        // Not a wait for anything: it spreads the kills over the steps of a close.
        std::thread::sleep(std::time::Duration::from_micros(
            random.random_range(0..6000),
        ));
        drop(engine);
    }
    let engine = Engine::run(&folder);
    let _socket = send_all(&venue, &engine, &ticks);
    assert_eq!(engine.messages(), expected);
    let alerts = engine.json("/v1/alerts");
    assert!(
        items(&alerts)
            .iter()
            .all(|alert| alert["kind"] != "feed-gap"),
        "{alerts}"
    );
    assert_eq!(folder.json(&["export", "days.csv"])["days"], 12);
}

#[test]
fn ticks_of_an_idle_feed_reach_the_journal_and_a_feed_that_cannot_resume_has_its_gap_reported() {
    let venue = Venue::new();
    let ticks = market(1, 1000);
    let (folder, engine) = start(&venue.config("json", &SYMBOLS, "feed"));
    let _socket = send_all(&venue, &engine, &ticks[..300]);
    let size = || {
        folder.list("state/journal", "journal")[0]
            .metadata()
            .unwrap()
            .len()
    };
    eventually("the ticks in the journal", || {
        (size() > 300 * 24).then_some(())
    });
    let prices = engine
        .subscribe("types=risk")
        .until(|risk| risk["time"] == ticks[299].time.to_string())["prices"]
        .clone();
    drop(engine);

    let engine = Engine::run(&folder);
    assert_eq!(engine.subscribe("types=risk").next()["prices"], prices);
    let _socket = send_all(&venue, &engine, &ticks[600..]);
    let alert = engine.subscribe("after=0&types=alert").next();
    assert_eq!(alert["kind"], "feed-gap", "{alert}");
    assert!(
        [299, 600]
            .iter()
            .all(|&index| string(&alert["text"]).contains(&ticks[index].time.to_string())),
        "{alert}"
    );
}

#[test]
fn a_damaged_journal_or_checkpoint_is_recovered_from_and_said() {
    let ticks = days_of_ticks(3);
    let expected = unbroken_run(&ticks, "");
    type Damage = fn(&mut Vec<u8>);
    let damages: [(&str, Damage); 5] = [
        ("journal", |bytes| bytes.truncate(bytes.len() - 3)),
        // This one loses the ticks behind breaches that have gone out.
        ("journal", |bytes| bytes[30] ^= 1),
        ("journal", |bytes| bytes.extend([0; 4096])),
        ("journal", |bytes| bytes.truncate(5)),
        ("checkpoint", |bytes| bytes[100] ^= 1),
    ];
    for (extension, damage) in damages {
        let venue = Venue::new();
        let (folder, mut engine) = start(&venue.config("json", &SYMBOLS, "feed"));
        let mut socket = send_all(&venue, &engine, &ticks[..1700]);
        socket.send_ticks(&ticks[1700..2800]);
        engine.await_metric("tickrisk_ticks_total", 2800.0);
        assert!(!of_type(&engine.messages(), "breach").is_empty());
        assert_eq!(engine.process.terminate(), Some(0));
        let path = folder.list("state/journal", extension).pop().unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        damage(&mut bytes);
        std::fs::write(&path, bytes).unwrap();

        let engine = Engine::run(&folder);
        let name = path.file_name().unwrap().to_str().unwrap();
        engine.await_alert_saying(&format!("{extension}-damaged"), name);
        let _socket = send_all(&venue, &engine, &ticks);
        assert_eq!(engine.messages(), expected);
    }
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs prlimit"]
fn a_full_disk_fails_readiness_holds_messages_back_and_loses_nothing() {
    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(3);
    let folder = Folder::new();
    let engine = Engine::run(folder.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed")));
    let limit = |bytes: &str| {
        let process = format!("--pid={}", engine.process.child.id());
        run_tool(Command::new("prlimit").args([process, format!("--fsize={bytes}:")]));
    };
    let mut subscriber = engine.subscribe(DURABLE);
    let mut socket = venue.accept();
    assert_eq!(engine.get("/readyz").0, 200);
    limit("1000");
    socket.send_ticks(&ticks);
    engine.await_alert("disk-full");
    engine.await_metric("tickrisk_held_messages", expected.len() as f64);
    assert_eq!(engine.get("/readyz").0, 503);
    assert_eq!(engine.get("/healthz").0, 200);
    assert_eq!(engine.put_portfolio("p", r#"{"positions": {}}"#), 503);
    assert_eq!(engine.messages(), [Value::Null; 0]);

    limit("unlimited");
    assert_eq!(subscriber.take(expected.len()), expected);
    engine.await_alert("disk-back");
    assert_eq!(engine.get("/readyz").0, 200);
    drop(engine);
    assert_eq!(Engine::run(&folder).messages(), expected);
    assert_eq!(folder.json(&["export", "days.csv"])["days"], 3);
}

#[test]
fn a_second_process_on_the_folder_is_refused() {
    let (folder, _engine) = start(&Venue::new().config("json", &SYMBOLS, "feed"));
    folder.run(&["run"]).assert_refused(1, &["state is in use"]);
}

#[test]
fn positions_survive_a_kill_until_the_configured_ones_change() {
    let venue = Venue::new();
    let (ticks, _) = days_and_their_messages(1);
    let config = venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS;
    let (folder, engine) = start(&config);
    let _socket = send_all(&venue, &engine, &ticks[..500]);
    assert_eq!(
        engine.put_portfolio("core", r#"{"positions": {"BBB": 1}}"#),
        200
    );
    drop(engine);
    for (config, asset) in [
        (config.clone(), 1),
        (config.replace("4000", "5000"), 1),
        (
            config.replace("AAA = 1000, BBB = 500, CCC = -200", "CCC = 1"),
            2,
        ),
    ] {
        let risk = Engine::run(folder.write("tickrisk.toml", config))
            .subscribe("types=risk")
            .next();
        assert_eq!(risk["portfolios"][0]["value"], risk["prices"][asset]);
    }
}

#[test]
fn a_kept_journal_gives_its_messages_again_and_old_ones_are_pruned() {
    let venue = Venue::new();
    let ticks = days_of_ticks(6);
    let (folder, mut engine) = start(
        &(venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS + "[store]\njournal_days = 3\n"),
    );
    // In parts, since closes that come in one batch share a checkpoint.
    let mut socket = venue.accept();
    let mut sent = 0;
    for part in ticks.chunks(250) {
        socket.send_ticks(part);
        sent += part.len();
        engine.await_metric("tickrisk_ticks_total", sent as f64);
    }
    let said = engine.messages();
    engine.process.terminate();
    let journals = folder.list("state/journal", "journal");
    assert!(
        journals[0].ends_with("00000004-2024-03-07.journal"),
        "{journals:?}"
    );

    let again = folder.replay(&["state"]);
    assert_eq!(again, said[said.len() - again.len()..]);
    let one_day = folder.replay(&[journals[1].to_str().unwrap(), "--risk-every", "6h"]);
    assert_eq!(of_type(&one_day, "close"), [of_type(&said, "close")[4]]);
    assert!(of_type(&one_day, "risk").len() >= 3);
}
