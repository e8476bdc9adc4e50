//! What one seed has in store: a market, changes of position, and faults.

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::civil::time;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};
use tickrisk_engine::BookSpec;
use tickrisk_engine::risk::portfolio::{Cash, Holding, PortfolioSpec};
use tickrisk_market::calendar::{Calendar, Market, Session};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::Kind;
use tickrisk_market::{SymbolId, Tick, Timestamp};
use tickrisk_testkit::FIRST_DATE;

use super::controls;

pub const SYMBOLS: [&str; 3] = ["A", "B", "C"];
/// An edit may add it. It never trades, so that it should change no figure of the others.
pub const ADDED_SYMBOL: &str = "D";
/// In a global book, the portfolio that a client may remove.
pub const SIDE_PORTFOLIO: &str = "side";
/// Decides what makes a book global, apart from the draws of its market and its faults.
const GLOBAL_STREAM: u64 = 1;
/// Decides the further changes of position in a book with limits.
const LIMITS_STREAM: u64 = 2;
/// Limits are checked each second, which makes a run several times as dear.
const SEEDS_FOR_ONE_WITH_LIMITS: u64 = 10;
const DAYS: usize = 3;
const MEAN_GAP_SECONDS: f64 = 0.4;

/// So many seconds, in nanoseconds.
pub fn seconds(count: f64) -> i64 {
    (count * 1e9) as i64
}

/// A change of configuration that should alter no figure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    AddSymbol,
    AddHoliday,
    StaleAfter,
}

/// What goes wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FaultKind {
    /// The process dies without warning.
    Kill,
    /// A clean stop, and a start with another configuration.
    Edit(Edit),
    /// The process is paused, and its socket keeps what comes.
    Stall,
    /// The feed says that its connection has ended, and cannot make another.
    LostConnection,
    /// The network holds the ticks back, and nothing shows it.
    Congestion,
    /// The wall clock is off by so many seconds.
    ClockStep(f64),
    /// So many ticks on end are stamped so many seconds ahead.
    Skew(usize, f64),
    /// The first tick of the stretch comes only at its end.
    Straggler,
}

/// Something that goes wrong, and for how long.
#[derive(Clone, Debug)]
pub struct Fault {
    pub kind: FaultKind,
    pub during: Range<Timestamp>,
}

/// A tick, and when it reaches the machine.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub at: Timestamp,
    pub tick: Tick,
}

/// A client's change of position.
#[derive(Clone, Debug)]
pub struct ScriptedChange {
    pub at: Timestamp,
    pub what: Request,
}

/// What a client asks for.
#[derive(Clone, Copy, Debug)]
pub enum Request {
    /// The core portfolio holds so many units of A.
    UnitsOfA(f64),
    /// The side portfolio is removed.
    Removal,
}

/// All that happens in one run.
#[derive(Clone)]
pub struct Script {
    pub seed: u64,
    pub calendar: Calendar,
    pub sessions: Vec<Session>,
    /// The minutes around each close. Nothing happens between them, so time leaps from one to the
    /// next.
    pub scenes: Vec<Range<Timestamp>>,
    ticks: Vec<Tick>,
    pub changes: Vec<ScriptedChange>,
    pub faults: Vec<Fault>,
    /// Whether the feed starts again a little before where it broke off. A venue only goes on with
    /// the present.
    pub resumes: bool,
    /// Whether A is a share in euros, B a future in euros and C the euro's rate, with cash beside
    /// them.
    pub is_global: bool,
    /// Whether the book has scenarios, and every kind of limit.
    pub has_limits: bool,
}

