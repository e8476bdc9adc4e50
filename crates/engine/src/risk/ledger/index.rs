//! Which portfolios a tick touches.
//!
//! An asset's tick touches those that held it at the previous close. A rate's tick touches those
//! with money in a currency that depends on it. That money is kept as one running sum for each
//! portfolio, so a rate's tick costs the same however many positions make it up.

use tickrisk_estimators::internal::linalg::or_zero;

use super::account::Account;
use crate::risk::gain::Settlement;
use crate::risk::valuation::{HOME, Valuer};

/// A portfolio that held an asset at the previous close.
#[derive(Clone, Copy, Debug)]
pub(super) struct Holder {
    pub portfolio: usize,
    pub units: f64,
}

/// What one asset's tick moves.
#[derive(Clone, Debug, Default)]
pub(super) struct Listing {
    pub holders: Vec<Holder>,
    /// The currencies whose rates it is a leg of.
    pub converts: Vec<usize>,
    /// Whether it is in the book's currency, and converts no other.
    pub is_plain: bool,
}

/// The money that the portfolios have in one currency.
#[derive(Clone, Debug, Default)]
pub(super) struct Sleeves {
    /// At the marks; zero while it is unknown, so that no P&L comes of it.
    pub rate: f64,
    /// Those that held anything in it at the previous close.
    pub portfolios: Vec<usize>,
    /// By portfolio, what that is now worth in the currency itself.
    pub amounts: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Index {
    /// By asset.
    pub listings: Vec<Listing>,
    /// By currency. Those of the book's own are not kept up, as no tick moves them.
    pub sleeves: Vec<Sleeves>,
}

impl Index {
    pub fn new(valuer: &Valuer, accounts: &[Account], starts: &[f64], marks: &[f64]) -> Self {
        let listing = |asset| Listing {
            holders: holders_of(asset, accounts),
            converts: Vec::new(),
            is_plain: valuer.quotation(asset).currency == HOME,
        };
        let mut listings: Vec<Listing> = (0..valuer.assets()).map(listing).collect();
        for link in valuer.links() {
            let rate = &mut listings[link.leg.asset];
            rate.converts.push(link.currency);
            rate.is_plain = false;
        }
        let empty = |rate| Sleeves {
            rate: or_zero(rate),
            portfolios: Vec::new(),
            amounts: vec![0.0; accounts.len()],
        };
        let mut index = Self {
            listings,
            sleeves: valuer.rates(marks).into_iter().map(empty).collect(),
        };
        for asset in 0..valuer.assets() {
            index.add_to_sleeves(valuer, asset, starts[asset], marks[asset]);
        }
        for (portfolio, account) in accounts.iter().enumerate() {
            for (currency, amount) in account.day_cash.iter() {
                if let Some(place) = valuer.place_of(currency) {
                    index.sleeves[place].add(portfolio, amount);
                }
            }
        }
        index
    }

    /// Takes in an asset's first price, which is no exchange rate's.
    pub fn start(&mut self, valuer: &Valuer, accounts: &[Account], asset: usize, price: f64) {
        self.listings[asset].holders = holders_of(asset, accounts);
        self.add_to_sleeves(valuer, asset, price, price);
    }

    /// An asset counts from the moment that its P&L has a `start`.
    fn add_to_sleeves(&mut self, valuer: &Valuer, asset: usize, start: f64, mark: f64) {
        let quotation = valuer.quotation(asset);
        if quotation.currency == HOME || start.is_nan() {
            return;
        }
        let of_a_unit = match quotation.settlement {
            Settlement::Upfront => mark,
            Settlement::Daily => mark - start,
        };
        for holder in &self.listings[asset].holders {
            self.sleeves[quotation.currency]
                .add(holder.portfolio, or_zero(holder.units * of_a_unit));
        }
    }

    /// The portfolios whose P&L the asset's price can move. One may come twice.
    pub fn touched_by(&self, asset: usize) -> impl Iterator<Item = usize> {
        let listing = &self.listings[asset];
        let by_currency =
            (listing.converts.iter()).flat_map(|&currency| &self.sleeves[currency].portfolios);
        let holders = listing.holders.iter().map(|holder| holder.portfolio);
        holders.chain(by_currency.copied())
    }
}

impl Sleeves {
    fn add(&mut self, portfolio: usize, amount: f64) {
        if let Err(place) = self.portfolios.binary_search(&portfolio) {
            self.portfolios.insert(place, portfolio);
        }
        self.amounts[portfolio] += amount;
    }
}

fn holders_of(asset: usize, accounts: &[Account]) -> Vec<Holder> {
    let holders = accounts
        .iter()
        .enumerate()
        .map(|(portfolio, account)| Holder {
            portfolio,
            units: account.day_positions[asset].units(),
        });
    holders.filter(|holder| holder.units != 0.0).collect()
}
