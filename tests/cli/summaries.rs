//! The summary that a sink sends at each close.

use std::net::TcpListener;

use serde_json::{Value, json};
use tickrisk_feeds::Tick;

use crate::crashes::{days_of_ticks, send_all};
use crate::delivery::assert_fits_the_schema;
use crate::live::start;
use crate::support::broker::Broker;
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::web::Call;
use crate::support::{Folder, HOUR, PORTFOLIOS, SYMBOLS, eventually, number, of_type, string};

const DAYS: i64 = 12;

fn webhook(receiver: &TcpListener, types: &str) -> String {
    let address = receiver.local_addr().unwrap();
    format!("[[sinks]]\nkind = \"webhook\"\nurl = \"http://{address}\"\ntypes = {types}\n")
}

/// The next POST's key and body, which is answered with this status.
fn next_post(receiver: &TcpListener, status: u16) -> (String, Value) {
    let call = Call::next(receiver);
    call.answer(status, "", "");
    let key = call.headers["idempotency-key"].clone();
    (key, serde_json::from_str(&call.body).unwrap())
}

#[test]
fn each_close_is_summed_up_once_from_its_messages_over_a_refusal_a_kill_and_an_edit() {
    let venue = Venue::new();
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let sink = webhook(&receiver, r#"["close", "summary"]"#);
    let levels = "[risk]\nlevels = [0.9, 0.95]\n";
    let config = venue.config("json", &SYMBOLS, "feed") + levels + PORTFOLIOS;
    let (folder, engine) = start(&config);
    let ticks = days_of_ticks(DAYS);
    let _socket = send_all(&venue, &engine, &ticks);
    let said = engine.messages();
    let closes = of_type(&said, "close");

    // The sink comes only now, or its first POST could time out while the days are traded.
    drop(engine);
    let config = config + &sink + "backlog = true\n";
    let engine = Engine::run(folder.write("tickrisk.toml", &config));
    let _socket = venue.accept();

    // A summary that is refused comes again, and its close does not.
    assert_eq!(&next_post(&receiver, 200).1, closes[0]);
    let refused = next_post(&receiver, 503);
    let mut summaries = vec![next_post(&receiver, 200)];
    assert_eq!(summaries[0], refused);
    let unanswered = Call::next(&receiver);
    drop(engine);
    drop(unanswered);

    // Another model brings a forecast that follows no close.
    folder.write(
        "tickrisk.toml",
        config + "[forecast]\nmodel = \"riskmetrics\"\n",
    );
    let engine = Engine::run(&folder);
    for &close in &closes[1..] {
        assert_eq!(&next_post(&receiver, 200).1, close);
        summaries.push(next_post(&receiver, 200));
    }
    let mut socket = venue.accept();
    let last = ticks[ticks.len() - 1];
    socket.send_ticks(&[Tick {
        time: last.time.plus(HOUR),
        ..last
    }]);
    engine
        .subscribe(&format!("after={}&types=forecast", said.len()))
        .next();
    engine.await_metric("tickrisk_sink_backlog", 0.0);

    let forecasts = of_type(&said, "forecast");
    let mut previous_var = &Value::Null;
    let mut exceptions = 0;
    for (day, (key, summary)) in summaries.iter().enumerate() {
        let close = closes[day];
        let origin = string(&close["origin"]);
        assert_eq!(*key, format!("default:{origin}:summary:{}", close["seq"]));
        assert_eq!(summary["date"], close["date"]);
        let core = &summary["portfolios"][0];
        let var = &forecasts[day]["portfolios"][0]["risk"][1]["var"];
        assert_eq!(core["nav"], close["portfolios"][0]["nav"]);
        assert_eq!(core["pnl"], close["portfolios"][0]["pnl"]);
        assert_eq!(&core["var"], var);
        assert_eq!(&core["previous_var"], previous_var);
        let loss = -number(&core["pnl"]);
        let is_exception = previous_var.as_f64().is_some_and(|var| loss > var);
        assert_eq!(core["exception"]["level"] == 0.95, is_exception, "{core}");
        exceptions += usize::from(is_exception);
        previous_var = var;
    }
    assert!(exceptions > 0);
    assert_fits_the_schema(summaries.iter().map(|(_, summary)| summary));
}

#[test]
fn a_chat_gets_the_summary_in_lines_in_which_names_stay_text() {
    let venue = Venue::new();
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let sink = webhook(&receiver, r#"["summary"]"#) + "format = \"slack\"\n";
    let portfolios = PORTFOLIOS.replace("core", "<!channel>");
    let (_folder, _engine) = start(&(venue.config("json", &SYMBOLS, "feed") + &portfolios + &sink));
    let mut socket = venue.accept();
    socket.send_ticks(&days_of_ticks(1));
    let (_, post) = next_post(&receiver, 200);
    let lines: Vec<&str> = string(&post["text"]).lines().collect();
    assert!(lines[0].starts_with("[default] Summary of 2024-03-04, for 1 portfolio"));
    assert!(lines[1].contains("under 250 days of history"), "{lines:?}");
    assert!(lines[2].starts_with("&lt;!channel&gt;: NAV "), "{lines:?}");
}

#[test]
fn a_type_that_no_sink_sends_is_refused_with_those_that_it_does() {
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let config = Venue::new().config("json", &SYMBOLS, "feed");
    Folder::new()
        .write(
            "tickrisk.toml",
            config + &webhook(&receiver, r#"["report"]"#),
        )
        .run(&["check"])
        .assert_refused(2, &["tickrisk.toml", "alert and summary", "\"report\""]);
}

#[test]
#[ignore = "needs nats-server"]
fn a_broker_keeps_each_summary_once_beside_its_close() {
    let broker = Broker::new();
    broker.forget_quickly();
    let venue = Venue::new();
    let sink = broker.sink() + "types = [\"close\", \"summary\"]\nbacklog = true\n";
    let (folder, engine) = start(&(venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS + &sink));
    let _socket = send_all(&venue, &engine, &days_of_ticks(DAYS));
    engine.await_metric("tickrisk_sink_backlog", 0.0);
    let stored = broker.messages("default");
    let types = Value::from_iter(stored.iter().map(|message| message["type"].clone()));
    assert_eq!(types, json!(["close", "summary"].repeat(DAYS as usize)));

    // The broker loses the last summary, and keeps its close.
    broker.with(async |context| {
        let stream = context.get_stream("TICKRISK").await.unwrap();
        stream.delete_message(2 * DAYS as u64).await.unwrap();
    });
    engine.await_alert("broker-lost-data");
    let count = || broker.stream_state("tickrisk.>").unwrap().state.messages;
    eventually("the summary again", || {
        (count() == 2 * DAYS as u64).then_some(())
    });

    // Without its cursor the sink offers everything again.
    drop(engine);
    for name in ["sinks.sqlite", "sinks.sqlite-wal", "sinks.sqlite-shm"] {
        std::fs::remove_file(folder.path("state").join(name)).unwrap();
    }
    Engine::run(&folder).await_metric("tickrisk_sink_backlog", 0.0);
    assert_eq!(count(), 2 * DAYS as u64);
}
