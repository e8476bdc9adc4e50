//! How much of the day each asset's prices span.

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::profile::Profile;

/// An asset's day is whole when no more than this share of its variance lies outside its prices.
const NEGLIGIBLE_SHARE: f64 = 0.05;
/// A silence of this share of the day is a halt or an outage.
const LONG_SILENCE: f64 = 0.25;
/// A slow asset's ordinary wait for its next trade, of up to this many mean gaps, is no absence.
const ORDINARY_GAPS: i64 = 3;

/// The parts of a day that one asset's prices leave out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coverage {
    /// The shares of a usual day's variance that lie before the first price and after the last.
    before: f64,
    after: f64,
    /// The longest time without a price, as a share of the day.
    silence: f64,
}

impl Coverage {
    /// That of prices at these rising `times`.
    pub fn of(times: &[Timestamp], session: &Session, profile: &Profile) -> Self {
        let (Some(&first), Some(&last)) = (times.first(), times.last()) else {
            return Self {
                before: 1.0,
                after: 0.0,
                silence: 1.0,
            };
        };
        let mean_gap = last.nanos_since(first) / (times.len() as i64 - 1).max(1);
        let patience = ORDINARY_GAPS * mean_gap;
        let start = session.elapsed(first.plus(-patience));
        let end = session.elapsed(last.plus(patience));
        let longest_gap = times
            .windows(2)
            .map(|pair| pair[1].0 - pair[0].0)
            .max()
            .unwrap_or(0);
        let silence = session
            .elapsed(session.open.plus(longest_gap - patience))
            .max(start)
            .max(1.0 - end);
        Self {
            before: profile.share(start),
            after: 1.0 - profile.share(end),
            silence,
        }
    }

    /// Turns the coverage of a market's hours, which hold `open_share` of the variance, into that
    /// of the whole day. The move from a previous mark shows all that came before the first price.
    pub fn of_marks(self, open_share: f64, has_previous_mark: bool) -> Self {
        Self {
            before: if has_previous_mark {
                0.0
            } else {
                open_share * self.before
            },
            after: open_share * self.after,
            silence: self.silence,
        }
    }

    /// The share of the day's variance that the prices cannot show, or zero if that is negligible.
    ///
    /// A gap between two prices still shows in their return.
    pub fn unseen(&self) -> f64 {
        let share = self.before + self.after;
        if share > NEGLIGIBLE_SHARE { share } else { 0.0 }
    }

    /// The same for the hours before the first price alone.
    pub fn unseen_start(self) -> f64 {
        Self { after: 0.0, ..self }.unseen()
    }

    pub fn reaches_the_close(&self) -> bool {
        self.after <= NEGLIGIBLE_SHARE
    }
}

/// Whether no asset at all was followed through the day.
pub(super) fn is_partial(assets: &[Coverage]) -> bool {
    assets
        .iter()
        .all(|asset| asset.unseen() > 0.0 || asset.silence > LONG_SILENCE)
}

/// Which assets fell silent for long while others traded.
pub(super) fn halts(assets: &[Coverage]) -> Vec<bool> {
    let shared_silence = assets.iter().map(|asset| asset.silence).fold(1.0, f64::min);
    assets
        .iter()
        .map(|asset| asset.silence - shared_silence > LONG_SILENCE)
        .collect()
}
