//! Brokers that lose a server, let messages expire, forget their last seconds, or ask for
//! credentials.

use std::process::Command;
use std::time::Instant;

use async_nats::jetstream::stream::Config;
use base64::Engine as _;
use nkeys::KeyPair;
use serde_json::{Value, json};
use tickrisk_feeds::Tick;

use crate::crashes::{days_of_ticks, send_all, unbroken_run};
use crate::live::{days_and_their_messages, start};
use crate::support::broker::{Broker, await_delivery, relay};
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{
    Folder, PORTFOLIOS, SYMBOLS, eventually, free_port, of_type, run_tool, string,
};

const TICKS: &str = "tickrisk-ticks.default.*";

#[track_caller]
fn await_tick(engine: &Engine, tick: &Tick) {
    eventually("the engine take the tick", || {
        (engine.json("/v1/risk")["time"] == tick.time.to_string()).then_some(())
    });
}

/// It prints how long each resumption took.
#[test]
#[ignore = "needs nats-server"]
fn each_node_of_a_cluster_can_be_killed_and_no_message_is_lost_or_repeated() {
    let mut nodes = Broker::cluster();
    let venue = Venue::new();
    let ticks = days_of_ticks(12);
    let expected = unbroken_run(&ticks, PORTFOLIOS);
    nodes[0].make_stream(Config {
        num_replicas: 3,
        ..Config::default()
    });
    // They are given the first node alone, and must find the others.
    let replicated = |config: String| config.replace("url = \"nats", "replicas = 3\nurl = \"nats");
    let feed = venue
        .config("json", &SYMBOLS, "feed")
        .replace("[serve]", "dead_after = \"10m\"\n[serve]");
    let _relay = relay(&replicated(feed + &nodes[0].sink()));
    let (_folder, engine) = start(&replicated(nodes[0].book("default", "feed")));
    let mut socket = venue.accept();
    let mut parts = ticks.chunks(ticks.len() / 7 + 1);
    let mut deliver_a_part = |in_the_middle: &mut dyn FnMut()| {
        let part = parts.next().unwrap();
        socket.send_ticks(&part[..part.len() / 2]);
        in_the_middle();
        socket.send_ticks(&part[part.len() / 2..]);
        await_tick(&engine, part.last().unwrap());
        await_delivery(&engine, engine.messages().len());
    };
    deliver_a_part(&mut || ());
    for killed in [0, 1, 2] {
        let is_whole = |subject: &str| {
            let cluster = nodes[killed]
                .stream_state(subject)
                .and_then(|info| info.cluster);
            cluster.is_some_and(|cluster| {
                cluster.replicas.iter().filter(|peer| peer.current).count() == 2
            })
        };
        eventually("three healthy nodes", || {
            nodes.iter().all(Broker::is_healthy).then_some(())
        });
        eventually("three replicas", || {
            (is_whole(TICKS) && is_whole("tickrisk.default.close")).then_some(())
        });
        let started = Instant::now();
        deliver_a_part(&mut || nodes[killed].process = None);
        println!(
            "delivery went on {:.1?} after node {killed} was killed",
            started.elapsed()
        );
        deliver_a_part(&mut || nodes[killed].start());
    }
    assert_eq!(engine.messages(), expected);
    assert_eq!(nodes[0].messages("default"), expected);
}

#[test]
#[ignore = "needs nats-server"]
fn a_list_of_servers_is_tried_in_turn_and_a_password_stays_out_of_the_log() {
    let broker = Broker::with_settings("authorization { user: me, password: \"hidden/2\" }");
    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(2);
    let servers = format!("nats://me:hidden/2@127.0.0.1:{},127.0.0.1:", free_port());
    let sink = broker.sink().replace("nats://127.0.0.1:", &servers);
    let (folder, engine) = start(&(venue.config("json", &SYMBOLS, "feed") + &sink));
    let _socket = send_all(&venue, &engine, &ticks);
    await_delivery(&engine, expected.len());
    let checked = folder.run(&["check"]);
    assert!(!(engine.process.log() + &checked.stdout + &checked.stderr).contains("hidden"));
}

