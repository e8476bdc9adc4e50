//! Follows docs/guide.md as a reader would, and holds the page to what its commands print.

mod coinbase;
mod links;
mod transcript;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use self::coinbase::MockCoinbase;
use self::transcript::Step;
use crate::support::engine::Process;
use crate::support::{DEADLINE, Folder, eventually, repository};

/// Where the guide's engines listen. The test's listen on any free port instead.
const USUAL_ADDRESS: &str = "127.0.0.1:7470";
const ANY_PORT: &str = "127.0.0.1:0";

/// A command of the guide that no test can run.
struct Unrunnable {
    command: &'static str,
    reason: &'static str,
    /// What can be checked all the same: files of the repository, each with a text it must hold.
    relies_on: &'static [(&'static str, &'static str)],
}

const UNRUNNABLE: [Unrunnable; 3] = [
    Unrunnable {
        command: "cargo install --locked --path .",
        reason: "it makes a release build, and writes to the home folder",
        relies_on: &[
            ("Cargo.toml", "[package]\nname = \"tickrisk\""),
            ("Cargo.toml", "rust-version = \"1.95\""),
            ("Cargo.lock", "name = \"tickrisk\""),
        ],
    },
    Unrunnable {
        command: "docker compose -f deploy/compose.yml up --build",
        reason: "it needs Docker, images from the network and fixed ports",
        relies_on: &[
            ("deploy/compose.yml", "127.0.0.1:3000:3000"),
            ("deploy/compose.yml", "dashboards/risk.json"),
            ("deploy/grafana/dashboards/risk.json", "Figures are"),
            ("deploy/grafana/dashboards/risk.json", "Day VaR lost"),
            (
                "deploy/grafana/dashboards/risk.json",
                "Largest contributions to shortfall",
            ),
            ("deploy/grafana/dashboards/health.json", "Engine health"),
        ],
    },
    Unrunnable {
        command: "pip install websockets",
        reason: "it needs the network, and changes the machine's Python",
        relies_on: &[(".ci/requirements.txt", "websockets==")],
    },
];

/// How the test treats a command.
enum Kind {
    Unrunnable(&'static Unrunnable),
    /// Reads files and prints.
    Offline,
    /// Writes a configuration that names the real Coinbase.
    Init,
    /// Tries the configured venue.
    Check,
    /// An engine on its own simulated market.
    Demo,
    /// An engine on the configured venue.
    Run,
    /// Follows the running engine.
    Tail,
    /// Talks to the running engine through curl or Python.
    Client,
}

impl Kind {
    /// Whatever could reach a venue is known only in one exact form, so that no flag can name
    /// another configuration than the one that the test has pointed at its mock.
    fn of(command: &str) -> Option<Self> {
        if let Some(listed) = UNRUNNABLE.iter().find(|listed| listed.command == command) {
            return Some(Self::Unrunnable(listed));
        }
        let words: Vec<&str> = command.split(' ').collect();
        match words[..] {
            ["cat" | "head", ..] | ["tickrisk", "replay" | "backtest", ..] => Some(Self::Offline),
            ["tickrisk", "init"] => Some(Self::Init),
            ["tickrisk", "check", "--connect"] => Some(Self::Check),
            ["tickrisk", "demo"] | ["tickrisk", "demo", "--day-length", _] => Some(Self::Demo),
            ["tickrisk", "run"] => Some(Self::Run),
            ["tickrisk", "tail"] => Some(Self::Tail),
            ["curl", "-s", url, ..] if url.starts_with(USUAL_ADDRESS) => Some(Self::Client),
            ["python3", "examples/subscriber.py", url, _]
                if url.strip_prefix("ws://") == Some(USUAL_ADDRESS) =>
            {
                Some(Self::Client)
            }
            _ => None,
        }
    }
}

/// Someone with a fresh clone, who types each command in turn.
struct Reader {
    /// Comes first, so that it is stopped before its folder is removed.
    engine: Option<Process>,
    /// Where the latest engine listens.
    address: Option<String>,
    folder: Folder,
    coinbase: MockCoinbase,
    has_curl_and_python: bool,
}

impl Reader {
    fn new(has_curl_and_python: bool) -> Self {
        let folder = Folder::new();
        std::os::unix::fs::symlink(repository("examples"), folder.path("examples")).unwrap();
        let program = folder.command(&[]).get_program().to_owned();
        std::fs::create_dir(folder.path("bin")).unwrap();
        std::os::unix::fs::symlink(program, folder.path("bin/tickrisk")).unwrap();
        Self {
            engine: None,
            address: None,
            folder,
            coinbase: MockCoinbase::start(),
            has_curl_and_python,
        }
    }

