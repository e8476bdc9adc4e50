//! A rehearsal of the close: today as it would end, and the outlook that would follow.
//!
//! The day is put together at fixed points of event time, and is part of the engine's state. Its
//! outlook is dear, and follows from that day and the primary model alone. So it is worked out only
//! when it is first asked for, and asking changes no result.

use std::cell::OnceCell;
use std::sync::Arc;

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::measure::UnfinishedDay;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use crate::forecaster::Forecaster;
use crate::risk::outlook::Outlook;
use crate::spec::BookSpec;
use crate::stored;

/// The day is cut into so many equal parts. A small book rehearses each half hour of a 24-hour day.
const MOST_A_DAY: usize = 48;
/// A rehearsal costs as much as a close, so beyond 50 assets their number falls with the size.
const MOST_A_DAY_TIMES_ASSETS: usize = 50 * MOST_A_DAY;
const FEWEST_A_DAY: usize = 6;
/// The last part of the day is halved this often, since the next forecast is then all that counts.
const HALVINGS_AT_THE_END: u32 = 3;

/// Today as it would end, judged from its prices up to some time.
#[derive(Debug)]
pub(crate) struct Rehearsal {
    /// The time of the latest price that it rests on.
    time: Timestamp,
    day: Day,
    /// The nowcast N as it stood, against which later news is measured.
    nowcast: Arc<Matrix>,
    outlook: OnceCell<Option<Arc<Outlook>>>,
}

impl Rehearsal {
    pub fn new(time: Timestamp, day: Day, nowcast: Matrix) -> Self {
        Self {
            time,
            day,
            nowcast: Arc::new(nowcast),
            outlook: OnceCell::new(),
        }
    }

    /// Whether it is of this day.
    pub fn is_of(&self, session: &Session) -> bool {
        self.day.date == session.date
    }

    /// Whether the day's prices, which now reach to `latest`, are still in the same part of it.
    pub fn is_fresh(&self, session: &Session, latest: Timestamp) -> bool {
        let assets = self.day.returns.len();
        self.is_of(session) && part(session, assets, self.time) == part(session, assets, latest)
    }

    pub fn nowcast(&self) -> &Arc<Matrix> {
        &self.nowcast
    }

    /// The outlook that the `primary` model would have after this day.
    pub fn outlook(&self, primary: &Forecaster, spec: &BookSpec) -> Option<&Arc<Outlook>> {
        let work_out = || {
            let outlook = primary.outlook_after(&self.day, &spec.risk)?;
            Some(Arc::new(outlook.in_currency_of(&spec.valuer())))
        };
        self.outlook.get_or_init(work_out).as_ref()
    }

    /// Must be called whenever the primary model changes.
    pub fn forget_outlook(&mut self) {
        self.outlook.take();
    }

    pub fn store(&self) -> stored::Rehearsal {
        stored::Rehearsal {
            time: self.time,
            day: self.day.clone(),
            nowcast: self.nowcast.as_slice().to_vec(),
        }
    }

    /// None if it is not of a book of so many `assets`.
    pub fn restore(stored: stored::Rehearsal, assets: usize) -> Option<Self> {
        let fits = stored.day.returns.len() == assets && stored.nowcast.len() == assets * assets;
        fits.then(|| {
            let nowcast = Matrix::from_vec(assets, assets, stored.nowcast);
            Self::new(stored.time, stored.day, nowcast)
        })
    }
}

/// Which part of the day a price at `time` is in. Each part has one rehearsal.
fn part(session: &Session, assets: usize, time: Timestamp) -> i64 {
    let parts = (MOST_A_DAY_TIMES_ASSETS / assets.max(1)).clamp(FEWEST_A_DAY, MOST_A_DAY) as i64;
    let part_nanos = (session.close.nanos_since(session.open) / parts).max(1);
    // A bar is stamped just before its end, and its close is the price at that end.
    let passed = time.plus(1).nanos_since(session.open);
    let left = session.close.nanos_since(time.plus(1));
    let halvings = (1..=HALVINGS_AT_THE_END).filter(|halving| left <= part_nanos >> halving);
    (passed / part_nanos).min(parts - 1) + halvings.count() as i64
}

/// Fills in the realized measures of `day`: those so far, and the `expected` covariance of a whole
/// day for each asset's unseen share. An asset of which nothing is expected is left unknown.
pub(crate) fn complete(day: &mut Day, so_far: UnfinishedDay, expected: &Matrix) {
    let size = expected.nrows();
    let seen = |asset: usize| linalg::or_zero(so_far.covariance[(asset, asset)]);
    let variances: Vec<f64> = (0..size)
        .map(|asset| seen(asset) + so_far.unseen[asset] * expected[(asset, asset)])
        .collect();
    let seen_shares: Vec<f64> = (0..size)
        .map(|asset| seen(asset) / variances[asset])
        .collect();

    // Adding the two matrices would lose the correlation of assets that were seen at different
    // hours, and so tear their hedges apart.
    let measured = linalg::correlation(&so_far.covariance);
    let blend = linalg::correlation(expected).map_with_location(|row, column, expected| {
        let weight = (seen_shares[row] * seen_shares[column]).sqrt();
        expected + weight * linalg::or_zero(measured[(row, column)] - expected)
    });
    let known: Vec<usize> = (0..size).filter(|&asset| variances[asset] > 0.0).collect();
    if known.is_empty() {
        return;
    }
    let definite = linalg::definite_correlation(&linalg::select(&blend, &known));
    let volatilities: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
    let correlation = linalg::embed(&definite, &known, size);
    day.covariance = Some(linalg::scaled(&correlation, &volatilities));

    // Every other measure is a sum over the day, and is taken to grow as the variance does.
    let growth = |asset: usize| match seen_shares[asset] {
        share if share > 0.0 => 1.0 / share,
        _ => f64::NAN,
    };
    for (name, values) in so_far.measures {
        let is_column = values.ncols() == 1;
        let whole = values.map_with_location(|row, column, value| {
            let other = if is_column { row } else { column };
            value * (growth(row) * growth(other)).sqrt()
        });
        if whole.iter().any(|value| !value.is_nan()) {
            day.measures.insert(name, whole);
        }
    }
}
