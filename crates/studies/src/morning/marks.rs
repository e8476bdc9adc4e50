//! The small pieces that the report's parts are built of. Colour never carries a meaning alone,
//! since a page may be printed in grey.

use crate::report::markup::{Html, element};

/// How a reader should take something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tone {
    Neutral,
    Good,
    Watch,
    Bad,
}

impl Tone {
    fn class(self) -> &'static str {
        match self {
            Self::Neutral => "neutral",
            Self::Good => "good",
            Self::Watch => "watch",
            Self::Bad => "bad",
        }
    }
}

/// A few words in a coloured frame.
pub fn badge(tone: Tone, words: impl Into<Html>) -> Html {
    element(&format!("span.badge.{}", tone.class()), words)
}

/// One part of a portfolio's report, under its heading.
pub fn part(heading: impl Into<Html>, content: impl Into<Html>) -> Html {
    element("section", element("h3", heading) + content)
}

/// A name, which may be of any length, with a line of small print below it.
pub fn titled(name: &str, small_print: impl Into<Html>) -> Html {
    element("span.long", name) + element("small", small_print)
}

/// A track that is filled up to a `share` of it, or wholly if that is above one.
pub fn meter(tone: Tone, share: f64) -> Html {
    strip("meter", tone, 0.0, share.min(1.0))
}

/// Draws a column of amounts as bars, to the left of a common zero for those that are negative.
pub struct Bars {
    lowest: f64,
    highest: f64,
}

impl Bars {
    pub fn spanning(amounts: impl IntoIterator<Item = f64>) -> Self {
        let mut bars = Self {
            lowest: 0.0,
            highest: 0.0,
        };
        for amount in amounts {
            bars.lowest = bars.lowest.min(amount);
            bars.highest = bars.highest.max(amount);
        }
        bars
    }

    /// Nothing for an amount that is unknown.
    pub fn draw(&self, tone: Tone, amount: f64) -> Html {
        let span = self.highest - self.lowest;
        let start = (amount.min(0.0) - self.lowest) / span;
        let length = amount.abs() / span;
        if length.is_finite() {
            strip("strip", tone, start, length)
        } else {
            Html::default()
        }
    }
}

/// The bar's `start` and `length` are shares of its track.
fn strip(class: &str, tone: Tone, start: f64, length: f64) -> Html {
    Html::trusted(format!(
        "<span class=\"{class} {}\"><i style=\"margin-left:{:.1}%;width:{:.1}%\"></i></span>",
        tone.class(),
        100.0 * start,
        100.0 * length
    ))
}
