//! Resuming, webhooks, large books, the schema and the example subscribers.

use std::net::TcpListener;
use std::process::Command;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use ring::hmac;
use serde_json::{Value, json};

use crate::crashes::days_of_ticks;
use crate::live::{DURABLE, days_and_their_messages, start};
use crate::support::engine::{Engine, Process};
use crate::support::venue::Venue;
use crate::support::web::Call;
use crate::support::{
    Folder, PORTFOLIOS, SYMBOLS, csv, eventually, free_port, market, number, repository, string,
};

pub fn assert_fits_the_schema<'a>(messages: impl IntoIterator<Item = &'a Value>) {
    let mut schemas = boon::Schemas::new();
    let mut compiler = boon::Compiler::new();
    let schema: Value = serde_json::from_str(
        &std::fs::read_to_string(repository("docs/messages.schema.json")).unwrap(),
    )
    .unwrap();
    compiler.enable_format_assertions();
    compiler
        .add_resource("urn:messages", schema.clone())
        .unwrap();
    let index = compiler.compile("urn:messages", &mut schemas).unwrap();
    for message in messages {
        schemas
            .validate(message, index)
            .unwrap_or_else(|error| panic!("{error:#}"));
        let is_described = |field: &String| {
            [&schema, &schema["$defs"][string(&message["type"])]]
                .iter()
                .any(|part| part["properties"].get(field).is_some())
        };
        assert!(
            message.as_object().unwrap().keys().all(is_described),
            "{message}"
        );
    }
    let without_its_fields =
        json!({"schema": 1, "type": "breach", "book": "b", "time": "2024-03-04T00:00:00Z"});
    assert!(schemas.validate(&without_its_fields, index).is_err());
}

#[test]
fn real_messages_of_every_type_fit_the_schema() {
    let venue = Venue::new();
    let (_folder, engine) = start(
        &(venue.config("json", &["AAA", "BBB", "CCC", "SILENT"], "feed")
            + PORTFOLIOS
            + "[forecast]\nchallengers = [\"har-drd\"]\n"),
    );
    let mut subscriber = engine.subscribe("after=0");
    let mut socket = venue.accept();
    let mut seen = Vec::new();
    socket.send("not JSON");
    socket.send_ticks(&days_of_ticks(6));
    while !["close", "forecast", "breach", "risk", "alert"]
        .iter()
        .all(|kind| seen.iter().any(|message: &Value| message["type"] == *kind))
    {
        seen.push(subscriber.next());
    }
    assert_fits_the_schema(seen.iter().chain(&engine.messages()));
}

#[test]
fn polling_and_the_stream_resume_from_any_point_after_a_restart() {
    let venue = Venue::new();
    let folder = Folder::new();
    let ticks = market(60, 100);
    let expected = folder
        .write("t.csv", csv(&ticks))
        .replay(&["--save", "t.csv"]);
    let engine = Engine::run(folder.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed")));
    assert_eq!(
        engine
            .subscribe("after=7&types=close,forecast,breach")
            .take(expected.len() - 7),
        expected[7..]
    );
    assert_eq!(
        engine.json("/v1/messages?after=5&limit=3"),
        json!(expected[5..8])
    );
    assert_eq!(
        engine.json(&format!("/v1/messages?after={}", expected.len())),
        json!([])
    );
    assert_eq!(&engine.json("/v1/forecast"), expected.last().unwrap());
    assert_eq!(
        engine.subscribe("after=99999&types=alert").next()["kind"],
        "cursor-ahead"
    );
    assert_eq!(engine.get("/v1/messages?after=-1").0, 400);
}

/// The header that a receiver would work out for itself.
fn signature(secret: &[u8], body: &str) -> String {
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), body.as_bytes());
    let hex: String = tag
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    format!("sha256={hex}")
}

