//! The latest days against their VaR: the traffic light, a chart and the dated exceptions.

use tickrisk_engine::review::{JudgedDay, TrackRecord};
use tickrisk_engine::risk::exceptions::{DAYS, Zone};
use tickrisk_market::wording::{counted, percent};

use super::dossier::Dossier;
use super::marks::{Tone, badge, part};
use super::writing::{Money, day};
use crate::report::chart::{Axis, BLUE, Chart, GREY, RED, Stroke, Trace, day_number};
use crate::report::html_table::{Column, HtmlTable};
use crate::report::markup::{Html, element};

const HEADING: &str = "Has the VaR held?";

pub fn section(dossier: &Dossier) -> Html {
    let record = &dossier.record;
    if record.judged_days == 0 {
        let none = "No day has been held against its VaR yet, so there is no traffic light.";
        return part(HEADING, element("p.lead", none));
    }
    let mut content = element("p", light(record) + " " + finding(record));
    if record.as_if_held {
        let caveat = "This is not the portfolio's own record. Today's holdings were run through \
                      past prices, each day against the VaR that the days before it would have \
                      given.";
        content += element("p.lead", caveat);
    } else {
        let caveat = "Each day's profit or loss here is that of the holdings of the close before, \
                      which the VaR was of. It leaves out what the day's trades gained or lost.";
        content += element("p.lead", caveat);
    }
    if !record.days.is_empty() {
        content += chart(dossier);
    }
    content += exceptions(record, dossier.money);
    part(HEADING, content + element("p.note", zones(record.level)))
}

/// The zones are drawn for a whole year, so a shorter record may be green only for being short.
pub fn light(record: &TrackRecord) -> Html {
    match record.zone {
        _ if record.judged_days == 0 => badge(Tone::Neutral, "no record"),
        Zone::Green if record.judged_days < DAYS => badge(Tone::Neutral, "green so far"),
        Zone::Green => badge(Tone::Good, "green"),
        Zone::Yellow => badge(Tone::Watch, "yellow"),
        Zone::Red => badge(Tone::Bad, "red"),
    }
}

/// Such as "3 exceptions in 250 days"; nothing without a record.
pub fn tally(record: &TrackRecord) -> String {
    if record.judged_days == 0 {
        return String::new();
    }
    format!(
        "{} in {}",
        counted(record.exceptions as u64, "exception"),
        counted(record.judged_days as u64, "day")
    )
}

fn finding(record: &TrackRecord) -> String {
    let due = record.judged_days as f64 * (1.0 - record.level);
    let meaning = match record.zone {
        Zone::Green if record.judged_days < DAYS => "That is too short a record to judge by.",
        Zone::Green => "That gives no reason to think the VaR too low.",
        Zone::Yellow => "That may be bad luck, or the VaR may be too low.",
        Zone::Red => "That is too many for bad luck: the VaR has been too low.",
    };
    format!(
        "{}, where {due:.1} would be expected. {meaning}",
        tally(record)
    )
}

fn zones(level: f64) -> String {
    let fewest = |zone: Zone| (0..=DAYS).find(|&count| Zone::of(count, level) == zone);
    let mut note = format!(
        "An exception is a day that lost more than its {} VaR.",
        percent(level)
    );
    if let Some((yellow, red)) = fewest(Zone::Yellow).zip(fewest(Zone::Red)) {
        note += &format!(" In {DAYS} days, the light turns yellow at {yellow} and red at {red}.");
    }
    note
}

/// What a chart of these days counts in, and the words before its currency. Labels in full would
/// take half of a phone's width.
fn scale(days: &[JudgedDay]) -> (f64, &'static str) {
    let sizes = days.iter().map(|day| day.pnl.abs().max(day.var));
    match sizes.fold(0.0, f64::max) {
        1e9.. => (1e9, "in billions of"),
        1e6.. => (1e6, "in millions of"),
        1e4.. => (1e3, "in thousands of"),
        _ => (1.0, "in"),
    }
}

fn chart(dossier: &Dossier) -> Chart {
    let days = &dossier.record.days;
    let (unit, counted_in) = scale(days);
    let results = |is_exception: bool| {
        let chosen = days
            .iter()
            .filter(move |day| day.is_exception() == is_exception);
        chosen.map(|day| (day_number(day.date), day.pnl / unit))
    };
    let var = days
        .iter()
        .map(|day| (day_number(day.date), -day.var / unit));
    let var_name = format!("{} VaR", dossier.headline_reach());
    // A line through one point would not show.
    let var_stroke = if days.len() > 1 {
        Stroke::Line
    } else {
        Stroke::Dots
    };
    Chart {
        title: "Each day's profit or loss against its VaR".to_owned(),
        units: format!("{counted_in} {}", dossier.report.currency),
        x_axis: Axis::Dates,
        y_axis: Axis::Number,
        y_includes: vec![0.0],
        traces: vec![
            Trace::new("profit or loss", Stroke::Dots, GREY, results(false)),
            Trace::new(&var_name, var_stroke, BLUE, var),
            Trace::new("exception", Stroke::Dots, RED, results(true)),
        ],
    }
}

fn exceptions(record: &TrackRecord, money: Money) -> Html {
    let dated: Vec<&JudgedDay> = record
        .days
        .iter()
        .filter(|day| day.is_exception())
        .collect();
    let mut html = Html::default();
    if !dated.is_empty() {
        let mut table = HtmlTable::new([
            Column::text("Exception"),
            Column::figures("Loss"),
            Column::figures("VaR"),
            Column::figures("Beyond it by"),
        ]);
        for exception in &dated {
            let loss = money.rounded(-exception.pnl);
            let var = money.rounded(exception.var);
            let figures = [loss, var, loss - var].map(|amount| money.plain(amount).into());
            table.push([day(exception.date).into()].into_iter().chain(figures));
        }
        html += table;
    }
    let undated_days = record.judged_days.saturating_sub(record.days.len());
    if undated_days > 0 {
        let undated = record.exceptions.saturating_sub(dated.len());
        let note = format!(
            "The count includes {} with {}, whose dates and figures were not kept.",
            counted(undated_days as u64, "earlier day"),
            counted(undated as u64, "exception")
        );
        html += element("p.note", note);
    }
    html
}
