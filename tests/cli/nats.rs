//! The sink, the relay and failover, on a real nats-server.

use serde_json::json;
use tickrisk_feeds::{SymbolId, Tick};

use crate::crashes::{days_of_ticks, unbroken_run};
use crate::live::{days_and_their_messages, start};
use crate::support::broker::{Broker, await_delivery};
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{PORTFOLIOS, SYMBOLS, csv, eventually, market, split_at_day};

#[test]
#[ignore = "needs nats-server"]
fn a_broker_that_was_down_over_a_close_gets_each_message_once() {
    let mut broker = Broker::new();
    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(4);
    broker.forget_quickly();
    let config = venue.config("json", &SYMBOLS, "feed") + &broker.sink() + "backlog = true\n";
    let (folder, engine) = start(&config);
    let mut socket = venue.accept();
    socket.send_ticks(&ticks[..2500]);
    eventually("the first close", || {
        (engine.metric("tickrisk_last_seq") > 0.0 && engine.metric("tickrisk_sink_backlog") == 0.0)
            .then_some(())
    });
    broker.stop();
    socket.send_ticks(&ticks[2500..]);
    engine.await_alert("sink-lost");
    broker.start();
    await_delivery(&engine, expected.len());
    assert_eq!(broker.messages("default"), expected);

    // Without its cursor the sink offers everything again, long after the broker has forgotten the
    // ids.
    drop(engine);
    for name in ["sinks.sqlite", "sinks.sqlite-wal", "sinks.sqlite-shm"] {
        std::fs::remove_file(folder.path("state").join(name)).unwrap();
    }
    await_delivery(&Engine::run(&folder), expected.len());
    assert_eq!(broker.messages("default"), expected);
}

#[test]
#[ignore = "needs nats-server"]
fn either_of_two_engines_can_be_killed_and_the_stream_has_each_seq_once() {
    let mut broker = Broker::new();
    let venue = Venue::new();
    let ticks = days_of_ticks(8);
    broker.forget_quickly();
    let expected = unbroken_run(&ticks, PORTFOLIOS);
    let _relay = broker.relay(&venue);
    let [(first_folder, first), (second_folder, second)] =
        [0, 1].map(|_| start(&broker.book("default", "feed")));
    let folders = [first_folder, second_folder];
    let mut engines = [Some(first), Some(second)];
    let mut socket = venue.accept();
    for (round, part) in ticks.chunks(ticks.len() / 10).enumerate() {
        socket.send_ticks(part);
        engines[round % 2] = None;
        if round == 5 {
            broker.stop();
            broker.start();
        }
        let survivor = engines[1 - round % 2].as_ref().unwrap();
        let last = part[part.len() - 1].time.to_string();
        eventually("the survivor go on", || {
            (survivor.json("/v1/risk")["time"] == last).then_some(())
        });
        engines[round % 2] = Some(Engine::run(&folders[round % 2]));
    }
    for engine in engines.iter().flatten() {
        await_delivery(engine, expected.len());
        assert_eq!(engine.messages(), expected);
    }
    assert_eq!(broker.messages("default"), expected);
}

#[test]
#[ignore = "needs nats-server"]
fn backfilled_days_and_positions_reach_both_twins_and_no_other_book() {
    let broker = Broker::new();
    let venue = Venue::new();
    let ticks = market(32, 300);
    let (past, live) = split_at_day(&ticks, 30);
    let _relay = broker.relay(&venue);
    let start_book = |name| start(&broker.book(name, "feed"));
    let (folder, first) = start_book("a.b *");
    let (_second_folder, second) = start_book("a.b *");
    let (_other_folder, other) = start_book("other");
    folder
        .write("past.csv", csv(past))
        .replay(&["past.csv", "--history-out", "days.csv"]);
    folder.json(&["backfill", "--from", "days.csv"]);
    let mut socket = venue.accept();
    socket.send_ticks(&live[..100]);
    assert_eq!(
        first.put_portfolio("core", r#"{"positions": {"BBB": 1}}"#),
        200
    );
    socket.send_ticks(&live[100..]);

    let after_the_close = |engine: &Engine| {
        engine
            .subscribe("after=0&types=forecast")
            .until(|forecast| forecast["date"] == "2024-04-03")
    };
    let forecast = after_the_close(&second);
    assert_eq!(
        json!([forecast["days"], forecast["portfolios"][0]["value"]]),
        json!([31, second.json("/v1/close")["prices"][1]])
    );
    assert_eq!(after_the_close(&other)["days"], 1);
    for engine in [&first, &second] {
        engine.await_metric("tickrisk_ticks_total", live.len() as f64);
    }
    assert_eq!(first.messages(), second.messages());
    await_delivery(&first, first.messages().len());
    assert_eq!(broker.messages("a%2Eb%20%2A"), first.messages());
}

#[test]
#[ignore = "needs nats-server"]
fn the_time_comes_from_the_relay_and_without_it_all_is_stale() {
    let broker = Broker::new();
    let venue = Venue::new();
    let (_relay_folder, mut relay) = broker.relay(&venue);
    let (_folder, engine) = start(&broker.book("default", "wall"));
    let mut risk = engine.subscribe("types=risk");
    let mut socket = venue.accept();
    risk.next();
    let now = tickrisk_feeds::wall_time();
    let ticks: Vec<Tick> = (0..9)
        .map(|index| Tick::trade(now.plus(index.into()), SymbolId(index % 3), 100.0))
        .collect();
    socket.send_ticks(&ticks);
    risk.until(|risk| risk["stale"] == json!([]));
    assert_eq!(relay.terminate(), Some(0));
    risk.until(|risk| risk["stale"] == json!(SYMBOLS));
    engine.await_alert_saying("feed-lost", "relay");
}
