//! What positions are worth in the book's currency, and what they gain as prices and rates move.
//!
//! A vector of prices is by asset, each in its own currency, with NaN for one that has none.

use std::collections::BTreeMap;

use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_market::conversion::{Conversion, Conversions, Leg};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, Kind};

use super::gain::{Change, Settlement, gain};
use super::portfolio::{self, Cash, Holding, Position, Sizing};

/// The place of the book's own currency.
pub const HOME: usize = 0;

/// A smaller share of a portfolio's value, left over from its weights, is rounding.
const LEAST_UNINVESTED: f64 = 1e-9;

/// How one asset's price becomes the book's money.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quotation {
    /// Its place among the valuer's currencies.
    pub currency: usize,
    pub settlement: Settlement,
    /// Whether the asset is itself an exchange rate.
    pub is_rate: bool,
}

/// One currency's dependence on one exchange rate. A crossed currency has a link for each leg.
///
/// Risk treats each link as one more holding, after the assets: the money that is held in that
/// currency. P&L is then linear in all of them, in every scenario.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub currency: usize,
    pub leg: Leg,
}

/// Positions and cash.
#[derive(Clone, Copy, Debug)]
pub struct Held<'a> {
    /// By asset.
    pub positions: &'a [Position],
    pub cash: &'a Cash,
}

/// The prices that a portfolio is valued at.
#[derive(Clone, Copy, Debug)]
pub struct Marks<'a> {
    pub prices: &'a [f64],
    /// Those that futures were last settled at.
    pub settled: &'a [f64],
    /// For each future that is near or below zero, its last close above that.
    pub risk_bases: &'a BTreeMap<usize, f64>,
}

impl Marks<'_> {
    /// The price that an asset's forecast returns are shares of.
    ///
    /// Near zero a share of the price is no measure of how far it can move. The last ordinary close
    /// stands in, or the distance that it has fallen since, if that is larger.
    fn risk_price(&self, asset: usize) -> f64 {
        let price = self.prices[asset];
        match self.risk_bases.get(&asset) {
            Some(&close) => close.max(close - price),
            None => price,
        }
    }
}

/// A portfolio at some prices, in the book's currency. NaN stands for a holding without a price.
#[derive(Clone, Debug, PartialEq)]
pub struct Worth {
    /// By asset: units times price.
    pub exposures: Vec<f64>,
    /// What the risk factors act on: by asset, and then by [`Link`].
    pub at_risk: Vec<f64>,
    /// The net asset value: all that has been paid for, the futures' unsettled P&L, and the cash.
    pub nav: f64,
}

impl Worth {
    /// The net exposure.
    pub fn value(&self) -> f64 {
        portfolio::value(&self.exposures)
    }

    /// Long and short exposures together.
    pub fn gross(&self) -> f64 {
        let sizes: Vec<f64> = self
            .exposures
            .iter()
            .map(|exposure| exposure.abs())
            .collect();
        portfolio::value(&sizes)
    }

    /// Whether all that is held has a price and a rate.
    pub fn is_priced(&self) -> bool {
        !self.at_risk.iter().any(|money| money.is_nan())
    }

    /// Adds another portfolio to this one.
    pub fn add(&mut self, other: &Self) {
        for (own, other) in self.exposures.iter_mut().zip(&other.exposures) {
            *own += other;
        }
        for (own, other) in self.at_risk.iter_mut().zip(&other.at_risk) {
            *own += other;
        }
        self.nav = portfolio::value(&[self.nav, other.nav]);
    }
}

/// Knows each asset's kind and currency, and the way from that currency to the book's.
#[derive(Clone, Debug, PartialEq)]
pub struct Valuer {
    /// The book's own is at [`HOME`].
    currencies: Vec<Conversion>,
    /// By asset.
    quotations: Vec<Quotation>,
    links: Vec<Link>,
}

