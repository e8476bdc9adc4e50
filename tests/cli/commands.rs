//! `demo`, `init` and `check`.

use serde_json::json;

use crate::support::engine::{Engine, Process};
use crate::support::venue::Venue;
use crate::support::{Folder, eventually, number};

#[test]
fn the_demo_shows_warm_risk_a_breach_a_close_and_a_forecast_in_an_empty_folder() {
    let folder = Folder::new();
    let mut demo = Engine::spawn(&mut folder.command(&[
        "demo",
        "--listen",
        "127.0.0.1:0",
        "--day-length",
        "2s",
    ]));
    for kind in [
        "Z  risk ",
        "Z  breach ",
        "Z  close ",
        "Z  forecast  har-market",
    ] {
        eventually(kind, || demo.process.stdout().contains(kind).then_some(()));
    }
    assert_eq!(demo.json("/v1/risk")["warming"], false);
    let long_only = demo.json("/v1/portfolios/long-only");
    assert_eq!(long_only["positions"][5]["currency"], "EUR");
    assert!((0.8..1.5).contains(&number(&long_only["balances"][0]["rate"])));
    let messages = demo.messages();
    let mut live_days = messages
        .iter()
        .filter(|message| message["type"] == "close")
        .skip(400);
    let first_live_day = &live_days.next().unwrap()["date"];
    let first_of_the_day = messages
        .iter()
        .find(|message| message["date"] == *first_live_day);
    assert_ne!(
        first_of_the_day.unwrap()["kind"],
        "limit",
        "it opened over its limit"
    );
    assert_eq!(demo.process.terminate(), Some(0));
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
fn init_writes_a_valid_configuration_once() {
    let folder = Folder::new();
    folder
        .run(&["check"])
        .assert_refused(2, &["tickrisk.toml", "tickrisk init"]);
    assert_eq!(folder.run(&["init"]).status, Some(0));
    assert_eq!(folder.json(&["check"])["symbols"][0], "BTC-USD");
    folder
        .run(&["init"])
        .assert_refused(2, &["exists", "--force"]);
}

#[test]
fn the_keys_that_init_comments_out_are_valid_too() {
    let folder = Folder::new();
    folder.run(&["init"]);
    folder.write("instruments.csv", "symbol,sector\nBTC-USD,money\n");
    folder.write("holdings.csv", "symbol,quantity\nBTC-USD,2\n");
    let uncomment = |line: &str| {
        line.strip_prefix("# ")
            .filter(|rest| {
                rest.starts_with("[[") || (rest.contains(" = ") && !rest.contains("_env"))
            })
            .unwrap_or(line)
            .to_owned()
    };
    folder.write(
        "tickrisk.toml",
        folder
            .read("tickrisk.toml")
            .lines()
            .map(uncomment)
            .collect::<Vec<_>>()
            .join("\n"),
    );
    assert_eq!(folder.json(&["check"])["portfolios"][0], "core");
}

#[test]
fn a_wrong_key_or_call_has_status_two() {
    let folder = Folder::new();
    folder.write(
        "tickrisk.toml",
        "symbols = [\"A\"]\n[risk]\nlevel = [0.9]\n",
    );
    folder
        .run(&["check"])
        .assert_refused(2, &["tickrisk.toml, line 3", "`levels`"]);
    folder
        .run(&["replay", "--calendar", "LSE", "x.csv"])
        .assert_refused(2, &["LSE", "XNYS"]);
}

#[test]
fn check_connects_as_far_as_the_venues_answer() {
    let folder = Folder::new();
    let venue = Venue::new();
    folder.write(
        "tickrisk.toml",
        venue.config("coinbase", &["NOPE-USD"], "wall"),
    );
    let refusal = json!({
        "type": "error", "message": "Failed to subscribe",
        "reason": "NOPE-USD is not a valid product",
    });
    for (answer, status) in [(json!({"type": "subscriptions"}), 0), (refusal, 1)] {
        let mut check = Process::spawn(&mut folder.command(&["check", "--connect"]));
        let mut socket = venue.accept();
        socket.next();
        socket.send(answer);
        assert_eq!(check.exit_status(), Some(status));
        assert_eq!(
            check.log().contains("NOPE-USD is not a valid product"),
            status == 1
        );
    }
}

#[test]
fn a_port_in_use_is_named() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    Folder::new()
        .run(&["demo", "--listen", &address])
        .assert_refused(1, &[&address, "in use"]);
}