impl Script {
    /// Draws the calendar, the ticks, up to two changes of position, perhaps a removal, and up
    /// to four faults. A book with limits gets more changes.
    pub fn draw(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let calendar = match random.random_bool(0.5) {
            true => Calendar::new(Market::AlwaysOpen),
            false => Calendar {
                open: time(10, 0, 0, 0),
                close: time(10, 2, 0, 0),
                ..Calendar::new(Market::Weekdays)
            },
        };
        let dates = FIRST_DATE.series(jiff::Span::new().days(1)).take(DAYS);
        let sessions: Vec<Session> = dates
            .map(|date| calendar.session_on(date).unwrap())
            .collect();
        let scene = |session: &Session| {
            session.close.plus(seconds(-130.0))..session.close.plus(seconds(80.0))
        };
        let mut global_random = ChaCha8Rng::seed_from_u64(seed);
        global_random.set_stream(GLOBAL_STREAM);
        let mut script = Self {
            seed,
            calendar,
            scenes: sessions.iter().map(scene).collect(),
            sessions,
            ticks: Vec::new(),
            changes: Vec::new(),
            faults: Vec::new(),
            resumes: random.random_bool(0.6),
            is_global: global_random.random_bool(0.4),
            has_limits: seed.is_multiple_of(SEEDS_FOR_ONE_WITH_LIMITS),
        };
        script.draw_ticks(&mut random);
        for _ in 0..random.random_range(0..3) {
            let day = random.random_range(0..DAYS);
            let at = script.moment(day, &mut random);
            script.changes.push(ScriptedChange {
                at,
                what: Request::UnitsOfA(f64::from(random.random_range(500..3000))),
            });
        }
        if script.is_global && global_random.random_bool(0.7) {
            let day = global_random.random_range(0..DAYS);
            let at = script.moment(day, &mut global_random);
            script.changes.push(ScriptedChange {
                at,
                what: Request::Removal,
            });
        }
        for _ in 0..random.random_range(1..5) {
            let fault = script.draw_fault(&mut random);
            script.faults.push(fault);
        }
        if script.has_limits {
            script.draw_changes_across_limits();
        }
        script.changes.sort_by_key(|change| change.at);
        script
    }

    /// Two on each day and perhaps one as each fault ends, so that limits are passed and regained often.
    /// None is at a close, which would be marked for it and so not be compared.
    fn draw_changes_across_limits(&mut self) {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(LIMITS_STREAM);
        let mut times = Vec::new();
        for session in &self.sessions {
            let open_for_long = session.close.plus(seconds(-100.0));
            let long_before_the_close = session.close.plus(seconds(-10.0));
            let midst = open_for_long..long_before_the_close;
            for _ in 0..2 {
                times.push(Timestamp(random.random_range(midst.start.0..midst.end.0)));
            }
            let ends = self.faults.iter().map(|fault| fault.during.end);
            times.extend(ends.filter(|end| midst.contains(end) && random.random_bool(0.7)));
        }
        for at in times {
            let units = *[500.0, 1600.0, 3000.0].choose(&mut random).unwrap();
            let what = Request::UnitsOfA(units);
            self.changes.push(ScriptedChange { at, what });
        }
    }

    /// Half of all moments are within seconds of the day's close.
    fn moment(&self, day: usize, random: &mut ChaCha8Rng) -> Timestamp {
        // The book's first tick is its `origin`, so that must be the same in both runs.
        let earliest = if day == 0 { -100.0 } else { -125.0 };
        let offset = if random.random_bool(0.5) {
            random.random_range(-8.0..4.0)
        } else {
            random.random_range(earliest..4.0)
        };
        self.sessions[day].close.plus(seconds(offset))
    }

    fn draw_ticks(&mut self, random: &mut ChaCha8Rng) {
        let mut prices = [100.0, 100.0, if self.is_global { 1.1 } else { 100.0 }];
        for day in 0..DAYS {
            let mut crash = (day > 0 && random.random_bool(0.7)).then(|| self.moment(day, random));
            let mut time = self.scenes[day].start;
            loop {
                let gap: f64 = random.sample(Exp1);
                time = time.plus(1 + seconds(gap * MEAN_GAP_SECONDS / SYMBOLS.len() as f64));
                if time >= self.scenes[day].end.plus(seconds(-2.0)) {
                    break;
                }
                if crash.take_if(|crash| time >= *crash).is_some() {
                    prices[0] *= 0.95;
                }
                let asset = random.random_range(0..SYMBOLS.len());
                prices[asset] *= (2e-4 * random.sample::<f64, _>(StandardNormal)).exp();
                if time >= self.calendar.session_from(time).open {
                    self.ticks
                        .push(Tick::trade(time, SymbolId(asset as u32), prices[asset]));
                }
            }
        }
    }

