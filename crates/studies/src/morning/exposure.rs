//! The holdings added up by each tag, and by currency.

use std::collections::{BTreeMap, BTreeSet};

use tickrisk_engine::report::PositionLine;
use tickrisk_market::wording::counted;

use super::dossier::Dossier;
use super::marks::{Bars, Tone, part};
use super::writing::UNKNOWN;
use crate::report::html_table::{Column, HtmlTable, words};
use crate::report::markup::{Html, element};

/// A table has no more rows before its total: the smallest groups share the last.
const MOST_GROUPS: usize = 12;
const UNTAGGED: &str = "(untagged)";
const CASH: &str = "(cash)";

/// The sum of some positions and balances. What is unknown of one is left out, as it is of the
/// portfolio's own figures, so a sum is unknown only if all of it is.
#[derive(Clone, Copy, Default)]
struct Sums {
    exposure: Option<f64>,
    nav: Option<f64>,
    shortfall: Option<f64>,
}

impl Sums {
    fn of(exposure: f64, nav: f64, shortfall: f64) -> Self {
        let known = |amount: f64| amount.is_finite().then_some(amount);
        Self {
            exposure: known(exposure),
            nav: known(nav),
            shortfall: known(shortfall),
        }
    }

    fn plus(self, other: Self) -> Self {
        let sum = |pair: [Option<f64>; 2]| pair.into_iter().flatten().reduce(|a, b| a + b);
        Self {
            exposure: sum([self.exposure, other.exposure]),
            nav: sum([self.nav, other.nav]),
            shortfall: sum([self.shortfall, other.shortfall]),
        }
    }

    fn size(self) -> f64 {
        let size = |amount: Option<f64>| amount.map_or(0.0, f64::abs);
        size(self.exposure).max(size(self.nav))
    }
}

#[derive(Clone, Copy)]
enum Grouping<'a> {
    Tag(&'a str),
    Currency,
}

impl<'a> Grouping<'a> {
    fn heading(self) -> String {
        match self {
            Self::Tag(tag) => format!("By {tag}"),
            Self::Currency => "By currency".to_owned(),
        }
    }

    fn group_of(self, line: &'a PositionLine) -> &'a str {
        match self {
            Self::Tag(tag) => line.tags.get(tag).map_or(UNTAGGED, String::as_str),
            Self::Currency => &line.currency,
        }
    }
}

pub fn section(dossier: &Dossier) -> Html {
    let report = &dossier.report;
    if report.positions.is_empty() && report.balances.is_empty() {
        return Html::default();
    }
    let tags: BTreeSet<&String> = report
        .positions
        .iter()
        .flat_map(|line| line.tags.keys())
        .collect();
    let groupings = tags.into_iter().map(|tag| Grouping::Tag(tag));
    let tables = groupings.chain([Grouping::Currency]);
    let tables: Html = tables.map(|grouping| table(dossier, grouping)).collect();
    let lead = format!(
        "Net exposure is what is held long less what is held short. Worth is what a group adds to \
         NAV: cash counts, and a future does not. The last column shares out the {} shortfall.",
        dossier.headline_reach()
    );
    part("What is held", element("p.lead", lead) + tables)
}

fn table(dossier: &Dossier, grouping: Grouping<'_>) -> Html {
    let money = dossier.money;
    let groups = largest(groups(dossier, grouping));
    let total = groups
        .iter()
        .fold(Sums::default(), |total, (_, sums)| total.plus(*sums));
    let column = |field: fn(&Sums) -> Option<f64>| -> Vec<Option<f64>> {
        let parts: Vec<f64> = groups
            .iter()
            .map(|(_, sums)| field(sums).unwrap_or(0.0))
            .collect();
        let rounded = money.apportion(&parts, parts.iter().sum());
        let known = groups.iter().zip(rounded);
        known
            .map(|((_, sums), part)| field(sums).map(|_| part))
            .collect()
    };
    let exposures = column(|sums| sums.exposure);
    let navs = column(|sums| sums.nav);
    let shortfalls = column(|sums| sums.shortfall);
    let bars = Bars::spanning(exposures.iter().copied().flatten());
    let cell =
        |amount: Option<f64>| amount.map_or_else(|| UNKNOWN.into(), |known| money.cell(known));

    let mut table = HtmlTable::new([
        Column::text(grouping.heading()),
        Column::figures("Net exposure"),
        Column::bars(),
        Column::figures("Worth"),
        Column::figures("Part of shortfall"),
    ]);
    for (place, (name, _)) in groups.iter().enumerate() {
        let bar = exposures[place].map(|exposure| bars.draw(Tone::Neutral, exposure));
        table.push([
            words(name),
            cell(exposures[place]),
            bar.unwrap_or_default(),
            cell(navs[place]),
            cell(shortfalls[place]),
        ]);
    }
    if groups.len() > 1 {
        table.push_total([
            "Total".into(),
            cell(total.exposure),
            Html::default(),
            cell(total.nav),
            cell(total.shortfall),
        ]);
    }
    element("div.groups", element("h4", grouping.heading()) + table)
}

fn groups<'a>(dossier: &'a Dossier, grouping: Grouping<'a>) -> BTreeMap<&'a str, Sums> {
    let place = dossier
        .headline_place()
        .filter(|_| dossier.headline().es.is_finite());
    let shortfall = |contributions: &[f64]| place.map_or(f64::NAN, |place| contributions[place]);
    let mut groups = BTreeMap::<&str, Sums>::new();
    let mut add = |name, sums| {
        let group = groups.entry(name).or_default();
        *group = group.plus(sums);
    };
    for line in &dossier.report.positions {
        let sums = Sums::of(line.exposure, line.nav, shortfall(&line.es_contributions));
        add(grouping.group_of(line), sums);
    }
    for line in &dossier.report.balances {
        let name = match grouping {
            Grouping::Tag(_) => CASH,
            Grouping::Currency => &line.currency,
        };
        add(
            name,
            Sums::of(0.0, line.value, shortfall(&line.es_contributions)),
        );
    }
    groups
}

/// From the largest, with those that there is no room for as one.
fn largest(groups: BTreeMap<&str, Sums>) -> Vec<(String, Sums)> {
    let named = groups
        .into_iter()
        .map(|(name, sums)| (name.to_owned(), sums));
    let mut groups: Vec<(String, Sums)> = named.collect();
    groups.sort_by(|(_, one), (_, other)| other.size().total_cmp(&one.size()));
    if groups.len() > MOST_GROUPS {
        let smallest = groups.split_off(MOST_GROUPS - 1);
        let name = counted(smallest.len() as u64, "other");
        let sums = smallest.into_iter().map(|(_, sums)| sums);
        groups.push((name, sums.fold(Sums::default(), Sums::plus)));
    }
    groups
}
