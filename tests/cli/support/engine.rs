//! A running `tickrisk`, and a client for its routes.

use std::fs::File;
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command};

use serde_json::Value;
use tokio_tungstenite::tungstenite;
use ureq::http::Response;

use super::venue::Socket;
use super::{DEADLINE, Folder, eventually, items, number, run_tool, string};

/// A child that writes to files, and is killed when dropped.
pub struct Process {
    pub child: Child,
    files: tempfile::TempDir,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let files = tempfile::tempdir().unwrap();
        let file = |name| File::create(files.path().join(name)).unwrap();
        Self {
            child: command
                .stdout(file("out"))
                .stderr(file("err"))
                .spawn()
                .unwrap(),
            files,
        }
    }

    fn file(&self, name: &str) -> PathBuf {
        self.files.path().join(name)
    }

    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.file("out")).unwrap()).into_owned()
    }

    /// Its standard error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.file("err")).unwrap()).into_owned()
    }

    /// Waits for it to end.
    pub fn exit_status(&mut self) -> Option<i32> {
        eventually("the process end", || self.child.try_wait().unwrap()).code()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        run_tool(Command::new("sh").args(["-c", &kill]));
    }

    pub fn terminate(&mut self) -> Option<i32> {
        self.signal("TERM");
        self.exit_status()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}

/// A process that serves the routes. Dropping it is a `kill -9`.
pub struct Engine {
    pub process: Process,
    pub address: String,
}

impl Engine {
    /// Runs the folder's `tickrisk.toml`.
    pub fn run(folder: &Folder) -> Self {
        Self::spawn(&mut folder.command(&["run"]))
    }

    /// Starts the command, and waits for it to log the address that it listens on.
    pub fn spawn(command: &mut Command) -> Self {
        let mut process = Process::spawn(command);
        let address = eventually("the engine listen", || {
            let address = process
                .log()
                .split_once("listening on http://")
                .and_then(|(_, rest)| Some(rest.split_once('\n')?.0.to_owned()));
            assert!(
                address.is_some() || process.child.try_wait().unwrap().is_none(),
                "{}",
                process.log()
            );
            address
        });
        Self { process, address }
    }

    pub fn call(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Response<ureq::Body> {
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .timeout_global(Some(DEADLINE))
            .build()
            .new_agent();
        let mut request = ureq::http::Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.address));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        agent.run(request.body(body).unwrap()).unwrap()
    }

    /// The status and the body.
    pub fn bytes(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> (u16, Vec<u8>) {
        let mut response = self.call(method, path, headers, body);
        (
            response.status().as_u16(),
            response.body_mut().with_config().read_to_vec().unwrap(),
        )
    }

    /// The status and the body, as text.
    pub fn request(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> (u16, String) {
        let (status, bytes) = self.bytes(method, path, headers, body);
        (status, String::from_utf8(bytes).unwrap())
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        self.request("GET", path, &[], "")
    }

    pub fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.get(path).1).unwrap()
    }

    /// Sets a portfolio through its route, and gives the status.
    pub fn put_portfolio(&self, name: &str, body: &str) -> u16 {
        self.request("PUT", &format!("/v1/portfolios/{name}"), &[], body)
            .0
    }

    /// Every durable message so far.
    pub fn messages(&self) -> Vec<Value> {
        let mut messages: Vec<Value> = Vec::new();
        loop {
            // An answer is cut short once it is large.
            let after = messages.last().map_or(0.0, |last| number(&last["seq"]));
            let page = self.json(&format!("/v1/messages?after={after}&limit=10000"));
            if items(&page).is_empty() {
                return messages;
            }
            messages.extend_from_slice(items(&page));
        }
    }

    #[track_caller]
    pub fn await_alert(&self, kind: &str) -> Value {
        eventually(kind, || {
            let alerts = self.json("/v1/alerts");
            items(&alerts)
                .iter()
                .find(|alert| alert["kind"] == kind)
                .cloned()
        })
    }

    /// Waits for an alert of this kind, whose text must have these words.
    #[track_caller]
    pub fn await_alert_saying(&self, kind: &str, words: &str) {
        let alert = self.await_alert(kind);
        assert!(string(&alert["text"]).contains(words), "{words}: {alert}");
    }

    /// The sum of the series whose lines hold `pattern`.
    pub fn metric(&self, pattern: &str) -> f64 {
        let text = self.get("/metrics").1;
        let series = text
            .lines()
            .filter(|line| !line.starts_with('#') && line.contains(pattern));
        series
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    }

    #[track_caller]
    pub fn await_metric(&self, pattern: &str, value: f64) {
        eventually(&format!("{pattern} at {value}"), || {
            (self.metric(pattern) == value).then_some(())
        });
    }

    pub fn subscribe(&self, query: &str) -> Socket {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        Socket(
            tungstenite::client(format!("ws://{}/v1/stream?{query}", self.address), stream)
                .unwrap()
                .0,
        )
    }
}
