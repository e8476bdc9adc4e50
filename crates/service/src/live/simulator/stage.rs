//! Plays a script to the engine thread, as its feed, its clock and its clients would.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use tickrisk_engine::Worker;
use tickrisk_engine::message::Body;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::report::PortfolioReport;
use tickrisk_feeds::channel::{BatchPool, FeedEvent};
use tickrisk_market::Timestamp;

use super::script::{Arrival, FaultKind, Request, SIDE_PORTFOLIO, SYMBOLS, Script, seconds};
use crate::live::engine_thread::{EngineThread, Parts};
use crate::live::input::LiveInput;
use crate::live::timekeeper::ClockReading;
use crate::publish::hub::Hub;
use crate::publish::metrics::{FeedReadings, Metrics};
use crate::publish::request::{Change, ChangeRequest, EngineRequest};
use crate::store::StateDir;
use crate::store::recorder::{Recorder, Urgency};
use crate::store::recovery::Purpose;

const STEP_SECONDS: f64 = 0.25;
/// Some twenty times the market's pace, so that a backlog takes its time.
const MOST_TICKS_IN_A_STEP: usize = 40;
const RESENT_SECONDS: f64 = 5.0;

/// All that a run has said.
#[derive(Default)]
pub struct Transcript {
    pub messages: Vec<Value>,
    pub alerts: Vec<Value>,
    /// When each change of position was acknowledged.
    pub change_times: Vec<Timestamp>,
    /// The marks that each was made at.
    pub change_marks: Vec<Vec<f64>>,
    /// Each portfolio's name, NAV, P&L and cash, as the last scene leaves them.
    pub last_figures: Value,
    /// By the names of a portfolio and its limit: one each second, and one at each change of position.
    pub limit_readings: BTreeMap<(String, String), Vec<LimitReading>>,
}

/// How one limit stood in the live risk.
#[derive(Clone, Copy, Debug)]
pub struct LimitReading {
    /// That of the last durable message by then.
    pub seq: u64,
    pub used: f64,
    /// False for a VaR before the first close, which may be too rough a guess to raise an alarm.
    pub is_firm: bool,
}

impl Transcript {
    pub fn alert_lines(&self) -> Vec<String> {
        self.alerts
            .iter()
            .map(|alert| format!("{}: {}", alert["kind"], alert["text"]).replace('"', ""))
            .collect()
    }
}

/// The world around the engine thread, in virtual time.
struct Stage<'a> {
    script: &'a Script,
    folder: &'a Path,
    random: ChaCha8Rng,
    /// The true time.
    now: Timestamp,
    /// What the steady clock showed at the start of the first scene.
    first_instant: Instant,
    /// None while the process is down.
    service: Option<EngineThread>,
    is_connected: bool,
    /// Before this, a connection is still being made, or its backlog has yet to flow.
    feed_ready_at: Timestamp,
    arrivals: Vec<Arrival>,
    next_arrival: usize,
    pool: BatchPool,
    transcript: Transcript,
}

/// Runs a script from its first scene to its last, in a state folder of its own.
pub fn play(script: &Script) -> Transcript {
    // The syncs of a few hundred runs would otherwise take most of the time.
    let folder = tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap();
    let mut stage = Stage {
        script,
        folder: folder.path(),
        random: ChaCha8Rng::seed_from_u64(script.seed),
        now: script.scenes[0].start,
        first_instant: Instant::now(),
        service: None,
        is_connected: false,
        feed_ready_at: Timestamp::MIN,
        arrivals: script.arrivals(),
        next_arrival: 0,
        pool: BatchPool::default(),
        transcript: Transcript::default(),
    };
    for scene in &script.scenes {
        stage.now = scene.start;
        while stage.now < scene.end {
            stage.step();
            stage.now = stage.now.plus(seconds(STEP_SECONDS));
        }
    }
    let outbox = &stage.service.as_ref().unwrap().recorder().state.outbox;
    let stored = outbox.after(0, usize::MAX).unwrap();
    let engine = stage.service.as_ref().unwrap().recorder().engine();
    let figures = |each: PortfolioReport| json!({"name": each.name, "nav": each.nav, "pnl": each.pnl, "cash": each.cash});
    stage.transcript.last_figures = engine.live_reports(None).into_iter().map(figures).collect();
    stage.stop();
    stage.transcript.messages = stored
        .iter()
        .map(|message| serde_json::from_str(&message.json).unwrap())
        .collect();
    stage.transcript
}

