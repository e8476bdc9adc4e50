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
    pub holidays: Vec<Spanned<Value>>,
    pub early_closes: Checked<Value>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct OwnCalendarKeys {}
