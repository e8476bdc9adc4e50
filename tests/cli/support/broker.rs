//! A real nats-server on loopback.

use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use async_nats::jetstream;
use serde_json::{Value, json};

use super::engine::{Engine, Process};
use super::venue::Venue;
use super::{Folder, PORTFOLIOS, SYMBOLS, eventually, free_port};

/// A server with JetStream. Setting `process` to `None` kills it, and its store stays.
pub struct Broker {
    pub port: u16,
    monitoring_port: u16,
    pub folder: Folder,
    pub process: Option<Process>,
}

impl Broker {
    pub fn new() -> Self {
        Self::with_settings("")
    }

    /// Takes the text of the server's own configuration file.
    pub fn with_settings(settings: &str) -> Self {
        let mut broker = Self {
            port: free_port(),
            monitoring_port: free_port(),
            folder: Folder::new(),
            process: None,
        };
        broker.folder.write(
            "server.conf",
            format!("server_name: n{}\n{settings}", broker.port),
        );
        broker.start();
        broker
    }

    pub fn cluster() -> [Self; 3] {
        let ports = [(); 3].map(|()| free_port());
        let routes = json!(ports.map(|port| format!("nats://127.0.0.1:{port}")));
        ports.map(|port| {
            Self::with_settings(&format!(
                "cluster {{ name: c, listen: \"127.0.0.1:{port}\", routes: {routes} }}\n"
            ))
        })
    }

    pub fn start(&mut self) {
        let mut command = Command::new("nats-server");
        command.args([
            "-c",
            "server.conf",
            "-js",
            "-a",
            "127.0.0.1",
            "-p",
            &self.port.to_string(),
            "-sd",
            "store",
        ]);
        command.args(["-m", &self.monitoring_port.to_string()]);
        let process = Process::spawn(command.current_dir(self.folder.path("")));
        let is_ready = || process.log().contains("Server is ready");
        eventually("the broker", || {
            TcpStream::connect(("127.0.0.1", self.port))
                .ok()
                .filter(|_| is_ready())
        });
        self.process = Some(process);
    }

    /// Whether it has caught up with its cluster.
    pub fn is_healthy(&self) -> bool {
        let agent = ureq::Agent::config_builder()
            .proxy(None)
            .build()
            .new_agent();
        agent
            .get(format!("http://127.0.0.1:{}/healthz", self.monitoring_port))
            .call()
            .is_ok()
    }

    pub fn stop(&mut self) {
        self.process.take().unwrap().terminate();
    }

    pub fn sink(&self) -> String {
        format!(
            "[[sinks]]\nkind = \"nats\"\nurl = \"nats://127.0.0.1:{}\"\n",
            self.port
        )
    }

    /// A book that reads this broker's tick stream and writes its messages back.
    pub fn book(&self, name: &str, clock: &str) -> String {
        let feed = self
            .sink()
            .replace("sinks", "feeds")
            .replace("kind", "venue");
        let sink = self.sink();
        let symbols = json!(SYMBOLS);
        format!(
            "book = \"{name}\"\n\
             symbols = {symbols}\n\
             {feed}{sink}\
             [serve]\n\
             listen = \"127.0.0.1:0\"\n\
             [calendar]\n\
             clock = \"{clock}\"\n\
             {PORTFOLIOS}"
        )
    }

    pub fn relay(&self, venue: &Venue) -> (Folder, Process) {
        relay(&(venue.config("json", &SYMBOLS, "feed") + &self.sink()))
    }

    /// Does some work as a client of JetStream.
    pub fn with<T>(&self, work: impl AsyncFnOnce(jetstream::Context) -> T) -> T {
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let address = format!("127.0.0.1:{}", self.port);
            let client = async_nats::connect(address).await.unwrap();
            work(jetstream::new(client)).await
        })
    }

    /// Makes the messages' stream with a duplicate window so short that it cannot be what prevents
    /// repeats.
    pub fn make_stream(&self, limits: jetstream::stream::Config) {
        let config = jetstream::stream::Config {
            name: "TICKRISK".into(),
            subjects: vec!["tickrisk.>".into()],
            duplicate_window: Duration::from_millis(100),
            ..limits
        };
        // A cluster that has just started has yet to choose its leader.
        eventually("the stream", || {
            self.with(async |context| context.create_stream(config.clone()).await.ok().map(drop))
        });
    }

    pub fn forget_quickly(&self) {
        self.make_stream(Default::default());
    }

    pub fn stream_state(&self, subject: &str) -> Option<jetstream::stream::Info> {
        self.with(async |context| {
            let name = context.stream_by_subject(subject).await.ok()?;
            Some(context.get_stream(name).await.ok()?.cached_info().clone())
        })
    }

    /// Empties the stream that has this subject, as if its messages had expired.
    pub fn purge(&self, subject: &str) {
        let name = self.stream_state(subject).unwrap().config.name;
        self.with(async |context| {
            let stream = context.get_stream(name).await.unwrap();
            stream.purge().await.unwrap();
        });
    }

    /// What is stored under `tickrisk.BOOK.TYPE`.
    pub fn messages(&self, book: &str) -> Vec<Value> {
        self.with(async |context| {
            let stream = context.get_stream("TICKRISK").await.unwrap();
            let mut messages = Vec::new();
            let state = &stream.cached_info().state;
            for sequence in state.first_sequence.max(1)..=state.last_sequence {
                let stored = stream.get_raw_message(sequence).await.unwrap();
                let message: Value = serde_json::from_slice(&stored.payload).unwrap();
                if *stored.subject
                    == format!("tickrisk.{book}.{}", message["type"].as_str().unwrap())
                {
                    messages.push(message);
                }
            }
            messages
        })
    }
}

pub fn relay(config: &str) -> (Folder, Process) {
    let folder = Folder::new();
    let process = Process::spawn(&mut folder.write("tickrisk.toml", config).command(&["relay"]));
    (folder, process)
}

/// Waits until the engine has said so many messages, and its sinks have taken them all.
#[track_caller]
pub fn await_delivery(engine: &Engine, count: usize) {
    engine.await_metric("tickrisk_last_seq", count as f64);
    engine.await_metric("tickrisk_sink_backlog", 0.0);
}
