//! The keys of `[calendar]`, and of a calendar of the user's own.

use serde::Deserialize;
use tickrisk_engine::Clock;
use toml::{Spanned, Value};

type Checked<T> = Option<Spanned<T>>;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct CalendarKeys {
    pub name: Checked<String>,
    pub clock: Clock,
    pub lateness: Checked<String>,
    pub catch_up: Checked<String>,
    pub timezone: Checked<String>,
    pub open: Checked<Value>,
    pub close: Checked<Value>,
    pub breaks: Checked<Value>,
    pub week: Checked<Value>,
    pub holidays: Vec<Spanned<Value>>,
    pub early_closes: Checked<Value>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct OwnCalendarKeys {
    pub name: Checked<String>,
    pub timezone: Checked<String>,
    pub open: Checked<Value>,
    pub close: Checked<Value>,
    pub breaks: Checked<Value>,
    pub week: Checked<Value>,
    pub holidays: Vec<Spanned<Value>>,
    pub early_closes: Checked<Value>,
}

impl CalendarKeys {
    /// The keys that say when the book trades, which mean what they do in a calendar's own table.
    pub fn schedule(&self) -> OwnCalendarKeys {
        OwnCalendarKeys {
            name: self.name.clone(),
            timezone: self.timezone.clone(),
            open: self.open.clone(),
            close: self.close.clone(),
            breaks: self.breaks.clone(),
            week: self.week.clone(),
            holidays: self.holidays.clone(),
            early_closes: self.early_closes.clone(),
        }
    }
}
