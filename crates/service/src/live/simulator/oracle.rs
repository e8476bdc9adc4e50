//! Right, or marked: after any fault a figure equals that of an undisturbed run, or is marked and
//! comes with an alert.

use std::collections::BTreeMap;

use serde_json::Value;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::script::{ADDED_SYMBOL, Fault, FaultKind, SIDE_PORTFOLIO, SYMBOLS, Script, seconds};
use super::stage::Transcript;

/// Once a fault has ended, a feed connects and sends its backlog within this.
const CATCH_UP_SECONDS: f64 = 10.0;
/// The most that live VaR may move for a rehearsal that is some seconds later.
const REHEARSAL_SHARE: f64 = 1e-3;

/// How much was compared, so that a service cannot pass by marking everything, or by saying
/// nothing.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub equal: usize,
    pub marked: usize,
    /// Among the equal ones.
    pub breaches: usize,
    /// Those in which nothing was lost, so that all had to be equal and unmarked.
    pub harmless_runs: usize,
    /// The global books whose NAV, P&L and cash were equal at the end.
    pub global_ledgers: usize,
    /// By the limit's name.
    pub limits: BTreeMap<String, LimitTally>,
}

/// The breaches of one limit in the runs with faults.
#[derive(Clone, Copy, Debug, Default)]
pub struct LimitTally {
    /// Those that equal the undisturbed run's.
    pub equal: usize,
    /// Those that were raised while a fault held the engine up.
    pub during_faults: usize,
    /// Those that followed an earlier one, and so needed the limit armed again.
    pub again: usize,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.equal += other.equal;
        self.marked += other.marked;
        self.breaches += other.breaches;
        self.harmless_runs += other.harmless_runs;
        self.global_ledgers += other.global_ledgers;
        for (name, theirs) in other.limits {
            let own = self.limits.entry(name).or_default();
            own.equal += theirs.equal;
            own.during_faults += theirs.during_faults;
            own.again += theirs.again;
        }
    }
}

/// Takes out of both runs what depends on how far the ticks had come when a client spoke.
///
/// A trade is made at the present marks, which decide its day's P&L. A portfolio says nothing once
/// it is removed, whatever ticks or close were still to come.
pub fn leave_out_races(script: &Script, runs: [&mut Transcript; 2]) {
    let has_other_marks = runs[0].change_marks != runs[1].change_marks;
    let has_removal = script.has_removal();
    let forget_pnl = |portfolios: &mut [Value]| {
        for portfolio in portfolios.iter_mut().filter(|each| each["name"] == "core") {
            portfolio["pnl"] = Value::Null;
            if let Some(Value::Array(limits)) = portfolio.get_mut("limits") {
                limits.retain(|limit| !rests_on_pnl(limit));
            }
        }
    };
    for run in runs {
        for message in &mut run.messages {
            if has_other_marks && is_of_a_limit(message) {
                message["loss"] = Value::Null;
            }
            let Some(Value::Array(portfolios)) = message.get_mut("portfolios") else {
                continue;
            };
            if has_removal {
                portfolios.retain(|portfolio| portfolio["name"] != SIDE_PORTFOLIO);
            }
            if has_other_marks {
                forget_pnl(portfolios);
            }
        }
        if has_other_marks {
            forget_pnl(run.last_figures.as_array_mut().unwrap());
        }
    }
}

fn is_of_a_limit(message: &Value) -> bool {
    message["kind"] == "limit"
}

fn rests_on_pnl(limit: &Value) -> bool {
    limit["measure"] == "loss" || limit["measure"] == "drawdown"
}

fn time_of(message: &Value) -> Timestamp {
    Timestamp::from_jiff(message["time"].as_str().unwrap().parse().unwrap())
}

