//! The scenarios that need no configuration: the holdings' worst day, week and month, a fall of the
//! market, and the well-known crises that the history covers.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use jiff::civil::{Date, date};
use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::{Matrix, or_zero};

use super::moves::Move;
use super::{Stress, shocks};
use crate::controls::Others;
use crate::risk::historical::{self, Estimate};
use crate::risk::past::Stretch;
use crate::risk::scenarios;

const MARKET_FALL: f64 = -0.1;
/// A portfolio trades at weekends if more than this share of its days are such. Two in seven would be all.
const SHARE_AT_WEEKENDS: f64 = 0.2;
/// So many stretches are valued at a time, which bounds the memory.
const STRETCHES_AT_A_TIME: usize = 256;

/// A stretch that is looked for in the history.
struct Period {
    name: &'static str,
    weekdays: usize,
    /// Its length in a market that trades every day.
    all_days: usize,
}

const PERIODS: [Period; 3] = [
    Period {
        name: "worst day",
        weekdays: 1,
        all_days: 1,
    },
    Period {
        name: "worst week",
        weekdays: 5,
        all_days: 7,
    },
    Period {
        name: "worst month",
        weekdays: 21,
        all_days: 30,
    },
];

/// Each runs from a close of American shares before the fall to one at its bottom.
const CRISES: [(&str, Date, Date); 13] = [
    ("Black Monday", date(1987, 10, 16), date(1987, 10, 19)),
    ("Russian default", date(1998, 7, 17), date(1998, 8, 31)),
    ("dot-com crash", date(2000, 3, 24), date(2002, 10, 9)),
    ("11 September", date(2001, 9, 10), date(2001, 9, 21)),
    ("financial crisis", date(2007, 10, 9), date(2009, 3, 9)),
    ("Lehman", date(2008, 9, 12), date(2008, 10, 10)),
    ("US downgrade", date(2011, 7, 22), date(2011, 8, 8)),
    ("yuan devaluation", date(2015, 8, 10), date(2015, 8, 25)),
    ("Brexit vote", date(2016, 6, 23), date(2016, 6, 27)),
    ("late 2018", date(2018, 9, 20), date(2018, 12, 24)),
    ("Covid", date(2020, 2, 19), date(2020, 3, 23)),
    ("rate rises of 2022", date(2022, 1, 3), date(2022, 10, 12)),
    ("tariffs of 2025", date(2025, 4, 2), date(2025, 4, 8)),
];

/// A standard scenario that the book can be put through.
#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub name: &'static str,
    /// Whether its stretch is the worst of its length for the holdings.
    pub was_searched_for: bool,
    pub shift: Arc<Move>,
}

impl Stress {
    /// Those that the history and the forecast allow, for this money at risk.
    pub fn standard(&self, at_risk: &[f64]) -> Vec<Trial> {
        let own_days = self.all_days().trading.of(at_risk);
        let worst = |period: &Period| {
            let length = self.length_of(period, &own_days);
            let days = self.worst_days(at_risk, &own_days, length)?;
            Some(Trial {
                name: period.name,
                was_searched_for: true,
                shift: Arc::new(self.move_through(days)?),
            })
        };
        let mut trials = Vec::from_iter(PERIODS.iter().filter_map(worst));
        trials.extend_from_slice(self.standard.get_or_init(|| self.for_any_holdings()));
        trials
    }

    fn for_any_holdings(&self) -> Vec<Trial> {
        let mut trials = Vec::new();
        let shocks = BTreeMap::from([(shocks::MARKET.to_owned(), MARKET_FALL)]);
        if let Ok(shift) = self.move_after(&shocks, Others::Follow) {
            trials.push(Trial {
                name: "market -10%",
                was_searched_for: false,
                shift: Arc::new(shift),
            });
        }
        for (name, from, to) in CRISES {
            if let Ok(stretch) = self.past.stretch(from, to) {
                let shift = Arc::new(self.move_over(stretch));
                trials.push(Trial {
                    name,
                    was_searched_for: false,
                    shift,
                });
            }
        }
        trials
    }

    fn length_of(&self, period: &Period, own_days: &[Range<usize>]) -> usize {
        let days = &self.all_days().trading.days;
        let at_weekends = own_days.iter().filter(|own| days[own.end - 1].is_weekend);
        if at_weekends.count() as f64 > SHARE_AT_WEEKENDS * own_days.len() as f64 {
            period.all_days
        } else {
            period.weekdays
        }
    }

    /// The closes that some of the book's days lie between. None if they take in a gap of the
    /// history, and so are longer than they seem.
    fn stretch_of(&self, days: &Range<usize>) -> Option<Stretch> {
        let places = &self.all_days().places;
        let from = places[days.start].checked_sub(1)?;
        let to = places[days.end - 1];
        (to - from == days.len()).then_some(Stretch { from, to })
    }

    /// The sum of these days' moves. Unlike a stretch that is given by its dates, it has the whole
    /// move of an asset that reopens in it after a halt.
    fn move_through(&self, days: Range<usize>) -> Option<Move> {
        let stretch = self.stretch_of(&days)?;
        let sums = self.running_sums();
        let mut log_returns: Vec<f64> = (sums.column(days.end) - sums.column(days.start))
            .data
            .into();
        let unknown = self.all_days().estimated_within(days).into_iter();
        let (estimated, left_out): (Vec<_>, Vec<_>) = unknown.partition(|&at| self.covers(at));
        for asset in left_out {
            log_returns[asset] = f64::NAN;
        }
        let shift = Move::new(&self.valuer, log_returns)
            .over(self.past.date(stretch.from), self.past.date(stretch.to))
            .estimating(estimated)
            .with_frozen(self.past.frozen_over(stretch));
        Some(shift)
    }

    /// The book's days that make up the `length` of the portfolio's own on end that lose most. None
    /// if no such run loses anything.
    fn worst_days(
        &self,
        at_risk: &[f64],
        own_days: &[Range<usize>],
        length: usize,
    ) -> Option<Range<usize>> {
        let sums = self.running_sums();
        let at_risk = DVector::from_iterator(at_risk.len(), at_risk.iter().copied().map(or_zero));
        let lows = BTreeSet::from_iter(
            self.lows()
                .filter(|(_, low)| at_risk[low.asset] != 0.0)
                .map(|(place, _)| place),
        );
        let has_prices = |ends: Stretch| !lows.contains(&ends.from) && !lows.contains(&ends.to);
        let runs = own_days.windows(length);
        let runs = Vec::from_iter(runs.map(|run| run[0].start..run[length - 1].end));
        let mut worst = None;
        let mut lowest = 0.0;
        for runs in runs.chunks(STRETCHES_AT_A_TIME) {
            let log_returns = Matrix::from_fn(sums.nrows(), runs.len(), |asset, run| {
                sums[(asset, runs[run].end)] - sums[(asset, runs[run].start)]
            });
            let returns = historical::simple_returns_over(log_returns, 1);
            let profits = scenarios::gains(&self.valuer, returns).tr_mul(&at_risk);
            for (run, &profit) in runs.iter().zip(&profits) {
                if profit < lowest && self.stretch_of(run).is_some_and(has_prices) {
                    lowest = profit;
                    worst = Some(run.clone());
                }
            }
        }
        worst
    }

    fn running_sums(&self) -> &Matrix {
        self.running_sums.get_or_init(|| {
            let days = self.all_days().filled(self.following(), Estimate::Mean);
            let mut sums = days.insert_column(0, 0.0);
            for day in 1..sums.ncols() {
                let (before, mut sum) = sums.columns_range_pair_mut(day - 1, day);
                sum += before;
            }
            sums
        })
    }
}