    fn follow_the_guide(mut self) {
        for step in steps() {
            self.take(&step);
        }
        self.stop_engine();
        assert!(self.folder.read("report.html").contains("<svg"));
    }

    fn take(&mut self, step: &Step) {
        let command = &step.command;
        let kind = Kind::of(command).unwrap_or_else(|| panic!("`{command}` is unknown"));
        match kind {
            Kind::Unrunnable(listed) => listed.check(step),
            Kind::Offline => self.run(step, command),
            Kind::Init => {
                self.run(step, command);
                self.redirect_the_configuration();
            }
            Kind::Check => {
                self.assert_only_the_mock_is_configured();
                self.run(step, command);
            }
            Kind::Demo => self.start_engine(step, &format!("{command} --listen {ANY_PORT}")),
            Kind::Run => {
                self.assert_only_the_mock_is_configured();
                self.start_engine(step, command);
            }
            Kind::Tail => self.run(step, &format!("{command} {}", self.address())),
            Kind::Client if self.has_curl_and_python => {
                self.run(step, &command.replace(USUAL_ADDRESS, self.address()));
            }
            Kind::Client => {}
        }
    }

    fn address(&self) -> &str {
        self.address.as_deref().expect("no engine has been started")
    }

    /// Starts a shell command whose output and log go to one place, as they do on a terminal.
    fn spawn(&self, command: &str) -> Process {
        let path = format!(
            "{}:{}",
            self.folder.path("bin").display(),
            std::env::var("PATH").unwrap()
        );
        Process::spawn(
            Command::new("sh")
                .args(["-c", &format!("exec 2>&1; exec {command}")])
                .current_dir(self.folder.path(""))
                .env("PATH", path)
                .env("NO_PROXY", "127.0.0.1")
                .env("no_proxy", "127.0.0.1")
                .env_remove("TICKRISK_TOKEN")
                .env_remove("TICKRISK_LOG"),
        )
    }

    /// Runs a command to its end, or until the guide interrupts it.
    fn run(&self, step: &Step, command: &str) {
        let mut process = self.spawn(command);
        if step.is_interrupted {
            self.await_output(step, &mut process);
            // Dropping the process ends it.
            return;
        }
        let status = process.exit_status();
        let printed = self.as_a_reader_sees(&process.stdout());
        assert!(
            status == Some(0) && step.shows(&printed),
            "{step}\nended with {status:?}, and printed:\n{printed}"
        );
    }

    /// The guide's engines share one port, so each takes the place of the one before.
    fn start_engine(&mut self, step: &Step, command: &str) {
        self.stop_engine();
        let mut engine = self.spawn(command);
        let address = eventually("the engine listen", || {
            let printed = engine.stdout();
            assert!(engine.child.try_wait().unwrap().is_none(), "{printed}");
            let (_, rest) = printed.split_once("listening on http://")?;
            let (address, _) = rest.split_once('\n')?;
            Some(address.to_owned())
        });
        self.address = Some(address);
        self.await_output(step, &mut engine);
        self.engine = Some(engine);
        if step.is_interrupted {
            self.stop_engine();
        }
    }

    fn stop_engine(&mut self) {
        if let Some(mut engine) = self.engine.take() {
            engine.signal("INT");
            assert_eq!(engine.exit_status(), Some(0), "{}", engine.stdout());
        }
    }