/// The first of each sort, by what it is about. Only a forecast may come again, after an edit. A
/// limit can be passed many times in a day, so its breaches are left to [`judge_limits`].
fn by_identity(transcript: &Transcript) -> Result<BTreeMap<String, &Value>, String> {
    let mut messages = BTreeMap::new();
    for (message, seq) in transcript.messages.iter().zip(1..) {
        if message["seq"] != seq {
            return Err(format!("message {seq} is numbered {}", message["seq"]));
        }
        if is_of_a_limit(message) {
            continue;
        }
        let identity = ["date", "type", "portfolio", "kind", "level"]
            .map(|field| message[field].to_string())
            .join(" ");
        if *messages.entry(identity).or_insert(message) != message && message["type"] != "forecast"
        {
            return Err(format!("this was said twice: {message}"));
        }
    }
    Ok(messages)
}

/// Where two messages differ, but for their numbers, a symbol that was added, and when a change of
/// position came.
fn difference(own: &Value, due: &Value) -> Option<String> {
    match (own, due) {
        (Value::Object(own), Value::Object(due)) => {
            let names = own.keys().chain(due.keys());
            let mut names = names
                .filter(|name| !["seq", "positions_changed", "disturbed"].contains(&name.as_str()));
            names.find_map(|name| {
                let [own, due] = [own, due].map(|fields| fields.get(name).unwrap_or(&Value::Null));
                Some(format!("/{name}{}", difference(own, due)?))
            })
        }
        (Value::Array(own), Value::Array(due)) => {
            let has_added = own.last().is_some_and(|last| last == ADDED_SYMBOL)
                || (own.len(), due.len()) == (SYMBOLS.len() + 1, SYMBOLS.len());
            if own.len() - usize::from(has_added) != due.len() {
                return Some(format!(" is {own:?} for {due:?}"));
            }
            own.iter()
                .zip(due)
                .enumerate()
                .find_map(|(place, (own, due))| Some(format!("/{place}{}", difference(own, due)?)))
        }
        _ => {
            let is_rounding = own
                .as_f64()
                .zip(due.as_f64())
                .is_some_and(|(own, due)| (own - due).abs() <= 1e-9 * due.abs());
            (own != due && !is_rounding).then(|| format!(" is {own} for {due}"))
        }
    }
}

/// Whether every tick reaches the engine as it was, in time for a close that waits as it should.
fn is_harmless(script: &Script) -> bool {
    let is_brief = |fault: &Fault| fault.during.end.nanos_since(fault.during.start) < seconds(10.0);
    let loses_nothing = |fault: &Fault| match fault.kind {
        FaultKind::Kill | FaultKind::Edit(_) => script.resumes,
        FaultKind::LostConnection => script.resumes && is_brief(fault),
        FaultKind::Stall | FaultKind::ClockStep(_) => true,
        FaultKind::Congestion | FaultKind::Skew(..) | FaultKind::Straggler => false,
    };
    let is_apart = |fault: &Fault, other: &Fault| {
        fault.during.end.plus(seconds(10.0)) < other.during.start
            || other.during.end.plus(seconds(10.0)) < fault.during.start
    };
    let faults = &script.faults;
    let is_alone = |place: usize| {
        faults[..place]
            .iter()
            .all(|other| is_apart(&faults[place], other))
    };
    faults.iter().all(loses_nothing) && (0..faults.len()).all(is_alone)
}

/// Whether ticks of a day were kept beyond its close in a way that nothing at the close could show.
fn hides_ticks_of(script: &Script, session: &Session) -> bool {
    let hides = |fault: &Fault| match fault.kind {
        FaultKind::Straggler => fault.during.start < session.end && fault.during.end > session.end,
        FaultKind::Congestion => (session.end.plus(seconds(-4.0))..session.end.plus(seconds(0.25)))
            .contains(&fault.during.start),
        // A stamp that is ahead can carry a tick into the next day.
        FaultKind::Skew(..) => {
            (session.end.plus(seconds(-2.0))..session.end).contains(&fault.during.start)
        }
        _ => false,
    };
    script.faults.iter().any(hides)
}

/// A breach goes by the prices that have come, and waits for none that is still on its way.
fn is_raised_without_a_straggler(script: &Script, message: &Value) -> bool {
    let time = time_of(message);
    let is_on_its_way =
        |fault: &Fault| (fault.during.start..fault.during.end.plus(seconds(1.0))).contains(&time);
    message["kind"] == "intraday"
        && script
            .faults
            .iter()
            .any(|fault| fault.kind == FaultKind::Straggler && is_on_its_way(fault))
}

