//! Each portfolio's exposure by tag and by currency.
//!
//! The smallest groups are folded into one, so the series are bounded and still add up to the
//! portfolio's own figure.

use std::collections::{BTreeMap, BTreeSet};

use tickrisk_engine::detail::Exposures;
use tickrisk_engine::risk::portfolio::value;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instrument, Instruments, Kind};

use super::Readings;
use super::bounds::series_for_each;
use super::exposition::{Exposition, Labels};

const MOST_TAGS: usize = 5;
/// Eleven sectors, what has none, and [`OTHER`].
const MOST_GROUPS: usize = 13;
/// The groups that are folded together.
const OTHER: &str = "other";
/// The positions that lack a tag.
const UNTAGGED: &str = "untagged";

/// The sum of some amounts of money, of those that are known.
struct Group<'a> {
    name: &'a str,
    net: f64,
    gross: f64,
}

impl<'a> Group<'a> {
    fn of(name: &'a str, amounts: &[f64]) -> Self {
        let sizes: Vec<f64> = amounts.iter().map(|amount| amount.abs()).collect();
        Self {
            name,
            net: value(amounts),
            gross: value(&sizes),
        }
    }
}

pub(super) fn expose(readings: &Readings, instruments: &Instruments, out: &mut Exposition<'_>) {
    let mut portfolios = Vec::new();
    let mut by_asset = Vec::new();
    if let Some((risk, detail)) = readings.risk.as_ref().zip(readings.detail.as_ref()) {
        let names = risk.portfolios.iter().map(|each| each.name.as_str());
        portfolios.extend(names.zip(&detail.exposures));
        by_asset.extend(risk.symbols.iter().map(|symbol| instruments.get(symbol)));
    }
    let tagged = by_tag(&portfolios, &by_asset);
    out.gauge(
        "portfolio_tag_exposure",
        "Net exposure to the instruments that share a tag's value, in the book's currency.",
        tagged
            .iter()
            .map(|(labels, group)| (labels.clone(), group.net)),
    );
    out.gauge(
        "portfolio_tag_gross",
        "Long plus short exposure to the instruments that share a tag's value.",
        tagged
            .into_iter()
            .map(|(labels, group)| (labels, group.gross)),
    );
    out.gauge(
        "portfolio_currency_exposure",
        "The part of NAV that is held in a currency, in the book's currency.",
        by_currency(&portfolios, &by_asset, &instruments.currency),
    );
}

fn by_tag<'a>(
    portfolios: &[(&str, &Exposures)],
    by_asset: &[&'a Instrument],
) -> Vec<(Labels, Group<'a>)> {
    let tags = coarsest_tags(by_asset);
    let room = series_for_each(portfolios.len() * tags.len(), MOST_GROUPS);
    let mut series = Vec::new();
    for &(portfolio, exposures) in portfolios {
        for &tag in &tags {
            let amounts = exposures.positions.iter().map(|position| {
                let group = by_asset[position.asset].tags.get(tag);
                (group.map_or(UNTAGGED, String::as_str), position.exposure)
            });
            for group in fold(amounts, room) {
                let labels = vec![
                    ("portfolio", portfolio.to_owned()),
                    ("tag", tag.to_owned()),
                    ("group", group.name.to_owned()),
                ];
                series.push((labels, group));
            }
        }
    }
    series
}

fn by_currency(
    portfolios: &[(&str, &Exposures)],
    by_asset: &[&Instrument],
    home: &Currency,
) -> Vec<(Labels, f64)> {
    let held_in = |instrument: &&Instrument| match &instrument.kind {
        // To hold a rate is to hold its base.
        Kind::Fx { base } => base.whole().0,
        Kind::Spot | Kind::Future => instrument.currency.as_ref().unwrap_or(home).whole().0,
    };
    let currencies: Vec<Currency> = by_asset.iter().map(held_in).collect();
    let room = series_for_each(portfolios.len(), MOST_GROUPS);
    let mut series = Vec::new();
    for &(portfolio, exposures) in portfolios {
        let cash: Vec<(Currency, f64)> = (exposures.cash.iter())
            .map(|(currency, amount)| (currency.whole().0, *amount))
            .collect();
        let balances = cash
            .iter()
            .map(|(currency, amount)| (currency.code(), *amount));
        let positions = exposures.positions.iter();
        let amounts = positions.map(|position| (currencies[position.asset].code(), position.nav));
        for group in fold(amounts.chain(balances), room) {
            let labels = vec![
                ("portfolio", portfolio.to_owned()),
                ("currency", group.name.to_owned()),
            ];
            series.push((labels, group.net));
        }
    }
    series
}