#[test]
fn a_webhook_that_was_down_gets_every_message_in_order_and_signed() {
    let venue = Venue::new();
    let folder = Folder::new();
    let port = free_port();
    let (ticks, expected) = days_and_their_messages(3);
    let sink = format!(
        "[[sinks]]\n\
         kind = \"webhook\"\n\
         url = \"http://127.0.0.1:{port}/hidden-path\"\n\
         secret_env = \"SECRET\"\n"
    );
    folder.write(
        "tickrisk.toml",
        venue.config("json", &SYMBOLS, "feed") + &sink,
    );
    let run = || Engine::spawn(folder.command(&["run"]).env("SECRET", "hidden-key"));
    let engine = run();
    let mut socket = venue.accept();
    socket.send_ticks(&ticks);
    engine.await_metric("tickrisk_sink_backlog", expected.len() as f64);
    engine.await_alert("sink-lost");
    assert!(!(engine.process.log() + &engine.get("/metrics").1).contains("hidden"));
    drop(engine);

    let receiver = TcpListener::bind(("127.0.0.1", port)).unwrap();
    let mut engine = run();
    for (index, message) in expected.iter().enumerate() {
        let attempts: &[u16] = if index == 1 { &[500, 302, 200] } else { &[204] };
        for &status in attempts {
            let call = Call::next(&receiver);
            assert_eq!(&*call.target, "/hidden-path");
            assert_eq!(&serde_json::from_str::<Value>(&call.body).unwrap(), message);
            assert_eq!(
                call.headers["x-tickrisk-signature"],
                signature(b"hidden-key", &call.body)
            );
            assert_eq!(
                call.headers["idempotency-key"],
                format!("default:{}:{}", string(&message["origin"]), message["seq"])
            );
            call.answer(status, "Location: /elsewhere\r\n", "");
        }
        if index == 3 {
            engine.await_metric("tickrisk_sink_backlog", (expected.len() - 4) as f64);
            let unanswered = Call::next(&receiver);
            drop((engine, unanswered));
            engine = run();
        }
    }
    engine.await_metric("tickrisk_sink_backlog", 0.0);
}

#[test]
fn above_a_hundred_symbols_matrices_go_by_reference() {
    let folder = Folder::new();
    let symbols = (0..101)
        .map(|asset| format!("S{asset:03}"))
        .collect::<Vec<_>>();
    let row = |index: usize| {
        format!(
            "{},{},{}\n",
            1_709_510_400 + 20 * index,
            symbols[index % 101],
            100.0 + 0.01 * (index * index % 17) as f64
        )
    };
    let whole = folder
        .write(
            "t.csv",
            "time,symbol,price\n".to_owned() + &(0..4000).map(row).collect::<String>(),
        )
        .replay(&["--save", "t.csv"]);
    let engine = Engine::run(folder.write(
        "tickrisk.toml",
        Venue::new().config("json", &symbols, "feed"),
    ));
    let sent = engine.subscribe(DURABLE).take(2);
    assert_fits_the_schema(&sent);
    for (sent, whole) in sent.iter().zip(&whole) {
        assert!(sent.get("covariance").is_none());
        let bytes = engine.bytes("GET", string(&sent["matrices"]), &[], "").1;
        let batch = arrow_ipc::reader::StreamReader::try_new(&*bytes, None)
            .unwrap()
            .next()
            .unwrap()
            .unwrap();
        assert_eq!(
            batch["covariance"]
                .as_list::<i32>()
                .value(7)
                .as_primitive::<Float64Type>()
                .value(100),
            number(&whole["covariance"][7][100])
        );
    }
    assert_eq!(engine.get("/v1/matrices/3").0, 404);
}

fn an_example_prints_each_message_once(program: &[&str]) {
    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(4);
    let (folder, engine) = start(&venue.config("json", &SYMBOLS, "feed"));
    let mut socket = venue.accept();
    let mut printed = String::new();
    for (part, total) in [
        (&ticks[..3000], None),
        (&ticks[3000..], Some(expected.len())),
    ] {
        socket.send_ticks(part);
        let total = total.unwrap_or_else(|| {
            engine.await_metric("tickrisk_ticks_total", 3000.0);
            engine.messages().len()
        });
        let example = Process::spawn(
            Command::new(program[0])
                .args(&program[1..])
                .arg(format!("ws://{}", engine.address))
                .arg(folder.path("cursor")),
        );
        eventually("the cursor", || {
            std::fs::read_to_string(folder.path("cursor"))
                .ok()
                .filter(|cursor| *cursor == total.to_string())
        });
        printed += &example.stdout();
    }
    let line = |message: &Value| {
        format!(
            "{} {} {}\n",
            message["seq"], message["type"], message["date"]
        )
        .replace('"', "")
    };
    assert_eq!(printed, expected.iter().map(line).collect::<String>());
}

#[test]
#[ignore = "needs the example built, as `cargo build --examples` does"]
fn the_rust_example_prints_each_message_once() {
    let program = std::path::Path::new(env!("CARGO_BIN_EXE_tickrisk"));
    let example = program.with_file_name("examples/subscriber");
    an_example_prints_each_message_once(&[example.to_str().unwrap()]);
}

#[test]
#[ignore = "needs Python with websockets"]
fn the_python_example_prints_each_message_once() {
    an_example_prints_each_message_once(&["python3", &repository("examples/subscriber.py")]);
}