/// Why a message is marked as disturbed; nothing if it is not.
fn causes(message: &Value) -> &[Value] {
    let causes = message["disturbed"]["causes"].as_array();
    causes.map_or(&[], Vec::as_slice)
}

fn is_marked(message: &Value) -> bool {
    !causes(message).is_empty()
}

/// A change of position during a close that waits is marked, with or without a fault.
fn is_marked_by_no_fault(message: &Value) -> bool {
    causes(message).iter().all(|cause| cause == "late-close")
}

/// Whether a message may differ from the undisturbed run's, or may be missing if it was not said.
fn is_excused(script: &Script, disturbed: &Transcript, message: &Value, was_said: bool) -> bool {
    let is_its_day = |session: &Session| message["date"] == session.date.to_string();
    let Some(day) = script.sessions.iter().position(is_its_day) else {
        return disturbed.messages.iter().any(is_marked);
    };
    let has_marked_close_from = |day: usize| {
        let first = script.sessions[day].date.to_string();
        let is_next_close =
            |own: &&Value| own["type"] == "close" && own["date"].as_str() >= Some(&first);
        disturbed
            .messages
            .iter()
            .find(is_next_close)
            .is_some_and(is_marked)
    };
    // A breach during the day goes out before a tick can be known to be missing, and one that is
    // not raised has no mark.
    let goes_by_its_close = message["kind"] == "intraday" || is_of_a_limit(message) || !was_said;
    is_marked(message)
        || is_raised_without_a_straggler(script, message)
        || (goes_by_its_close && has_marked_close_from(day))
        || (hides_ticks_of(script, &script.sessions[day]) && has_marked_close_from(day + 1))
}

/// Whether a fault, or the backlog that it left, may have kept the engine from looking at its limits
/// at this time, or from seeing the present prices.
fn is_held_up(script: &Script, time: Timestamp) -> bool {
    let holds_up = |fault: &Fault| {
        (fault.during.start..fault.during.end.plus(seconds(CATCH_UP_SECONDS))).contains(&time)
    };
    script.faults.iter().any(holds_up)
}

/// Whether a fault earlier in the day may have had the close rehearsed at another moment. Live VaR
/// leans on the latest rehearsal.
fn may_lean_on_another_rehearsal(script: &Script, time: Timestamp) -> bool {
    let open = script.calendar.session_from(time).open;
    let is_earlier_today = |fault: &Fault| {
        fault.during.start < time && fault.during.end.plus(seconds(CATCH_UP_SECONDS)) > open
    };
    script.faults.iter().any(is_earlier_today)
}

/// Whether two breaches of a limit are the same, but for what the moment of a rehearsal does to
/// their live VaR.
fn is_same_breach(script: &Script, own: &Value, due: &Value) -> bool {
    let mut own = own.clone();
    if may_lean_on_another_rehearsal(script, time_of(due)) {
        let is_live_var = own["horizon"] == 1;
        for field in std::iter::once("var").chain(is_live_var.then_some("value")) {
            let figures = own[field].as_f64().zip(due[field].as_f64());
            if figures.is_some_and(|(own, due)| (own - due).abs() <= REHEARSAL_SHARE * due) {
                own[field] = due[field].clone();
            }
        }
    }
    difference(&own, due).is_none()
}

