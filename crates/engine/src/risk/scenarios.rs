//! Carries the risk factors' scenarios and covariance over to the book's currency.
//!
//! The results have a row for each factor, and then one for each [`Link`] whose rate is among them.

use tickrisk_estimators::internal::linalg::{self, Matrix, or_zero};

use super::gain::{Change, Settlement, gain};
use super::tail::LARGEST_LOG_RETURN;
use super::valuation::{Link, Valuer};

/// A wild forecast can round a rate down to nothing, by which one could not divide.
const LEAST_RATE: f64 = 1e-6;

/// The rows of a book's factors, and the links that they move.
pub(crate) struct Converter<'a> {
    valuer: &'a Valuer,
    /// By row, rising.
    assets: &'a [usize],
    links: Vec<MovingLink>,
}

/// A link whose rate has a forecast. Any other rate stands still in every scenario.
struct MovingLink {
    link: Link,
    /// Among all the valuer's links.
    place: usize,
    /// That of its rate.
    row: usize,
}

impl<'a> Converter<'a> {
    pub fn new(valuer: &'a Valuer, assets: &'a [usize]) -> Self {
        let moving = |(place, &link): (usize, &Link)| {
            let row = assets.binary_search(&link.leg.asset).ok()?;
            Some(MovingLink { link, place, row })
        };
        let links = valuer.links().iter().enumerate().filter_map(moving);
        Self {
            valuer,
            assets,
            links: links.collect(),
        }
    }

    /// For each added row, its place in [`Worth::at_risk`](super::valuation::Worth::at_risk).
    pub fn added_places(&self) -> impl Iterator<Item = usize> {
        self.links
            .iter()
            .map(|moving| self.valuer.assets() + moving.place)
    }

    /// What a unit of exposure gains in each scenario, given the factors' simple returns.
    ///
    /// A position's P&L is the sum of two rows: its price's move at the new rate, and the rate's
    /// move on the money that it ties up.
    pub fn scenarios(&self, returns: &Matrix) -> Matrix {
        let factors = self.assets.len();
        let mut gains = Matrix::zeros(factors + self.links.len(), returns.ncols());
        let mut rates = vec![1.0; self.valuer.currencies().len()];
        for (returns, mut gains) in returns.column_iter().zip(gains.column_iter_mut()) {
            rates.fill(1.0);
            for (added, MovingLink { link, row, .. }) in self.links.iter().enumerate() {
                let before = rates[link.currency];
                let after = link
                    .leg
                    .apply(before, (1.0 + returns[*row]).max(LEAST_RATE));
                let rate = Change::between(before, after);
                gains[factors + added] = gain(Settlement::Upfront, 1.0, Change::CASH, rate);
                rates[link.currency] = after;
            }
            for (row, &asset) in self.assets.iter().enumerate() {
                let price = Change {
                    from: 1.0,
                    by: returns[row],
                };
                let rate = Change::none(rates[self.valuer.quotation(asset).currency]);
                gains[row] = gain(Settlement::Daily, 1.0, price, rate);
            }
        }
        gains
    }

    /// The covariance of log returns, in which a link's is its rate's or the negative of that.
    pub fn covariance(&self, of_factors: &Matrix) -> Matrix {
        let factors = self.assets.len();
        let source = |row: usize| match row.checked_sub(factors) {
            Some(added) => (self.links[added].row, self.links[added].link.leg.sign()),
            None => (row, 1.0),
        };
        let size = factors + self.links.len();
        Matrix::from_fn(size, size, |row, column| {
            let (row, row_sign) = source(row);
            let (column, column_sign) = source(column);
            row_sign * column_sign * of_factors[(row, column)]
        })
    }
}

/// What a unit of money at risk gains in each place, given every asset's simple returns: a column
/// of them for each scenario.
pub(crate) fn gains(valuer: &Valuer, returns: Matrix) -> Matrix {
    if valuer.links().is_empty() {
        return returns;
    }
    let assets = Vec::from_iter(0..valuer.assets());
    Converter::new(valuer, &assets).scenarios(&returns)
}

/// The same for one scenario of log returns, in which an asset that has none stands still.
pub(crate) fn gains_of(valuer: &Valuer, log_returns: &[f64]) -> Vec<f64> {
    let simple = |value: f64| or_zero(value).min(LARGEST_LOG_RETURN).exp_m1();
    gains(valuer, linalg::column(log_returns).map(simple))
        .data
        .into()
}

/// The P&L of the money at risk, given what a unit gains in each place. Money of unknown amount
/// gains nothing.
pub(crate) fn profit(at_risk: &[f64], gains: &[f64]) -> f64 {
    // `sum` starts from -0, which a message would show.
    (at_risk.iter().zip(gains)).fold(0.0, |sum, (&money, gain)| sum + or_zero(money) * gain)
}
