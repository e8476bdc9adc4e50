//! What is taken for granted of an instrument, and would put its figures out many times over.

use std::collections::BTreeSet;

use tickrisk_market::instruments::Kind;

use super::account::Line;
use super::caveats::naming;
use super::description::Description;
use super::market::Market;
use super::plan::Plan;

/// The exchanges that quote shares in hundredths: a currency, a symbol's ending and a calendar.
const IN_HUNDREDTHS: [(&str, &str, &str); 3] = [
    ("GBP", ".L", "XLON"),
    ("ZAR", ".JO", "XJSE"),
    ("ILS", ".TA", "XTAE"),
];

/// Brokers write GBP beside pence too, so a higher price does not show that it is in pounds.
const HIGHEST_TELLING_PRICE: f64 = 200.0;

/// A value needs neither a price's unit nor a multiplier.
fn counted_lines(plan: &Plan) -> impl Iterator<Item = &Line> {
    let lines = plan.accounts.iter().flat_map(|account| &account.lines);
    lines.filter(|line| line.quantity().is_some() && plan.spellings.contains(&line.symbol))
}

impl Plan {
    /// Warns of the held symbols of which the descriptions give only a kind or only a multiplier.
    pub fn half_described(&self, descriptions: &[Description]) -> Vec<String> {
        let with = |is_stated: fn(&Description) -> bool| -> BTreeSet<String> {
            let stating = descriptions.iter().filter(|each| is_stated(each));
            stating
                .map(|each| self.spellings.respell(&each.symbol))
                .collect()
        };
        let with_kind = with(|each| each.kind.is_some());
        let with_multiplier = with(|each| each.multiplier.is_some());
        let held: BTreeSet<&String> = counted_lines(self).map(|line| &line.symbol).collect();
        let mut futures = Vec::new();
        let mut multiplied = Vec::new();
        for symbol in held {
            let instrument = self.instruments.get(symbol);
            let stated = (with_kind.contains(symbol), with_multiplier.contains(symbol));
            match (&instrument.kind, instrument.multiplier == 1.0, stated) {
                (Kind::Future, true, (true, false)) => futures.push(symbol.clone()),
                (Kind::Spot, false, (false, true)) => multiplied.push(symbol.clone()),
                _ => {}
            }
        }
        let futures = naming(
            "a future without a `multiplier`, so one contract is taken for ONE UNIT",
            futures,
        );
        let multiplied = naming(
            "a multiplier but no `kind`, so all its worth is in the NAV, as a future's is not",
            multiplied,
        );
        futures.into_iter().chain(multiplied).collect()
    }
}

/// Warns of the shares that are taken to be in pounds and the like, with nothing to confirm it.
pub(super) fn of_hundredths(plan: &Plan, market: &Market) -> Vec<String> {
    let is_confirmed = |line: &Line| {
        let is_telling = |price: f64| price > 0.0 && price < HIGHEST_TELLING_PRICE;
        line.stated.value.is_some() || line.stated.price.is_some_and(is_telling)
    };
    let warning = |(code, ending, exchange): (&str, &str, &str)| {
        let is_in_doubt = |symbol: &String| {
            let instrument = plan.instruments.get(symbol);
            let calendar = instrument.calendar.as_ref();
            let calendar = calendar.unwrap_or(&market.spec().calendar);
            instrument.kind == Kind::Spot
                && plan.instruments.currency_of(symbol).code() == code
                && (symbol.to_uppercase().ends_with(ending) || calendar.name() == exchange)
        };
        let unconfirmed = counted_lines(plan).filter(|line| !is_confirmed(line));
        let symbols = unconfirmed.map(|line| &line.symbol);
        let symbols: BTreeSet<&String> = symbols.filter(|symbol| is_in_doubt(symbol)).collect();
        let hundredth = plan.instruments.currency_of(symbols.first()?).subunit()?;
        let what = format!(
            "taken to be priced in {code}, which is 100 TIMES too much if the prices are in \
             {hundredth}, as is usual there; if so, give that `currency`"
        );
        naming(&what, symbols.into_iter().cloned().collect())
    };
    IN_HUNDREDTHS.into_iter().filter_map(warning).collect()
}