impl Stage<'_> {
    fn has(&self, is_wanted: impl Fn(FaultKind) -> bool) -> bool {
        self.script.faults_at(self.now).any(is_wanted)
    }

    fn instant(&self) -> Instant {
        self.first_instant
            + Duration::from_nanos(self.now.nanos_since(self.script.scenes[0].start) as u64)
    }

    fn step(&mut self) {
        if self.has(|kind| kind == FaultKind::Kill) {
            return self.stop();
        }
        if self.has(|kind| matches!(kind, FaultKind::Edit(_))) {
            if let Some(service) = &mut self.service {
                service.commit(Urgency::Now);
            }
            return self.stop();
        }
        if self.has(|kind| kind == FaultKind::Stall) {
            // Either the clock's task or the feed's may be the first to run again.
            let head_start = self.random.random_range(0.0..2.5);
            self.feed_ready_at = self.now.plus(seconds(head_start));
            return;
        }
        if self.service.is_none() {
            self.start();
        }
        self.feed();
        self.beat();
        if self.now.0 % seconds(1.0) == 0 {
            self.read_limits();
        }
        self.change_positions();
    }

    fn read_limits(&mut self) {
        if !self.script.has_limits {
            return;
        }
        let engine = self.service.as_ref().unwrap().recorder().engine();
        let Some(Body::Risk(risk)) = engine.risk().map(|message| message.body) else {
            return;
        };
        for portfolio in risk.portfolios {
            for limit in portfolio.limits {
                let reading = LimitReading {
                    seq: engine.seq(),
                    used: limit.used,
                    is_firm: limit.level.is_none() || engine.last_date().is_some(),
                };
                let key = (portfolio.name.clone(), limit.name);
                self.transcript
                    .limit_readings
                    .entry(key)
                    .or_default()
                    .push(reading);
            }
        }
    }

    fn start(&mut self) {
        let state = StateDir::open(self.folder).unwrap();
        let mut recovered = state
            .recover_for(Purpose::Run, self.script.book(self.now), Worker::inline())
            .unwrap();
        let hub = Arc::new(
            Hub::new("default", state.outbox.clone(), recovered.last_saved_seq()).unwrap(),
        );
        for (kind, text) in recovered.findings.drain(..) {
            hub.alert(kind, "state", text);
        }
        let metrics = Arc::new(Metrics::new("default"));
        metrics.readings().feeds = vec![FeedReadings::new(
            "venue",
            (0..SYMBOLS.len()).collect(),
            Arc::default(),
        )];
        let recorder = Recorder::start(state, recovered, 7);
        let parts = Parts {
            recorder,
            hub,
            metrics,
            relay: None,
            risk_every: Duration::from_secs(20),
            outbox_days: None,
        };
        self.service = Some(EngineThread::start(parts, self.instant()));
        self.beat();
        let is_first_start = self.now == self.script.scenes[0].start;
        let connecting = if is_first_start {
            0.0
        } else {
            self.random.random_range(0.0..3.0)
        };
        self.feed_ready_at = self.now.plus(seconds(connecting));
    }

    /// Whatever has not been handed to the system is lost.
    fn stop(&mut self) {
        let Some(service) = self.service.take() else {
            return;
        };
        let (alerts, _) = service.hub().alerts_since(Duration::MAX);
        self.transcript.alerts.extend(
            alerts
                .iter()
                .map(|json| serde_json::from_str::<Value>(json).unwrap()),
        );
        self.is_connected = false;
    }

    fn give(&mut self, input: LiveInput) {
        let instant = self.instant();
        self.service
            .as_mut()
            .unwrap()
            .take(input, instant, 0)
            .unwrap();
    }

    fn beat(&mut self) {
        let step = |kind| match kind {
            FaultKind::ClockStep(step) => seconds(step),
            _ => 0,
        };
        let wall = self
            .now
            .plus(self.script.faults_at(self.now).map(step).sum());
        self.give(LiveInput::Beat(ClockReading {
            wall,
            steady: self.instant(),
        }));
    }

    fn feed(&mut self) {
        if self.has(|kind| kind == FaultKind::LostConnection) {
            self.is_connected = false;
            return self.give(LiveInput::Feed(
                0,
                FeedEvent::Lost("the connection ended".into()),
            ));
        }
        if self.now < self.feed_ready_at || self.has(|kind| kind == FaultKind::Congestion) {
            return;
        }
        if !std::mem::replace(&mut self.is_connected, true) {
            let last_sent = self
                .next_arrival
                .checked_sub(1)
                .map_or(Timestamp::MIN, |last| self.arrivals[last].at);
            let from = if self.script.resumes {
                last_sent.plus(seconds(-RESENT_SECONDS))
            } else {
                self.now
            };
            self.next_arrival = self.arrivals.partition_point(|arrival| arrival.at < from);
            self.give(LiveInput::Feed(0, FeedEvent::Connected));
        }
        let due = self.arrivals[self.next_arrival..]
            .iter()
            .take_while(|arrival| arrival.at <= self.now);
        let mut ticks: Vec<_> = due
            .take(MOST_TICKS_IN_A_STEP)
            .map(|arrival| arrival.tick)
            .collect();
        self.next_arrival += ticks.len();
        if !ticks.is_empty() {
            let batch = self.pool.seal(&mut ticks, self.instant());
            self.give(LiveInput::Feed(0, FeedEvent::Ticks(batch)));
        }
    }

    /// A client tries until its change is acknowledged.
    fn change_positions(&mut self) {
        let script = self.script;
        let now = self.now;
        let waiting = script
            .changes
            .iter()
            .skip(self.transcript.change_times.len());
        for change in waiting.filter(|change| change.at <= now) {
            let (portfolio, change) = match change.what {
                Request::UnitsOfA(units) => ("core", Change::Holding(self.core_holding(units))),
                Request::Removal => (SIDE_PORTFOLIO, Change::Removal),
            };
            let (reply, mut answer) = tokio::sync::oneshot::channel();
            let request = ChangeRequest {
                portfolio: portfolio.into(),
                change,
                reply,
            };
            self.give(LiveInput::Request(EngineRequest::Change(request)));
            answer.try_recv().unwrap().unwrap();
            let marks = self.service.as_ref().unwrap().recorder().engine().marks();
            self.transcript
                .change_marks
                .push(marks[..SYMBOLS.len()].to_vec());
            self.transcript.change_times.push(now);
            self.read_limits();
        }
    }

    fn core_holding(&self, units_of_a: f64) -> NamedHolding {
        let positions = [("A".to_owned(), units_of_a), ("B".to_owned(), 500.0)];
        NamedHolding {
            positions: Some(positions.into()),
            cash: self.script.stated_cash(),
            ..NamedHolding::default()
        }
    }
}
