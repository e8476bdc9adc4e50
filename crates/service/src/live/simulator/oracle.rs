//! Rule 8: after any fault a figure equals that of an undisturbed run, or is marked and comes with an alert.

use std::collections::BTreeMap;

use serde_json::Value;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::script::{ADDED_SYMBOL, Fault, Kind, SYMBOLS, Script, seconds};
use super::stage::Transcript;

/// How much was compared, so that a service cannot pass by marking everything, or by saying nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub equal: usize,
    pub marked: usize,
    /// Among the equal ones.
    pub breaches: usize,
    /// Those in which nothing was lost, so that all had to be equal and unmarked.
    pub harmless_runs: usize,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.equal += other.equal;
        self.marked += other.marked;
        self.breaches += other.breaches;
        self.harmless_runs += other.harmless_runs;
    }
}

/// The first of each sort, by what it is about. Only a forecast may come again, after an edit.
fn by_identity(transcript: &Transcript) -> Result<BTreeMap<String, &Value>, String> {
    let mut messages = BTreeMap::new();
    for (message, seq) in transcript.messages.iter().zip(1..) {
        if message["seq"] != seq {
            return Err(format!("message {seq} is numbered {}", message["seq"]));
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

/// Where two messages differ, but for their numbers, a symbol that was added, and when a change of position came.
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
        Kind::Kill | Kind::Edit(_) => script.resumes,
        Kind::LostConnection => script.resumes && is_brief(fault),
        Kind::Stall | Kind::ClockStep(_) => true,
        Kind::Congestion | Kind::Skew(..) | Kind::Straggler => false,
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
        Kind::Straggler => fault.during.start < session.end && fault.during.end > session.end,
        Kind::Congestion => (session.end.plus(seconds(-4.0))..session.end.plus(seconds(0.25)))
            .contains(&fault.during.start),
        // A stamp that is ahead can carry a tick into the next day.
        Kind::Skew(..) => {
            (session.end.plus(seconds(-2.0))..session.end).contains(&fault.during.start)
        }
        _ => false,
    };
    script.faults.iter().any(hides)
}

/// Rule 2: a breach goes by the prices that have come, and waits for none that is still on its way.
fn is_raised_without_a_straggler(script: &Script, message: &Value) -> bool {
    let time = Timestamp::from_jiff(message["time"].as_str().unwrap().parse().unwrap());
    let is_on_its_way =
        |fault: &Fault| (fault.during.start..fault.during.end.plus(seconds(1.0))).contains(&time);
    message["kind"] == "intraday"
        && script
            .faults
            .iter()
            .any(|fault| fault.kind == Kind::Straggler && is_on_its_way(fault))
}

pub fn judge(
    script: &Script,
    disturbed: &Transcript,
    undisturbed: &Transcript,
) -> Result<Tally, String> {
    let (said, due) = (by_identity(disturbed)?, by_identity(undisturbed)?);
    let causes = |message: &Value| {
        message["disturbed"]["causes"]
            .as_array()
            .cloned()
            .unwrap_or_default()
    };
    // A change of position during a close that waits is marked, with or without a fault.
    let is_own_doing = |message: &Value| causes(message).iter().all(|cause| cause == "late-close");
    if let Some(marked) = undisturbed
        .messages
        .iter()
        .find(|message| !is_own_doing(message))
    {
        return Err(format!("the undisturbed run has marked {marked}"));
    }
    if undisturbed
        .messages
        .iter()
        .any(|message| !causes(message).is_empty())
    {
        return Ok(Tally::default());
    }
    let must_be_equal = is_harmless(script);
    let mut tally = Tally {
        harmless_runs: usize::from(must_be_equal),
        ..Tally::default()
    };

    let is_excused = |message: &Value| {
        let place = script
            .sessions
            .iter()
            .position(|session| message["date"] == session.date.to_string());
        let is_marked_from = |place: usize| {
            let is_close = |close: &&Value| close["type"] == "close";
            let first = script.sessions[place].date.to_string();
            let mut closes = disturbed.messages.iter().filter(is_close);
            closes
                .find(|close| close["date"].as_str() >= Some(&first))
                .is_some_and(|close| !causes(close).is_empty())
        };
        // A breach during the day goes out before a tick can be known to be missing, and one that is not raised has no mark.
        let goes_by_its_close =
            message["kind"] == "intraday" || !said.values().any(|own| std::ptr::eq(*own, message));
        let Some(place) = place else {
            return disturbed.messages.iter().any(|own| !causes(own).is_empty());
        };
        !causes(message).is_empty()
            || is_raised_without_a_straggler(script, message)
            || (goes_by_its_close && is_marked_from(place))
            || (hides_ticks_of(script, &script.sessions[place]) && is_marked_from(place + 1))
    };
    for (identity, own) in &said {
        if let Some(cause) = causes(own)
            .iter()
            .find(|&cause| disturbed.alerts.iter().all(|alert| alert["kind"] != *cause))
        {
            return Err(format!("no alert tells of the {cause} in {own}"));
        }
        if must_be_equal && !is_own_doing(own) {
            return Err(format!(
                "nothing was lost, and yet {identity} is marked {}",
                own["disturbed"]
            ));
        }
        match due
            .get(identity)
            .map_or(Some(" is not due at all".into()), |due| {
                difference(own, due)
            }) {
            None => {
                tally.equal += 1;
                tally.breaches += usize::from(own["type"] == "breach");
            }
            Some(_) if is_excused(own) => tally.marked += 1,
            Some(difference) => return Err(format!("{identity} is not marked, and{difference}")),
        }
    }
    match due
        .iter()
        .find(|(identity, due)| !said.contains_key(*identity) && !is_excused(due))
    {
        Some((identity, _)) => Err(format!(
            "{identity} was never said, and its day is not marked"
        )),
        None => Ok(tally),
    }
}