    fn draw_fault(&self, random: &mut ChaCha8Rng) -> Fault {
        let kinds = [
            FaultKind::Kill,
            FaultKind::Kill,
            FaultKind::Edit(
                *[Edit::AddSymbol, Edit::AddHoliday, Edit::StaleAfter]
                    .choose(random)
                    .unwrap(),
            ),
            FaultKind::Stall,
            FaultKind::LostConnection,
            FaultKind::Congestion,
            FaultKind::ClockStep(
                *[3.0, -20.0, 90.0, -7200.0, 30.0 * 86_400.0]
                    .choose(random)
                    .unwrap(),
            ),
            FaultKind::Skew(
                *[1, 1, 8].choose(random).unwrap(),
                *[10.0, 55.0, 2e9].choose(random).unwrap(),
            ),
            FaultKind::Straggler,
        ];
        let kind = *kinds.choose(random).unwrap();
        // What these do to a close can come to light only after it, so another close must follow.
        let is_unannounced = matches!(
            kind,
            FaultKind::Congestion | FaultKind::Straggler | FaultKind::Skew(..)
        );
        let day = random.random_range(0..DAYS - usize::from(is_unannounced));
        let from = self.moment(day, random);
        let lasts_the_night = matches!(kind, FaultKind::Kill | FaultKind::Stall)
            && day + 1 < DAYS
            && random.random_bool(0.15);
        let until = match lasts_the_night {
            true => self.scenes[day + 1]
                .start
                .plus(seconds(random.random_range(0.0..40.0))),
            false => from.plus(seconds(*[0.5, 3.0, 8.0, 8.0, 30.0].choose(random).unwrap())),
        };
        Fault {
            kind,
            during: from..until,
        }
    }

    /// The same market, with the changes of position at the times when the other run could take
    /// them.
    pub fn without_faults(&self, change_times: &[Timestamp]) -> Self {
        let changes = self
            .changes
            .iter()
            .zip(change_times)
            .map(|(change, &at)| ScriptedChange { at, ..*change })
            .collect();
        Self {
            faults: Vec::new(),
            changes,
            ..self.clone()
        }
    }

    /// The ticks as the faults leave them, in order of arrival.
    pub fn arrivals(&self) -> Vec<Arrival> {
        let mut arrivals: Vec<Arrival> = self
            .ticks
            .iter()
            .map(|&tick| Arrival {
                at: tick.time.plus(seconds(0.02)),
                tick,
            })
            .collect();
        for Fault { kind, during } in &self.faults {
            let first = self.ticks.partition_point(|tick| tick.time < during.start);
            let mut own = arrivals[first..]
                .iter_mut()
                .filter(|arrival| arrival.at < during.end.plus(seconds(2.0)));
            match *kind {
                FaultKind::Skew(count, ahead) if !self.would_pass_for_true(during.start) => {
                    for arrival in own.take(count) {
                        arrival.tick.time = arrival.tick.time.plus(seconds(ahead));
                    }
                }
                FaultKind::Straggler if !self.would_vanish(during) => {
                    if let Some(arrival) = own.next() {
                        arrival.at = arrival.at.max(during.end);
                    }
                }
                _ => {}
            }
        }
        arrivals.sort_by_key(|arrival| arrival.at);
        arrivals
    }

    /// Whether a wrong stamp would be on one of a day's last ticks, and in a backlog. Then neither
    /// the clock nor a later tick can show that it is wrong.
    fn would_pass_for_true(&self, time: Timestamp) -> bool {
        let is_near =
            |session: &Session| (session.end.plus(seconds(-4.0))..session.end).contains(&time);
        let holds_up = |fault: &Fault| {
            !matches!(fault.kind, FaultKind::Skew(..) | FaultKind::ClockStep(_))
                && (fault.during.start.plus(seconds(-2.0))..fault.during.end.plus(seconds(4.0)))
                    .contains(&time)
        };
        self.sessions.iter().any(is_near) && self.faults.iter().any(holds_up)
    }

