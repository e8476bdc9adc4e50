//! Spots a change of name that nobody has declared.

use std::fmt;

use crate::wording::quoted;

/// Two closes in a row of one instrument seldom differ by more than this, as a log ratio.
const LARGEST_STEP: f64 = 0.15;
/// A name may change over a day or two without trading.
const MOST_DAYS_APART: usize = 3;

/// Where each asset's closes begin and end.
#[derive(Debug, Default)]
pub struct Lifespans {
    days: usize,
    by_asset: Vec<Option<Lifespan>>,
}

#[derive(Clone, Copy, Debug)]
struct Lifespan {
    first: CountedClose,
    last: CountedClose,
}

#[derive(Clone, Copy, Debug)]
struct CountedClose {
    day: usize,
    price: f64,
}

/// One symbol ends where another begins, at about the same price.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Handover {
    pub ending: String,
    pub beginning: String,
}

impl Lifespans {
    /// Takes the next day's closes, by asset.
    pub fn take(&mut self, closes: impl ExactSizeIterator<Item = Option<f64>>) {
        self.by_asset.resize(closes.len(), None);
        for (lifespan, price) in self.by_asset.iter_mut().zip(closes) {
            if let Some(price) = price {
                let last = CountedClose {
                    day: self.days,
                    price,
                };
                let first = lifespan.map_or(last, |so_far| so_far.first);
                *lifespan = Some(Lifespan { first, last });
            }
        }
        self.days += 1;
    }

    /// For each asset that ends, the newcomer that is closest to it in price, if any is close.
    pub fn handovers(&self, symbols: &[String]) -> Vec<Handover> {
        let lifespans = || {
            let named = symbols.iter().zip(&self.by_asset);
            named.filter_map(|(symbol, lifespan)| Some((symbol, (*lifespan)?)))
        };
        let mut handovers = Vec::new();
        for (ending, Lifespan { last, .. }) in lifespans() {
            let soon_after = last.day + 1..=last.day + MOST_DAYS_APART;
            let closest = lifespans()
                .filter(|(_, other)| soon_after.contains(&other.first.day))
                .map(|(symbol, other)| (symbol, (other.first.price / last.price).ln().abs()))
                .filter(|&(_, step)| step <= LARGEST_STEP)
                .min_by(|(_, one), (_, other)| one.total_cmp(other));
            if let Some((beginning, _)) = closest {
                handovers.push(Handover {
                    ending: ending.clone(),
                    beginning: beginning.clone(),
                });
            }
        }
        handovers
    }
}

impl fmt::Display for Handover {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_bare = |letter: char| letter.is_ascii_alphanumeric() || "_-".contains(letter);
        let key = if self.beginning.chars().all(is_bare) {
            self.beginning.clone()
        } else {
            format!("{:?}", self.beginning)
        };
        write!(
            formatter,
            "{} and {} never overlap in time, and one ends where the other begins, at about the \
             same price. If it was renamed, add to the configuration: \
             [instruments.{key}] formerly = [{:?}]",
            quoted(&self.ending),
            quoted(&self.beginning),
            self.ending
        )
    }
}
