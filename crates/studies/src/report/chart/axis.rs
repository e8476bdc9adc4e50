//! What an axis measures, and the round places along it that get a label.

use jiff::Span;
use jiff::civil::{Date, date};

use crate::report::money::Precision;

const EPOCH: Date = date(1970, 1, 1);
/// The months that may lie between two labels.
const MONTH_STEPS: [i32; 9] = [1, 2, 3, 6, 12, 24, 60, 120, 600];
/// An axis spans under this many days for each month of its step, and so has at most nine labels.
const DAYS_PER_MONTH_OF_STEP: f64 = 240.0;
/// An axis of fewer days is labelled by the day, since it might have no first of a month.
const FEWEST_DAYS_BY_MONTH: f64 = 63.0;
const MOST_DAY_LABELS: f64 = 7.0;
/// A label that would need more decimals is written with an exponent.
const MOST_DECIMALS: usize = 5;

/// How the values along an axis are written.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Axis {
    #[default]
    Number,
    /// Shares, written in percent.
    Percent,
    /// The values of [`day_number`], written as days, months or years.
    Dates,
}

/// The values at an axis's left and right ends, or at its bottom and top.
#[derive(Clone, Copy)]
pub(super) struct AxisExtent {
    pub from: f64,
    pub to: f64,
}

/// A round value on an axis, and its label.
pub(super) struct Graduation {
    pub value: f64,
    pub label: String,
}

/// The days from the start of 1970 to this date.
pub fn day_number(date: Date) -> f64 {
    (date - EPOCH).get_days().into()
}

/// A day's place along a chart: by its date, or failing that by its `index`, counted from one.
pub fn day_place(date: Option<Date>, index: usize) -> f64 {
    date.map_or(index as f64 + 1.0, day_number)
}

impl Axis {
    /// The axis for [`day_place`], where one of the days has this date.
    pub fn for_day(date: Option<Date>) -> Self {
        if date.is_some() {
            Self::Dates
        } else {
            Self::Number
        }
    }

    /// The round values within a rising extent.
    pub(super) fn graduations(self, extent: AxisExtent) -> Vec<Graduation> {
        match self {
            Self::Number => round_numbers(extent, 1.0, ""),
            Self::Percent => round_numbers(extent, 100.0, "%"),
            Self::Dates if extent.to - extent.from < FEWEST_DAYS_BY_MONTH => days(extent),
            Self::Dates => round_dates(extent),
        }
    }
}

fn days(AxisExtent { from, to }: AxisExtent) -> Vec<Graduation> {
    let step = ((to - from) / MOST_DAY_LABELS).ceil().max(1.0) as usize;
    let graduation = |day: i64| {
        let date = EPOCH.saturating_add(Span::new().days(day));
        Graduation {
            value: day as f64,
            label: date.strftime("%-d %b").to_string(),
        }
    };
    let whole_days = from.ceil() as i64..=to.floor() as i64;
    whole_days.step_by(step).map(graduation).collect()
}

fn round_dates(AxisExtent { from, to }: AxisExtent) -> Vec<Graduation> {
    let [.., longest_step] = MONTH_STEPS;
    let months = MONTH_STEPS
        .into_iter()
        .find(|&months| to - from < DAYS_PER_MONTH_OF_STEP * f64::from(months))
        .unwrap_or(longest_step);
    let format = if months < 12 { "%b %Y" } else { "%Y" };
    let first_day = EPOCH.saturating_add(Span::new().days(from as i64));
    first_day
        .first_of_year()
        .series(Span::new().months(months))
        .map(|date| Graduation {
            value: day_number(date),
            label: date.strftime(format).to_string(),
        })
        .take_while(|graduation| graduation.value <= to)
        .filter(|graduation| graduation.value >= from)
        .collect()
}

/// At most seven multiples of 1, 2 or 5 times a power of ten. A label shows its value times
/// `factor`, and then the `unit`.
fn round_numbers(AxisExtent { from, to }: AxisExtent, factor: f64, unit: &str) -> Vec<Graduation> {
    let magnitude = 10_f64.powf(((to - from) / 6.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * magnitude)
        .find(|step| to - from < 7.0 * step)
        .unwrap_or(10.0 * magnitude);
    // The allowance keeps rounding from giving a power of ten one decimal too many.
    let decimals = (-(step * factor).log10() - 1e-9).ceil().max(0.0) as usize;
    let graduation = |multiple: i64| {
        let value = multiple as f64 * step;
        let shown = value * factor;
        let label = if decimals > MOST_DECIMALS && shown != 0.0 {
            format!("{shown:.1e}{unit}")
        } else if decimals == 0 {
            format!("{}{unit}", Precision::of(0).amount(shown))
        } else {
            format!("{shown:.*}{unit}", decimals.min(MOST_DECIMALS))
        };
        Graduation { value, label }
    };
    let first = (from / step).ceil() as i64;
    let last = (to / step).floor() as i64;
    (first..=last).map(graduation).collect()
}