/// The tags with the fewest values. A file's columns of names and ISINs are tags too, and group
/// nothing.
fn coarsest_tags<'a>(instruments: &[&'a Instrument]) -> Vec<&'a str> {
    let mut values: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for (tag, value) in instruments.iter().flat_map(|instrument| &instrument.tags) {
        values.entry(tag).or_default().insert(value);
    }
    let mut tags: Vec<&str> = values.keys().copied().collect();
    tags.sort_by_key(|tag| values[tag].len());
    tags.truncate(MOST_TAGS);
    tags
}

/// The amounts in at most `room` groups: the largest under their own names, and the rest as
/// [`OTHER`], together with any that has that very name.
fn fold<'a>(amounts: impl Iterator<Item = (&'a str, f64)>, room: usize) -> Vec<Group<'a>> {
    let mut by_name: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for (name, amount) in amounts {
        by_name.entry(name).or_default().push(amount);
    }
    let named = if by_name.len() <= room {
        room
    } else {
        room - 1
    };
    let mut rest = by_name.remove(OTHER).unwrap_or_default();
    let mut groups: Vec<Group<'_>> = by_name
        .iter()
        .map(|(name, amounts)| Group::of(name, amounts))
        .filter(|group| !group.gross.is_nan())
        .collect();
    groups.sort_by(|a, b| b.gross.total_cmp(&a.gross));
    for small in groups.split_off(named.min(groups.len())) {
        rest.extend(&by_name[small.name]);
    }
    if !rest.is_empty() {
        groups.push(Group::of(OTHER, &rest));
    }
    groups
}

#[cfg(test)]
mod tests {
    use tickrisk_engine::detail::PositionExposure;

    use super::*;
    use crate::publish::metrics::bounds::MOST_SERIES;

    fn shown(groups: &[Group<'_>]) -> Vec<String> {
        let show = |group: &Group<'_>| format!("{} {} {}", group.name, group.net, group.gross);
        groups.iter().map(show).collect()
    }

    #[test]
    fn the_smallest_groups_join_one_that_is_called_other_and_an_unpriced_one_has_no_figure() {
        let amounts = [
            ("hedged", 50.0),
            ("hedged", -50.0),
            ("long", 70.0),
            ("short", -8.0),
            ("other", 3.0),
            ("unpriced", f64::NAN),
        ];
        assert_eq!(
            shown(&fold(amounts.into_iter(), 3)),
            ["hedged 0 100", "long 70 70", "other -5 11"]
        );
        assert_eq!(
            shown(&fold(amounts.into_iter(), 5)),
            ["hedged 0 100", "long 70 70", "short -8 8", "other 3 3"]
        );
    }

    #[test]
    fn a_thousand_portfolios_and_tags_of_2000_values_keep_their_sums_within_the_bound() {
        let instrument = |asset: usize| Instrument {
            tags: (0..8)
                .map(|tag| (format!("tag {tag}"), (asset % (2000 >> tag)).to_string()))
                .collect(),
            ..Instrument::plain()
        };
        let instruments: Vec<Instrument> = (0..2000).map(instrument).collect();
        let position = |asset: usize| PositionExposure {
            asset,
            exposure: asset as f64 - 700.0,
            nav: 0.0,
        };
        let exposures = Exposures {
            positions: (0..2000).step_by(97).map(position).collect(),
            cash: Vec::new(),
        };
        let series = by_tag(&[("p", &exposures); 1000], &Vec::from_iter(&instruments));
        assert_eq!(series.len(), MOST_SERIES);
        let tags: BTreeSet<&str> = series.iter().map(|(labels, _)| &*labels[1].1).collect();
        assert_eq!(tags, ["tag 3", "tag 4", "tag 5", "tag 6", "tag 7"].into());
        let whole: f64 = exposures.positions.iter().map(|held| held.exposure).sum();
        for of_one_tag in series.chunks(4) {
            let sum: f64 = of_one_tag.iter().map(|(_, group)| group.net).sum();
            assert_eq!(sum, whole);
        }
    }
}
