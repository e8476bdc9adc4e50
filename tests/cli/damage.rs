//! A state whose files are lost, copied or changed, and the ways back.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::crashes::{days_of_ticks, send_all, unbroken_run};
use crate::live::{days_and_their_messages, start};
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::web::Call;
use crate::support::{
    Folder, PORTFOLIOS, SYMBOLS, csv, eventually, free_port, market, of_type, run_tool, string,
};

/// A book that was killed on its third day, after it had acknowledged that it holds one share of
/// BBB.
fn killed_book(venue: &Venue) -> Folder {
    let (folder, engine) = start(&(venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS));
    let _socket = send_all(venue, &engine, &days_of_ticks(3)[..3500]);
    assert_eq!(
        engine.put_portfolio("core", r#"{"positions": {"BBB": 1}}"#),
        200
    );
    folder
}

fn assert_holds_one_share_of_bbb(engine: &Engine) {
    let risk = engine.subscribe("types=risk").next();
    assert_eq!(risk["portfolios"][0]["value"], risk["prices"][1]);
}

fn remove_database(folder: &Folder, name: &str) {
    for suffix in ["", "-wal", "-shm"] {
        std::fs::remove_file(folder.path(&format!("state/{name}{suffix}"))).unwrap();
    }
}

fn file_name(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

#[test]
fn a_lost_journal_or_month_stops_the_start_until_it_is_repaired() {
    for (place, extension) in [("state/journal", "journal"), ("state/history", "parquet")] {
        let venue = Venue::new();
        let folder = killed_book(&venue);
        let lost = folder.list(place, extension).pop().unwrap();
        std::fs::remove_file(&lost).unwrap();
        folder.run(&["run"]).assert_refused(
            1,
            &[file_name(&lost), "missing", "backup", "tickrisk repair"],
        );

        let done = folder.json(&["repair"])["done"].to_string();
        let engine = Engine::run(&folder);
        if extension == "journal" {
            assert!(done.contains("changes of position"), "{done}");
        } else {
            assert!(done.contains("2024-03"), "{done}");
            assert!(done.contains("backfill"), "{done}");
            assert_holds_one_share_of_bbb(&engine);
        }
    }
}

#[test]
fn a_journal_that_is_emptied_undoes_no_change_of_position_silently() {
    let folder = killed_book(&Venue::new());
    std::fs::write(folder.list("state/journal", "journal").pop().unwrap(), "").unwrap();
    let alert = Engine::run(&folder).await_alert("journal-damaged");
    assert!(
        string(&alert["text"]).contains("check the positions"),
        "{alert}"
    );
}

#[test]
fn a_lost_checkpoint_is_made_again_with_the_positions_and_all_lost_stop_the_start() {
    let venue = Venue::new();
    let folder = killed_book(&venue);
    std::fs::remove_file(folder.list("state/journal", "checkpoint").pop().unwrap()).unwrap();
    let engine = Engine::run(&folder);
    engine.await_alert("checkpoint-damaged");
    assert_holds_one_share_of_bbb(&engine);
    drop(engine);

    std::fs::remove_dir_all(folder.path("state/journal")).unwrap();
    folder
        .run(&["run"])
        .assert_refused(1, &["missing", "tickrisk repair"]);
}

#[test]
fn a_lost_outbox_is_told_of_and_no_seq_is_used_again() {
    let venue = Venue::new();
    let ticks = days_of_ticks(4);
    let expected = unbroken_run(&ticks, "");
    let (folder, engine) = start(&venue.config("json", &SYMBOLS, "feed"));
    let _socket = send_all(&venue, &engine, &ticks[..3500]);
    drop(engine);
    remove_database(&folder, "outbox.sqlite");

    let engine = Engine::run(&folder);
    engine.await_alert_saying("state-damaged", "outbox.sqlite");
    let _socket = send_all(&venue, &engine, &ticks);
    let kept = engine.messages();
    assert_eq!(of_type(&kept, "close").len(), 2);
    assert!(expected.ends_with(&kept));
    engine
        .subscribe("after=0")
        .until(|message| message["kind"] == "messages-gone");
}

#[test]
fn a_webhook_whose_cursor_is_lost_skips_no_message() {
    let venue = Venue::new();
    let port = free_port();
    let (ticks, expected) = days_and_their_messages(2);
    let sink = format!("[[sinks]]\nkind = \"webhook\"\nurl = \"http://127.0.0.1:{port}\"\n");
    let (folder, engine) = start(&(venue.config("json", &SYMBOLS, "feed") + &sink));
    let _socket = send_all(&venue, &engine, &ticks);
    engine.await_metric("tickrisk_last_seq", expected.len() as f64);
    drop(engine);
    remove_database(&folder, "sinks.sqlite");

    let receiver = std::net::TcpListener::bind(("127.0.0.1", port)).unwrap();
    let engine = Engine::run(&folder);
    engine.await_alert_saying("state-damaged", "sinks.sqlite");
    for message in &expected {
        let call = Call::next(&receiver);
        assert_eq!(&serde_json::from_str::<Value>(&call.body).unwrap(), message);
        call.answer(200, "", "");
    }
}

fn saved_days(days: i64) -> Folder {
    let folder = Folder::new();
    folder
        .write("t.csv", csv(&market(days, 200)))
        .replay(&["--save", "t.csv"]);
    folder
}

#[test]
fn a_copied_month_is_not_learned_twice() {
    let folder = saved_days(5);
    std::fs::copy(
        folder.path("state/history/2024-03.parquet"),
        folder.path("state/history/2024-03 (1).parquet"),
    )
    .unwrap();
    assert_eq!(folder.json(&["export", "days.csv"])["days"], 5);
    let engine = Engine::run(folder.write(
        "tickrisk.toml",
        Venue::new().config("json", &SYMBOLS, "feed"),
    ));
    engine.await_alert_saying("state-damaged", "2024-03 (1).parquet");
    drop(engine);

    std::fs::rename(
        folder.path("state/history/2024-03 (1).parquet"),
        folder.path("state/history/2024-02.parquet"),
    )
    .unwrap();
    folder
        .run(&["export", "days.csv"])
        .assert_refused(1, &["2024-02.parquet", "damaged"]);
}

#[test]
fn no_flipped_bit_in_the_history_changes_a_figure_silently() {
    let folder = saved_days(5);
    folder.json(&["export", "true.csv"]);
    let month = folder.path("state/history/2024-03.parquet");
    let bytes = std::fs::read(&month).unwrap();
    let mut refused = 0;
    for flip in 0..60 {
        let mut damaged = bytes.clone();
        damaged[flip * bytes.len() / 60] ^= 1 << (flip % 8);
        std::fs::write(&month, damaged).unwrap();
        let outcome = folder.run(&["export", "days.csv"]);
        if outcome.status == Some(0) {
            assert_eq!(
                folder.read("days.csv"),
                folder.read("true.csv"),
                "flip {flip}"
            );
        } else {
            outcome.assert_refused(1, &["2024-03.parquet"]);
            refused += 1;
        }
    }
    assert!(refused >= 30, "{refused}");
}

#[test]
fn a_backup_taken_at_any_moment_goes_on_as_the_book_does() {
    let venue = Venue::new();
    let ticks = days_of_ticks(6);
    let expected = unbroken_run(&ticks, PORTFOLIOS);
    let config = venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS;
    let (folder, engine) = start(&config);
    let mut socket = venue.accept();
    let mut backups = Vec::new();
    for part in ticks.chunks(1600) {
        socket.send_ticks(part);
        let copy = Folder::new();
        folder.json(&["backup", copy.path("state").to_str().unwrap()]);
        backups.push(copy);
    }
    folder
        .run(&["backup", "state"])
        .assert_refused(1, &["there already"]);
    drop(engine);
    for copy in backups {
        let engine = Engine::run(copy.write("tickrisk.toml", &config));
        let _socket = send_all(&venue, &engine, &ticks);
        assert_eq!(engine.messages(), expected);
        assert_eq!(engine.json("/v1/alerts"), json!([]));
    }
}

fn all_within(path: PathBuf) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(&path).into_iter().flatten();
    entries
        .flat_map(|entry| all_within(entry.unwrap().path()))
        .chain([path.clone()])
        .collect()
}

#[test]
#[cfg(unix)]
#[ignore = "needs root, or sudo without a password"]
fn what_root_writes_belongs_to_the_states_owner() {
    use std::os::unix::fs::MetadataExt;
    const SERVICE: u32 = 4711;
    let folder = Folder::new();
    let is_root = folder.path("").metadata().unwrap().uid() == 0;
    let as_root = |words: &[&str]| {
        let mut command = Command::new(if is_root { "env" } else { "sudo" });
        run_tool(command.args(words).current_dir(folder.path("")));
    };
    folder
        .write("t.csv", csv(&market(40, 100)))
        .replay(&["t.csv", "--history-out", "days.csv"]);
    as_root(&[
        "install",
        "-d",
        "-m",
        "755",
        "-o",
        &SERVICE.to_string(),
        "state",
    ]);
    as_root(&[
        env!("CARGO_BIN_EXE_tickrisk"),
        "backfill",
        "--from",
        "days.csv",
    ]);
    let owners: Vec<u32> = all_within(folder.path("state"))
        .iter()
        .map(|path| path.metadata().unwrap().uid())
        .collect();
    as_root(&["rm", "-r", "state"]);
    assert!(owners.len() > 8, "{owners:?}");
    assert!(owners.iter().all(|&owner| owner == SERVICE), "{owners:?}");
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs prlimit"]
fn a_restart_on_a_full_disk_gives_live_risk_and_loses_nothing() {
    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(3);
    let address = format!("127.0.0.1:{}", free_port());
    let (folder, mut engine) = start(
        &venue
            .config("json", &SYMBOLS, "feed")
            .replace("127.0.0.1:0", &address),
    );
    let _socket = send_all(&venue, &engine, &ticks[..2500]);
    assert_eq!(engine.process.terminate(), Some(0));

    // The limit would stop its log too, so that goes nowhere.
    let mut command = Command::new("prlimit");
    command
        .args(["--fsize=0:", env!("CARGO_BIN_EXE_tickrisk"), "run"])
        .current_dir(folder.path(""));
    engine.process.child = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    eventually("the engine listen", || {
        std::net::TcpStream::connect(&address).ok()
    });
    let _socket = send_all(&venue, &engine, &ticks);
    engine.await_alert("disk-full");
    let risk = engine
        .subscribe("types=risk")
        .until(|risk| risk["time"] == ticks.last().unwrap().time.to_string());
    assert!(risk["portfolios"][0]["risk"][2]["var"].is_number());
    assert_eq!(engine.get("/readyz").0, 503);

    let pid = format!("--pid={}", engine.process.child.id());
    run_tool(Command::new("prlimit").args([&pid, "--fsize=unlimited:"]));
    engine.await_alert("disk-back");
    assert_eq!(engine.messages(), expected);
}

#[test]
fn the_outbox_keeps_its_last_days_and_whatever_a_sink_has_yet_to_send() {
    let (ticks, expected) = days_and_their_messages(6);
    let dead_sink = format!(
        "[[sinks]]\nkind = \"webhook\"\nurl = \"http://127.0.0.1:{}\"\n",
        free_port()
    );
    for (sink, first_date) in [("", "2024-03-07"), (&dead_sink, "2024-03-04")] {
        let venue = Venue::new();
        let (folder, engine) =
            start(&(venue.config("json", &SYMBOLS, "feed") + "[store]\noutbox_days = 2\n" + sink));
        let _socket = send_all(&venue, &engine, &ticks);
        engine.await_metric("tickrisk_last_seq", expected.len() as f64);
        let due = expected
            .iter()
            .filter(|message| message["date"].as_str() >= Some(first_date));
        let due: Vec<Value> = due.cloned().collect();
        let outbox = rusqlite::Connection::open(folder.path("state/outbox.sqlite")).unwrap();
        let count = || {
            outbox
                .query_row("SELECT count(*) FROM messages", [], |row| {
                    row.get::<_, i64>(0)
                })
                .unwrap()
        };
        eventually("the pruning", || {
            (count() == due.len() as i64).then_some(())
        });
        drop(engine);
        assert_eq!(Engine::run(&folder).messages(), due);
    }
}

#[test]
fn a_history_file_that_names_30000_symbols_is_refused_in_words() {
    let folder = Folder::new();
    let columns: String = (0..30_000)
        .map(|asset| format!(",return:S{asset}"))
        .collect();
    folder.write(
        "days.csv",
        format!(
            "date{columns},cov:S0:S0\n2024-03-04{},1\n",
            ",0".repeat(30_000)
        ),
    );
    for command in [
        ["fit", "days.csv", "--model=rewma"],
        ["backfill", "--from", "days.csv"],
    ] {
        folder
            .run(&command)
            .assert_refused(1, &["days.csv", "30000 symbols"]);
    }
}