    /// Whether a straggler would meet a break after hours, on a feed that does not resume. Nothing
    /// could tell of it.
    fn would_vanish(&self, on_its_way: &Range<Timestamp>) -> bool {
        let is_after_hours = self.calendar.session_from(on_its_way.end).open > on_its_way.end;
        let breaks = |fault: &Fault| {
            matches!(
                fault.kind,
                FaultKind::Kill | FaultKind::Edit(_) | FaultKind::LostConnection
            ) && fault.during.start < on_its_way.end.plus(seconds(1.0))
                && self.calendar.session_from(fault.during.start).open > fault.during.start
        };
        !self.resumes && is_after_hours && self.faults.iter().any(breaks)
    }

    /// The faults that are under way at a time.
    pub fn faults_at(&self, time: Timestamp) -> impl Iterator<Item = FaultKind> {
        self.faults
            .iter()
            .filter(move |fault| fault.during.contains(&time))
            .map(|fault| fault.kind)
    }

    /// The configuration, with the edits that have been made by `time`.
    pub fn book(&self, time: Timestamp) -> BookSpec {
        let has = |edit| {
            self.faults
                .iter()
                .any(|fault| fault.kind == FaultKind::Edit(edit) && fault.during.start <= time)
        };
        let symbols = SYMBOLS
            .into_iter()
            .chain(has(Edit::AddSymbol).then_some(ADDED_SYMBOL));
        let mut book = BookSpec::new(symbols.map(String::from).collect());
        let mut units = vec![1000.0, 500.0, -200.0];
        units.resize(book.symbols.len(), 0.0);
        book.portfolios.push(PortfolioSpec {
            cash: Default::default(),
            name: "core".into(),
            holding: Holding::Units(units),
            var_limit: None,
        });
        if self.is_global {
            make_global(&mut book);
        }
        if self.has_limits {
            controls::add_to(&mut book, &self.sessions);
        }
        book.calendar = self.calendar.clone();
        if has(Edit::AddHoliday) {
            book.calendar
                .holidays
                .extend([jiff::civil::date(2024, 12, 25)]);
        }
        if has(Edit::StaleAfter) {
            book.stale_after_nanos += seconds(10.0);
        }
        book
    }

    /// Whether a client removes the side portfolio.
    pub fn has_removal(&self) -> bool {
        let mut changes = self.changes.iter();
        changes.any(|change| matches!(change.what, Request::Removal))
    }

    /// The cash that a client states with each change of position.
    pub fn stated_cash(&self) -> Option<BTreeMap<String, f64>> {
        self.is_global.then(balances)
    }

    /// The script in a few lines, for the report of a failure.
    pub fn describe(&self) -> String {
        let head = format!(
            "{:?}{}, on a feed that {}",
            self.calendar.market,
            if self.is_global { ", global" } else { "" },
            if self.resumes {
                "resumes"
            } else {
                "does not resume"
            }
        );
        let faults = self.faults.iter().map(|Fault { kind, during }| {
            format!("{kind:?} from {} to {}", during.start, during.end)
        });
        let changes = self
            .changes
            .iter()
            .map(|change| format!("{:?} at {}", change.what, change.at));
        [head]
            .into_iter()
            .chain(faults)
            .chain(changes)
            .collect::<Vec<_>>()
            .join("\n")
    }
}

fn balances() -> BTreeMap<String, f64> {
    [("EUR".into(), -30_000.0), ("USD".into(), 80_000.0)].into()
}

fn make_global(book: &mut BookSpec) {
    let euro: Currency = "EUR".parse().unwrap();
    book.instruments.describe("A").currency = Some(euro.clone());
    book.instruments.describe("B").currency = Some(euro.clone());
    book.instruments.describe("B").kind = Kind::Future;
    book.instruments.describe("C").kind = Kind::Fx { base: euro };
    let core = book.portfolios.last_mut().unwrap();
    core.cash = Cash::restore(balances());
    let side = PortfolioSpec {
        name: SIDE_PORTFOLIO.into(),
        ..core.clone()
    };
    // Before the core, whose place its removal then changes.
    book.portfolios.insert(0, side);
}