/// A limit's breach tells of the moment at which the engine looked. So one that a fault has held up
/// may come later and with another value, and `crossings` sees that it comes. Any other must be the
/// undisturbed run's, or be marked.
fn judge_limits(
    script: &Script,
    disturbed: &Transcript,
    undisturbed: &Transcript,
) -> Result<BTreeMap<String, LimitTally>, String> {
    let has_other_marks = disturbed.change_marks != undisturbed.change_marks;
    let is_no_race = |breach: &&Value| {
        let is_removed = script.has_removal() && breach["portfolio"] == SIDE_PORTFOLIO;
        is_of_a_limit(breach) && !is_removed && !(has_other_marks && rests_on_pnl(breach))
    };
    let said: Vec<&Value> = disturbed.messages.iter().filter(is_no_race).collect();
    let due: Vec<&Value> = undisturbed.messages.iter().filter(is_no_race).collect();
    let mut tallies: BTreeMap<String, LimitTally> = BTreeMap::new();
    for (place, &own) in said.iter().enumerate() {
        let name = own["name"].as_str().unwrap();
        let tally = tallies.entry(name.to_owned()).or_default();
        let is_of_this_limit =
            |other: &&Value| other["name"] == name && other["portfolio"] == own["portfolio"];
        tally.again += usize::from(said[..place].iter().any(is_of_this_limit));
        if due.iter().any(|due| is_same_breach(script, own, due)) {
            tally.equal += 1;
        } else if is_held_up(script, time_of(own)) {
            tally.during_faults += 1;
        } else if !is_excused(script, disturbed, own, true) {
            let others = due.iter().copied().filter(is_of_this_limit);
            let others = Value::from_iter(others.cloned());
            return Err(format!("{own} is not marked, and is none of {others}"));
        }
    }
    for &due in &due {
        let is_said = said.iter().any(|own| is_same_breach(script, own, due));
        if !is_said
            && !is_held_up(script, time_of(due))
            && !is_excused(script, disturbed, due, false)
        {
            return Err(format!("{due} was never said, and its day is not marked"));
        }
    }
    Ok(tallies)
}

/// Holds a run with faults against one without. The error says which message breaks the rule, and
/// how.
pub fn judge(
    script: &Script,
    disturbed: &Transcript,
    undisturbed: &Transcript,
) -> Result<Tally, String> {
    let mut said = by_identity(disturbed)?;
    let mut due = by_identity(undisturbed)?;
    if script.has_removal() {
        let mut last_figures = disturbed.last_figures.as_array().unwrap().iter();
        if last_figures.any(|portfolio| portfolio["name"] == SIDE_PORTFOLIO) {
            return Err("the portfolio that was removed is back".into());
        }
        for messages in [&mut said, &mut due] {
            messages.retain(|_, message| message["portfolio"] != SIDE_PORTFOLIO);
        }
    }
    for message in &undisturbed.messages {
        if !is_marked_by_no_fault(message) {
            return Err(format!("the undisturbed run has marked {message}"));
        }
    }
    if undisturbed.messages.iter().any(is_marked) {
        return Ok(Tally::default());
    }
    let must_be_equal = is_harmless(script);
    let mut tally = Tally {
        harmless_runs: usize::from(must_be_equal),
        limits: judge_limits(script, disturbed, undisturbed)?,
        ..Tally::default()
    };
    for (identity, own) in &said {
        for cause in causes(own) {
            if disturbed.alerts.iter().all(|alert| alert["kind"] != *cause) {
                return Err(format!("no alert tells of the {cause} in {own}"));
            }
        }
        if must_be_equal && !is_marked_by_no_fault(own) {
            return Err(format!(
                "nothing was lost, and yet {identity} is marked {}",
                own["disturbed"]
            ));
        }
        let difference = match due.get(identity) {
            Some(due) => difference(own, due),
            None => Some(" is not due at all".into()),
        };
        match difference {
            None => {
                tally.equal += 1;
                tally.breaches += usize::from(own["type"] == "breach");
            }
            Some(_) if is_excused(script, disturbed, own, true) => tally.marked += 1,
            Some(difference) => return Err(format!("{identity} is not marked, and{difference}")),
        }
    }
    for (identity, message) in &due {
        if !said.contains_key(identity) && !is_excused(script, disturbed, message, false) {
            return Err(format!(
                "{identity} was never said, and its day is not marked"
            ));
        }
    }
    if !disturbed.messages.iter().any(is_marked) && must_be_equal {
        if let Some(difference) = difference(&disturbed.last_figures, &undisturbed.last_figures) {
            return Err(format!("nothing was lost, and yet at the end {difference}"));
        }
        tally.global_ledgers = usize::from(script.is_global);
    }
    Ok(tally)
}
