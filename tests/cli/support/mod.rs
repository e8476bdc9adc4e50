//! What the tests and the benchmarks share: the program in a folder of its own, servers on
//! loopback for it to talk to, and a made-up market.

pub mod broker;
pub mod engine;
pub mod paths;
pub mod venue;
pub mod web;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;
use tickrisk_feeds::simulator::{Settings, Shock, Simulator};
use tickrisk_feeds::{NANOS_PER_SECOND, Tick, Timestamp};

/// Only bounds a failing test; nothing is expected to take this long.
pub const DEADLINE: Duration = Duration::from_secs(60);

/// In nanoseconds, as `Timestamp::plus` takes them.
pub const SECOND: i64 = NANOS_PER_SECOND;
pub const HOUR: i64 = 3600 * SECOND;

/// A temporary working directory, in which the program is run.
pub struct Folder(tempfile::TempDir);

/// What a command that has ended left behind.
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The files in a folder within this one that have the extension, in order of name.
    pub fn list(&self, folder: &str, extension: &str) -> Vec<PathBuf> {
        let paths = std::fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let mut paths: Vec<PathBuf> = paths
            .filter(|path| path.extension().is_some_and(|found| found == extension))
            .collect();
        paths.sort();
        paths
    }

    /// `TICKRISK` can name another build to test, such as the release one.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let other_build = std::env::var("TICKRISK");
        let program = other_build
            .as_deref()
            .unwrap_or(env!("CARGO_BIN_EXE_tickrisk"));
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(self.0.path())
            .env_remove("TICKRISK_TOKEN")
            .env_remove("TICKRISK_LOG")
            .env("NO_PROXY", "127.0.0.1,localhost");
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Outcome {
        let output = self.command(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    /// What a command that must succeed prints with `--json`, for those that print one value.
    #[track_caller]
    pub fn json(&self, arguments: &[&str]) -> Value {
        self.run(&[arguments, &["--json"]].concat())
            .messages()
            .remove(0)
    }

    /// The messages of a replay that must succeed.
    #[track_caller]
    pub fn replay(&self, arguments: &[&str]) -> Vec<Value> {
        self.run(&[&["replay", "--json"], arguments].concat())
            .messages()
    }
}

impl Outcome {
    /// The command must have succeeded, and printed a JSON value on each line.
    #[track_caller]
    pub fn messages(&self) -> Vec<Value> {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// The command ended in order with this status, and its error has all of these words.
    #[track_caller]
    pub fn assert_refused(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        assert!(
            words.iter().all(|word| self.stderr.contains(word)),
            "{}",
            self.stderr
        );
        assert!(!self.stderr.contains("panicked"), "{}", self.stderr);
    }
}

/// Runs a tool other than the program, which must succeed.
#[track_caller]
pub fn run_tool(command: &mut Command) {
    assert!(command.status().unwrap().success(), "{command:?}");
}

/// The path of a file of the repository.
pub fn repository(name: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(name)
        .display()
        .to_string()
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

pub fn of_type<'a>(messages: &'a [Value], kind: &str) -> Vec<&'a Value> {
    messages
        .iter()
        .filter(|message| message["type"] == kind)
        .collect()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

#[track_caller]
pub fn items(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        _ => panic!("{value} is no array"),
    }
}

#[track_caller]
pub fn string(value: &Value) -> &str {
    match value {
        Value::String(text) => text,
        _ => panic!("{value} is no string"),
    }
}

/// A square matrix from its rows.
pub fn matrix(rows: &Value) -> nalgebra::DMatrix<f64> {
    let size = items(rows).len();
    nalgebra::DMatrix::from_fn(size, size, |row, column| number(&rows[row][column]))
}

/// The two differ by less than this share of `expected`.
#[track_caller]
pub fn assert_relative(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual / expected - 1.0).abs() < tolerance,
        "{actual} is not {expected}"
    );
}

/// Polls until the condition gives a value.
#[track_caller]
pub fn eventually<T>(what: &str, mut condition: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = condition() {
            return value;
        }
        assert!(started.elapsed() < DEADLINE, "never saw {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The symbols of [`market`].
pub const SYMBOLS: [&str; 3] = ["AAA", "BBB", "CCC"];

/// One portfolio of them, whose limit is low enough to be breached.
pub const PORTFOLIOS: &str = "[[portfolios]]\n\
                              name = \"core\"\n\
                              positions = { AAA = 1000, BBB = 500, CCC = -200 }\n\
                              var_limit = 4000\n";

/// `S0`, `S1` and so on, for a book of any size.
pub fn numbered_symbols(count: usize) -> Vec<String> {
    (0..count).map(|asset| format!("S{asset}")).collect()
}

/// The start of a day in UTC, counted from Monday 2024-03-04.
pub fn midnight(day: i64) -> Timestamp {
    Timestamp::from_seconds(1_709_510_400 + 86_400 * day)
}

/// The ticks before a day, and those from it on.
pub fn split_at_day(ticks: &[Tick], day: i64) -> (&[Tick], &[Tick]) {
    ticks.split_at(ticks.partition_point(|tick| tick.time < midnight(day)))
}

/// Round-the-clock days from 2024-03-04. Every third has a crash.
pub fn market(days: i64, ticks_a_day: usize) -> Vec<Tick> {
    let mut simulator = Simulator::new(Settings::default());
    let trades = |index: i64| {
        let mut day = simulator.day(midnight(index), midnight(index + 1), ticks_a_day);
        day.shock = (index % 3 == 1).then_some(Shock {
            at: 0.5,
            size: -6.0,
        });
        day.collect::<Vec<_>>()
    };
    (0..days).flat_map(trades).collect()
}

/// Ticks of [`SYMBOLS`] as a file.
pub fn csv<'a>(ticks: impl IntoIterator<Item = &'a Tick>) -> String {
    let mut text = "time,symbol,price\n".to_owned();
    for tick in ticks {
        let symbol = SYMBOLS[tick.symbol.index()];
        writeln!(text, "{},{symbol},{}", tick.time, tick.price).unwrap();
    }
    text
}