#[test]
#[ignore = "needs nats-server"]
fn ticks_that_expire_before_an_engine_has_read_them_raise_an_alert_and_mark_the_day() {
    let broker = Broker::new();
    let venue = Venue::new();
    let ticks = days_of_ticks(3);
    let _relay = broker.relay(&venue);
    let (folder, mut engine) = start(&broker.book("default", "feed"));
    let mut socket = venue.accept();
    socket.send_ticks(&ticks[..1700]);
    await_tick(&engine, &ticks[1699]);
    engine.process.terminate();

    let (_witness_folder, witness) = start(&broker.book("witness", "feed"));
    socket.send_ticks(&ticks[1700..2500]);
    await_tick(&witness, &ticks[2499]);
    broker.purge(TICKS);
    socket.send_ticks(&ticks[2500..]);

    let engine = Engine::run(&folder);
    engine.await_alert_saying("feed-gap", "no longer has");
    let close = engine
        .subscribe("after=0&types=close")
        .until(|close| close["date"] == "2024-03-05");
    assert_eq!(close["disturbed"]["causes"], json!(["feed-gap"]));
}

#[test]
#[ignore = "needs nats-server"]
fn a_broker_that_forgets_its_last_seconds_brings_back_no_old_position_and_gets_its_messages_again()
{
    let mut broker = Broker::new();
    let venue = Venue::new();
    let ticks = days_of_ticks(6);
    broker.forget_quickly();
    let _relay = broker.relay(&venue);
    let (_folder, engine) = start(&broker.book("default", "feed"));
    let mut socket = venue.accept();
    let mut deliver = |part: &[Tick]| {
        socket.send_ticks(part);
        await_tick(&engine, part.last().unwrap());
        await_delivery(&engine, engine.messages().len());
    };
    let hold = |body: &str| assert_eq!(engine.put_portfolio("core", body), 200);
    let mut restart = |in_between: &str| {
        broker.stop();
        let store = broker.folder.path("");
        run_tool(
            Command::new("sh")
                .args(["-c", in_between])
                .current_dir(store),
        );
        broker.start();
    };
    deliver(&ticks[..1000]);
    hold(r#"{"positions": {"AAA": 1e6}, "var_limit": 1e12}"#);
    let said_before = engine.messages().len();
    deliver(&ticks[1000..2000]);
    restart("cp -r store synced");
    deliver(&ticks[2000..2100]);
    hold(r#"{"positions": {"BBB": 1}, "var_limit": 4000}"#);
    deliver(&ticks[2100..5000]);
    restart("rm -r store && mv synced store");
    deliver(&ticks[5000..]);

    engine.await_alert("broker-lost-data");
    let risk = engine.json("/v1/risk");
    assert_eq!(risk["portfolios"][0]["value"], risk["prices"][1]);
    let said = engine.messages();
    assert_eq!(of_type(&said, "close").len(), 6);
    assert!(
        said[said_before..]
            .iter()
            .all(|message| message["kind"] != "limit")
    );
    assert_eq!(broker.messages("default"), said);
}

#[test]
#[ignore = "needs nats-server"]
fn a_twin_that_starts_too_late_says_so_and_publishes_nothing() {
    let broker = Broker::new();
    let venue = Venue::new();
    let ticks = days_of_ticks(4);
    let _relay = broker.relay(&venue);
    let (_folder, first) = start(&broker.book("default", "feed"));
    let mut socket = venue.accept();
    socket.send_ticks(&ticks[..2000]);
    await_tick(&first, &ticks[1999]);
    await_delivery(&first, first.messages().len());
    broker.purge(TICKS);

    let (_late_folder, late) = start(&broker.book("default", "feed"));
    socket.send_ticks(&ticks[2000..]);
    late.await_alert_saying("twin-conflict", "tickrisk backup");
    let expected = unbroken_run(&ticks, PORTFOLIOS);
    await_delivery(&first, expected.len());
    assert_eq!(broker.messages("default"), expected);
}

#[test]
#[ignore = "needs nats-server"]
fn a_twin_does_not_publish_what_has_expired() {
    let broker = Broker::new();
    let venue = Venue::new();
    let ticks = days_of_ticks(3);
    broker.make_stream(Config {
        max_age: std::time::Duration::from_secs(1),
        ..Config::default()
    });
    let count = unbroken_run(&ticks, PORTFOLIOS).len();
    let _relay = broker.relay(&venue);
    let book = broker
        .book("default", "feed")
        .replace("[serve]", "backlog = true\n[serve]");
    let (_folder, first) = start(&book);
    let mut socket = venue.accept();
    socket.send_ticks(&ticks);
    await_delivery(&first, count);
    let state = || broker.stream_state("tickrisk.default.close").unwrap().state;
    eventually("the messages expire", || {
        (state().messages == 0).then_some(())
    });

    let (_twin_folder, twin) = start(&book);
    await_delivery(&twin, count);
    assert_eq!(state().last_sequence, count as u64);
}

#[test]
#[ignore = "needs nats-server"]
fn a_message_beyond_the_streams_own_size_limit_goes_as_a_pointer() {
    let broker = Broker::new();
    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(2);
    broker.make_stream(Config {
        max_message_size: 1000,
        ..Config::default()
    });
    let (_folder, engine) = start(&(venue.config("json", &SYMBOLS, "feed") + &broker.sink()));
    let _socket = send_all(&venue, &engine, &ticks);
    await_delivery(&engine, expected.len());
    let stored = broker.messages("default");
    assert_eq!(stored.len(), expected.len());
    assert_eq!(engine.json(string(&stored[0]["whole"]))[0], expected[0]);
}

/// A token by which `issuer` vouches for `subject`, in the form of NATS's version 2.
fn jwt(issuer: &KeyPair, subject: &KeyPair, mut claims: Value) -> String {
    let encode = |bytes: &[u8]| base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(bytes);
    claims["version"] = json!(2);
    let header = json!({"typ": "JWT", "alg": "ed25519-nkey"});
    let body =
        json!({"iat": 1, "iss": issuer.public_key(), "sub": subject.public_key(), "nats": claims});
    let signed = [header, body]
        .map(|part| encode(part.to_string().as_bytes()))
        .join(".");
    format!(
        "{signed}.{}",
        encode(&issuer.sign(signed.as_bytes()).unwrap())
    )
}

#[test]
#[ignore = "needs nats-server"]
fn a_credentials_file_lets_the_sink_in() {
    let operator = KeyPair::new_operator();
    let user = KeyPair::new_user();
    let system = KeyPair::new_account();
    let account = KeyPair::new_account();
    let limits = json!({
        "subs": -1, "data": -1, "payload": -1, "conn": -1, "imports": -1, "exports": -1,
        "wildcards": true, "disk_storage": -1, "streams": -1, "consumer": -1,
    });
    let limited = json!({"type": "account", "limits": limits});
    let accounts = json!({
        system.public_key(): jwt(&operator, &system, json!({"type": "account"})),
        account.public_key(): jwt(&operator, &account, limited),
    });
    let broker = Broker::with_settings(&format!(
        "operator: {}\nsystem_account: {}\nresolver: MEMORY\nresolver_preload: {accounts:#}\n",
        jwt(&operator, &operator, json!({"type": "operator"})),
        system.public_key()
    ));
    let block = |name: &str, text: String| {
        format!("-----BEGIN {name}-----\n{text}\n------END {name}------\n\n")
    };
    let token = jwt(
        &account,
        &user,
        json!({"type": "user", "subs": -1, "data": -1, "payload": -1}),
    );
    let folder = Folder::new();
    folder.write(
        "user.creds",
        block("NATS USER JWT", token) + &block("USER NKEY SEED", user.seed().unwrap()),
    );

    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(2);
    let config = venue.config("json", &SYMBOLS, "feed") + &broker.sink();
    let engine = Engine::run(folder.write("tickrisk.toml", &config));
    let _socket = send_all(&venue, &engine, &ticks);
    engine.await_metric("tickrisk_last_seq", expected.len() as f64);
    engine.await_alert("sink-lost");
    drop(engine);
    folder.write(
        "tickrisk.toml",
        config + "credentials_file = \"user.creds\"\n",
    );
    await_delivery(&Engine::run(&folder), expected.len());
}
