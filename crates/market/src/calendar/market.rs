//! The built-in calendars, and their names.

use serde::{Deserialize, Serialize};

use super::exchanges::{self, Exchange};
use crate::wording::nearest;

/// A built-in rule for which dates trade, and at what hours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Market {
    /// Every UTC date, whole.
    #[default]
    #[serde(rename = "24/7")]
    AlwaysOpen,
    /// Monday to Friday, each from 17:00 in New York on the evening before.
    #[serde(rename = "FX")]
    Fx,
    /// The New York Stock Exchange, with its holidays and early closes.
    #[serde(rename = "XNYS")]
    Xnys,
    /// Monday to Friday, in a zone and at hours of the user's own.
    #[serde(rename = "weekdays")]
    Weekdays,
    /// The London Stock Exchange.
    #[serde(rename = "XLON")]
    Xlon,
    /// Xetra, in Frankfurt.
    #[serde(rename = "XETR")]
    Xetr,
    /// Euronext Paris.
    #[serde(rename = "XPAR")]
    Xpar,
    /// The SIX Swiss Exchange.
    #[serde(rename = "XSWX")]
    Xswx,
    /// The Toronto Stock Exchange.
    #[serde(rename = "XTSE")]
    Xtse,
    /// The Tokyo Stock Exchange, which stops for lunch.
    #[serde(rename = "XTKS")]
    Xtks,
    /// The Stock Exchange of Hong Kong, which stops for lunch.
    #[serde(rename = "XHKG")]
    Xhkg,
    /// The Australian Securities Exchange.
    #[serde(rename = "XASX")]
    Xasx,
    /// CME's futures, each day from 17:00 in Chicago on the evening before.
    #[serde(rename = "CME")]
    Cme,
}

/// The codes of exchanges that keep the same days and hours as a built-in one.
const ALIASES: &[(&str, Market)] = &[
    ("XNAS", Market::Xnys),
    ("ARCX", Market::Xnys),
    ("CMES", Market::Cme),
    ("XCME", Market::Cme),
];

/// What people call the exchanges. Some stand for several, so each only earns a suggestion.
const NICKNAMES: &[(&str, Market)] = &[
    ("NYSE", Market::Xnys),
    ("NASDAQ", Market::Xnys),
    ("LSE", Market::Xlon),
    ("XETRA", Market::Xetr),
    ("SIX", Market::Xswx),
    ("TSX", Market::Xtse),
    ("JPX", Market::Xtks),
    ("HKEX", Market::Xhkg),
    ("ASX", Market::Xasx),
    ("CBOT", Market::Cme),
    ("COMEX", Market::Cme),
    ("NYMEX", Market::Cme),
];

impl Market {
    /// Every built-in calendar, in the order in which they are shown to people.
    pub const ALL: &[Self] = &[
        Self::AlwaysOpen,
        Self::Fx,
        Self::Xnys,
        Self::Xlon,
        Self::Xetr,
        Self::Xpar,
        Self::Xswx,
        Self::Xtse,
        Self::Xtks,
        Self::Xhkg,
        Self::Xasx,
        Self::Cme,
        Self::Weekdays,
    ];

    /// The name that a configuration gives it.
    pub fn name(self) -> &'static str {
        match self {
            Self::AlwaysOpen => "24/7",
            Self::Fx => "FX",
            Self::Xnys => "XNYS",
            Self::Xlon => "XLON",
            Self::Xetr => "XETR",
            Self::Xpar => "XPAR",
            Self::Xswx => "XSWX",
            Self::Xtse => "XTSE",
            Self::Xtks => "XTKS",
            Self::Xhkg => "XHKG",
            Self::Xasx => "XASX",
            Self::Cme => "CME",
            Self::Weekdays => "weekdays",
        }
    }

    pub(super) fn exchange(self) -> Option<&'static Exchange> {
        match self {
            Self::AlwaysOpen | Self::Fx | Self::Weekdays => None,
            Self::Xnys => Some(&exchanges::XNYS),
            Self::Xlon => Some(&exchanges::XLON),
            Self::Xetr => Some(&exchanges::XETR),
            Self::Xpar => Some(&exchanges::XPAR),
            Self::Xswx => Some(&exchanges::XSWX),
            Self::Xtse => Some(&exchanges::XTSE),
            Self::Xtks => Some(&exchanges::XTKS),
            Self::Xhkg => Some(&exchanges::XHKG),
            Self::Xasx => Some(&exchanges::XASX),
            Self::Cme => Some(&exchanges::CME),
        }
    }

    /// Every name that is understood, aliases last.
    fn names() -> impl Iterator<Item = (&'static str, Self)> {
        let own = Self::ALL.iter().map(|&market| (market.name(), market));
        own.chain(ALIASES.iter().copied())
    }
}

impl std::str::FromStr for Market {
    type Err = UnknownCalendar;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::names()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, market)| market)
            .ok_or_else(|| UnknownCalendar::new(name, &[]))
    }
}

/// A name that is no calendar's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no calendar {name:?}; the nearest is {closest:?}, and the calendars are {known}")]
pub struct UnknownCalendar {
    name: String,
    closest: String,
    known: String,
}

impl UnknownCalendar {
    /// The complaint about `name`, where the user has the calendars `own` besides those built in.
    pub fn new(name: &str, own: &[&str]) -> Self {
        let mut known = own.to_vec();
        known.extend(Market::ALL.iter().map(|market| market.name()));
        let mut nicknames = NICKNAMES.iter();
        let meant = nicknames.find(|(nickname, _)| nickname.eq_ignore_ascii_case(name));
        let closest = meant
            .map(|(_, market)| market.name())
            .or_else(|| nearest(name, known.iter().copied()));
        Self {
            name: name.to_owned(),
            closest: closest.unwrap_or_default().to_owned(),
            known: known.join(", "),
        }
    }
}