impl Valuer {
    /// An asset whose currency has no rate is valued as if it had no price.
    pub fn new(instruments: &Instruments, symbols: &[String]) -> Self {
        let mut currencies = Conversions::new(instruments, symbols).into_vec();
        let mut quotations = Vec::new();
        for symbol in symbols {
            let own = instruments.currency_of(symbol);
            let known = currencies.iter().position(|known| known.currency == *own);
            let currency = known.unwrap_or_else(|| {
                currencies.push(Conversion::unknown(own.clone()));
                currencies.len() - 1
            });
            let kind = &instruments.get(symbol).kind;
            quotations.push(Quotation {
                currency,
                settlement: match kind {
                    Kind::Spot | Kind::Fx { .. } => Settlement::Upfront,
                    Kind::Future => Settlement::Daily,
                },
                is_rate: matches!(kind, Kind::Fx { .. }),
            });
        }
        let mut links = Vec::new();
        for (currency, conversion) in currencies.iter().enumerate() {
            links.extend(conversion.legs.iter().map(|&leg| Link { currency, leg }));
        }
        Self {
            currencies,
            quotations,
            links,
        }
    }

    /// How many assets the book has.
    pub fn assets(&self) -> usize {
        self.quotations.len()
    }

    /// The length of [`Worth::at_risk`].
    pub fn places(&self) -> usize {
        self.assets() + self.links.len()
    }

    #[inline]
    pub fn quotation(&self, asset: usize) -> Quotation {
        self.quotations[asset]
    }

    /// Every currency that can be held, from the book's own.
    pub fn currencies(&self) -> &[Conversion] {
        &self.currencies
    }

    /// The book's currency.
    pub fn home(&self) -> &Currency {
        &self.currencies[HOME].currency
    }

    /// What the asset's price is in.
    pub fn currency_of(&self, asset: usize) -> &Currency {
        &self.currencies[self.quotations[asset].currency].currency
    }

    /// The currency's place, if the book can value it.
    pub fn place_of(&self, currency: &Currency) -> Option<usize> {
        self.currencies
            .iter()
            .position(|known| known.currency == *currency)
    }

    /// In the order of their currencies. It is empty in a book without exchange rates.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// By currency, what one of it is worth.
    pub fn rates(&self, prices: &[f64]) -> Vec<f64> {
        self.currencies
            .iter()
            .map(|conversion| conversion.rate(prices))
            .collect()
    }

    /// What one of `currency` is worth; NaN if that cannot be told.
    pub fn rate_of(&self, currency: &Currency, prices: &[f64]) -> f64 {
        self.place_of(currency)
            .map_or(f64::NAN, |place| self.currencies[place].rate(prices))
    }

    /// By asset, the exposure that a unit brings, by which a sum of money is turned into units.
    pub fn unit_exposures(&self, marks: Marks<'_>) -> Vec<f64> {
        let rates = self.rates(marks.prices);
        let of_a_unit = |(asset, quotation): (usize, &Quotation)| {
            let exposure = marks.risk_price(asset) * rates[quotation.currency];
            if exposure > 0.0 { exposure } else { f64::NAN }
        };
        self.quotations.iter().enumerate().map(of_a_unit).collect()
    }

    /// What a holding of weights has left of its `value`, once it has bought its `positions`.
    pub fn uninvested(&self, holding: &Holding, positions: &[Position], sizing: &Sizing) -> f64 {
        let Some(value) = holding.value() else {
            return 0.0;
        };
        let mut left = value;
        for (asset, position) in positions.iter().enumerate() {
            if self.quotations[asset].settlement == Settlement::Upfront {
                left -= position.exposure(sizing.unit_exposures[asset]);
            }
        }
        if left.abs() > LEAST_UNINVESTED * value {
            left
        } else {
            0.0
        }
    }

    /// What a position adds to NAV, where its currency is worth `rate`.
    pub fn nav_of(&self, asset: usize, position: Position, marks: Marks<'_>, rate: f64) -> f64 {
        let price = marks.prices[asset];
        match self.quotations[asset].settlement {
            Settlement::Upfront => position.exposure(price * rate),
            Settlement::Daily => {
                let unsettled = Change::between(marks.settled[asset], price);
                or_zero(gain(
                    Settlement::Daily,
                    position.units(),
                    unsettled,
                    Change::none(rate),
                ))
            }
        }
    }