    /// Waits until a command that keeps running has printed what the guide shows.
    fn await_output(&self, step: &Step, process: &mut Process) {
        let started = Instant::now();
        eventually("the guide's output", || {
            let printed = self.as_a_reader_sees(&process.stdout());
            if step.shows(&printed) {
                return Some(());
            }
            // Fails a little before `eventually` would, in order to say what was printed.
            let may_yet_print = process.child.try_wait().unwrap().is_none()
                && started.elapsed() < DEADLINE.mul_f64(0.95);
            assert!(may_yet_print, "{step}\nprinted:\n{printed}");
            None
        });
    }

    /// Puts the usual addresses back in place of the test's.
    fn as_a_reader_sees(&self, printed: &str) -> String {
        let printed = printed
            .replace(&self.coinbase.feed_url, coinbase::REAL_FEED_URL)
            .replace(&self.coinbase.bars_url, coinbase::REAL_BARS_URL)
            .replace(ANY_PORT, USUAL_ADDRESS);
        match &self.address {
            Some(address) => printed.replace(address, USUAL_ADDRESS),
            None => printed,
        }
    }

    /// Points what `init` wrote at the mock, and at a free port.
    fn redirect_the_configuration(&self) {
        let mut config = self.folder.read("tickrisk.toml");
        for (key, real, mock) in [
            ("url", coinbase::REAL_FEED_URL, &self.coinbase.feed_url),
            (
                "history_url",
                coinbase::REAL_BARS_URL,
                &self.coinbase.bars_url,
            ),
        ] {
            let commented = format!("# {key} = \"{real}\"");
            assert!(config.contains(&commented), "{config}");
            config = config.replace(&commented, &format!("{key} = \"{mock}\""));
        }
        self.folder
            .write("tickrisk.toml", config.replace(USUAL_ADDRESS, ANY_PORT));
    }

    /// Asks the program itself where it would connect, which `check` tells without connecting.
    fn assert_only_the_mock_is_configured(&self) {
        let report = &self.folder.run(&["check", "--json"]).messages()[0];
        let hosts = |role: &str| -> Vec<&str> {
            let ends = report[role].as_array().unwrap();
            ends.iter()
                .map(|end| end["host"].as_str().unwrap())
                .collect()
        };
        assert_eq!(hosts("feeds"), [&self.coinbase.feed_url]);
        assert_eq!(hosts("bars"), [&self.coinbase.bars_url]);
        assert!(hosts("sinks").is_empty());
        assert_eq!(report["listen"], ANY_PORT);
    }
}

impl Unrunnable {
    fn check(&self, step: &Step) {
        assert!(
            step.shows(""),
            "{step}\nshows output that cannot be checked, since {}",
            self.reason
        );
        for (file, text) in self.relies_on {
            assert!(read(file).contains(text), "{file} lacks {text:?}");
        }
    }
}

fn read(file: &str) -> String {
    std::fs::read_to_string(repository(file)).unwrap_or_else(|error| panic!("{file}: {error}"))
}

fn steps() -> Vec<Step> {
    transcript::steps(&read("docs/guide.md"))
}

#[test]
fn the_commands_print_what_the_guide_shows() {
    Reader::new(false).follow_the_guide();
}

#[test]
#[ignore = "needs curl, and Python with websockets"]
fn the_commands_that_use_curl_and_python_do_too() {
    Reader::new(true).follow_the_guide();
}

#[test]
#[ignore = "needs Python"]
fn the_prices_are_those_that_their_script_prints() {
    let script = repository("examples/guide/simulate.py");
    let output = Command::new("python3").arg(&script).output().unwrap();
    let prices = std::fs::read(Path::new(&script).with_file_name("prices.csv")).unwrap();
    assert!(output.status.success() && output.stdout == prices);
}

#[test]
fn each_command_that_is_excused_is_in_the_guide() {
    let steps = steps();
    for listed in UNRUNNABLE {
        let is_there = steps.iter().any(|step| step.command == listed.command);
        assert!(is_there, "{}", listed.command);
    }
}

#[test]
fn a_command_that_could_leave_the_mock_is_unknown() {
    for command in [
        "tickrisk backfill",
        "tickrisk run --config other.toml",
        "curl -s example.com",
        "cargo install tickrisk",
    ] {
        assert!(Kind::of(command).is_none(), "{command}");
    }
}