    /// Values a portfolio. NAV leaves out what has no price, unless that is everything.
    pub fn worth(&self, held: Held<'_>, marks: Marks<'_>) -> Worth {
        let rates = self.rates(marks.prices);
        let mut exposures = Vec::with_capacity(self.assets());
        let mut parts_of_nav = Vec::with_capacity(self.assets());
        // By currency, the part of NAV that is in it; none if nothing is held in it.
        let mut by_currency: Vec<Option<f64>> = vec![None; rates.len()];
        for (asset, &position) in held.positions.iter().enumerate() {
            let currency = self.quotations[asset].currency;
            let exposure = position.exposure(marks.prices[asset] * rates[currency]);
            exposures.push(exposure);
            if !position.is_nothing() {
                let part = self.nav_of(asset, position, marks, rates[currency]);
                *by_currency[currency].get_or_insert(0.0) += or_zero(part);
                parts_of_nav.push(part);
            }
        }
        for (currency, amount) in held.cash.iter() {
            let part = amount * self.rate_of(currency, marks.prices);
            if let Some(place) = self.place_of(currency) {
                *by_currency[place].get_or_insert(0.0) += or_zero(part);
            }
            parts_of_nav.push(part);
        }

        let mut at_risk = exposures.clone();
        for &asset in marks.risk_bases.keys() {
            let rate = rates[self.quotations[asset].currency];
            at_risk[asset] = held.positions[asset].exposure(marks.risk_price(asset) * rate);
        }
        for link in &self.links {
            at_risk.push(match by_currency[link.currency] {
                Some(_) if marks.prices[link.leg.asset].is_nan() => f64::NAN,
                Some(money) => money,
                None => 0.0,
            });
        }
        Worth {
            exposures,
            at_risk,
            nav: portfolio::value(&parts_of_nav),
        }
    }

    /// What is gained as prices go `from` one vector `to` another.
    pub fn profit(&self, held: Held<'_>, from: &[f64], to: &[f64]) -> f64 {
        let on_cash = held
            .cash
            .iter()
            .map(|(currency, amount)| self.cash_profit(currency, amount, from, to));
        // `sum` starts from -0, which a message would show.
        self.profits(held.positions, from, to)
            .chain(on_cash)
            .fold(0.0, |sum, profit| sum + profit)
    }

    /// The same by asset. One that lacks a price or a rate gains nothing.
    pub fn profits(
        &self,
        positions: &[Position],
        from: &[f64],
        to: &[f64],
    ) -> impl Iterator<Item = f64> {
        let rates: Vec<Change> = (self.currencies.iter())
            .map(|conversion| Change::between(conversion.rate(from), conversion.rate(to)))
            .collect();
        (0..positions.len()).map(move |asset| {
            let Quotation {
                currency,
                settlement,
                ..
            } = self.quotations[asset];
            let price = Change::between(from[asset], to[asset]);
            or_zero(gain(
                settlement,
                positions[asset].units(),
                price,
                rates[currency],
            ))
        })
    }

    /// The same for an `amount` of cash.
    pub fn cash_profit(&self, currency: &Currency, amount: f64, from: &[f64], to: &[f64]) -> f64 {
        let rate = Change::between(self.rate_of(currency, from), self.rate_of(currency, to));
        or_zero(gain(Settlement::Upfront, amount, Change::CASH, rate))
    }

    /// What the futures among these positions gain, each in its own currency.
    pub fn variation_margin(&self, positions: &[Position], from: &[f64], to: &[f64]) -> Cash {
        let mut margin = Cash::default();
        for (asset, position) in positions.iter().enumerate() {
            if self.quotations[asset].settlement == Settlement::Daily {
                let price = Change::between(from[asset], to[asset]);
                let gained = gain(
                    Settlement::Daily,
                    position.units(),
                    price,
                    Change::none(1.0),
                );
                margin.add(self.currency_of(asset), or_zero(gained));
            }
        }
        margin
    }

    /// By asset, the sum of the entries of `at_risk` that its log return acts on, to first order.
    pub fn by_factor(&self, at_risk: &[f64]) -> Vec<f64> {
        self.gathered(at_risk, |link, money| link.leg.sign() * or_zero(money))
    }

    /// Contributions by asset, with each link's given to its exchange rate.
    pub fn contributions_by_factor(&self, contributions: &[f64]) -> Vec<f64> {
        self.gathered(contributions, |_, contribution| contribution)
    }

    fn gathered(&self, figures: &[f64], of_link: impl Fn(&Link, f64) -> f64) -> Vec<f64> {
        let (by_asset, by_link) = figures.split_at(self.assets());
        let mut gathered = by_asset.to_vec();
        for (link, &figure) in self.links.iter().zip(by_link) {
            gathered[link.leg.asset] += of_link(link, figure);
        }
        gathered
    }
}
