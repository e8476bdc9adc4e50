//! The table of where a portfolio's exposure, NAV and shortfall come from.
//!
//! Each holding's figures are rounded once, so that they add up to the rounded totals. Every other
//! line is a sum of those.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use tickrisk_market::wording::{counted, percent};

use super::layout::columns;
use crate::report::money::{self, Precision, Steps};
use crate::report::table::UNKNOWN;
use crate::snapshot::caveats::Gap;
use crate::snapshot::figures::{Balance, Grouping, Position, Statement, UNTAGGED};

/// However little room is left, with the line for the rest.
const FEWEST_HOLDINGS: usize = 5;
const FEWEST_GROUPS: usize = 4;
const MOST_GROUPS: usize = 12;
/// More tags than this are only in the JSON.
const MOST_TAGS: usize = 3;

#[derive(Clone, Copy, Default)]
struct Sums {
    exposure: Steps,
    nav: Steps,
    shortfall: Steps,
}

impl Sums {
    fn add(&mut self, other: Self) {
        self.exposure += other.exposure;
        self.nav += other.nav;
        self.shortfall += other.shortfall;
    }
}

/// A holding, a group, or the rest of either.
#[derive(Clone, Default)]
struct Entry {
    name: String,
    quantity: String,
    price: String,
    sums: Sums,
    gap: Option<Gap>,
}

/// One way to divide the whole.
struct Section {
    title: String,
    /// The largest first.
    entries: Vec<Entry>,
    /// How many lines they get.
    lines: usize,
}

/// A portfolio's holdings as they are printed: its positions, and then its balances.
pub(super) struct Contributions<'a> {
    statement: &'a Statement,
    precision: Precision,
    holdings: Vec<Entry>,
    total: Sums,
}

impl<'a> Contributions<'a> {
    pub fn new(statement: &'a Statement, precision: Precision) -> Self {
        let Statement {
            positions,
            balances,
            ..
        } = statement;
        let headline = statement.headline();
        let total = Sums {
            exposure: precision.round(statement.value),
            nav: precision.round(statement.nav),
            shortfall: precision.round(statement.risk[headline].es),
        };
        let of_positions = positions
            .iter()
            .map(|position| position.es_contributions[headline]);
        let of_cash = balances
            .iter()
            .map(|balance| balance.es_contributions[headline]);
        let shortfalls: Vec<f64> = of_positions.chain(of_cash).collect();
        let shortfalls = precision.apportion(&shortfalls, total.shortfall);

        // What has been paid for must show the same exposure and NAV, so it is rounded first.
        let each = |figure: fn(&Position) -> f64| Vec::from_iter(positions.iter().map(figure));
        let paid_total = precision.round(statement.nav - statement.cash_value);
        let navs = precision.apportion(&each(|position| position.nav), paid_total);
        let unpaid = each(|position| position.exposure - position.nav);
        let unpaid = precision.apportion(&unpaid, total.exposure - paid_total);
        let cash: Vec<f64> = balances.iter().map(|balance| balance.value).collect();
        let cash = precision.apportion(&cash, total.nav - paid_total);

        let mut holdings: Vec<Entry> = positions.iter().map(Entry::of_position).collect();
        holdings.extend(balances.iter().map(Entry::of_balance));
        for (place, nav) in navs.into_iter().chain(cash).enumerate() {
            holdings[place].sums = Sums {
                exposure: unpaid.get(place).map_or(0, |unpaid| nav + unpaid),
                nav,
                shortfall: shortfalls[place],
            };
        }
        Self {
            statement,
            precision,
            holdings,
            total,
        }
    }

    /// The NAV, the exposures and the cash.
    pub fn summary(&self) -> String {
        let balances = &self.holdings[self.statement.positions.len()..];
        let cash = balances.iter().map(|balance| balance.sums.nav).sum();
        format!(
            "NAV {}   net exposure {}   gross {}   cash {}",
            self.precision.print(self.total.nav),
            self.precision.print(self.total.exposure),
            self.precision.amount(self.statement.gross),
            self.precision.print(cash)
        )
    }

    /// By holding, by currency and by tag, in about `height` lines.
    pub fn table(&self, height: usize) -> Vec<String> {
        let mut sections = self.sections(height);
        share_out(&mut sections, height);
        let level = percent(self.statement.risk[self.statement.headline()].level);
        let shortfall = format!("{level} shortfall");
        let header = [
            "by position",
            "quantity",
            "price",
            "exposure",
            "NAV",
            &shortfall,
            "share",
        ];
        let total = Entry {
            name: "total".to_owned(),
            sums: self.total,
            ..Entry::default()
        };
        let mut rows = vec![header.map(String::from).to_vec()];
        for (place, section) in sections.into_iter().enumerate() {
            if place > 0 {
                rows.push(vec![section.title.clone()]);
            }
            rows.extend(self.rows(&section.folded(), "  "));
            if place == 0 {
                rows.extend(self.rows(std::slice::from_ref(&total), ""));
            }
        }
        for row in &mut rows {
            row.resize(header.len(), String::new());
        }
        columns(&rows)
    }

    /// The holdings come first. One tag is always shown, and others as far as they fit.
    fn sections(&self, height: usize) -> Vec<Section> {
        let holdings = Section::new(String::new(), self.holdings.clone(), FEWEST_HOLDINGS);
        let mut sections = vec![holdings];
        if self.statement.by_currency.len() > 1 {
            sections.push(self.section("currency", Grouping::Currency));
        }
        // A tag of few values, such as a sector, says more than one that is nearly a name.
        let mut tags: Vec<_> = self.statement.by_tag.iter().collect();
        tags.sort_by_key(|(_, groups)| (groups.len() == 1, groups.len()));
        for (place, (tag, _)) in tags.into_iter().take(MOST_TAGS).enumerate() {
            sections.push(self.section(tag, Grouping::Tag(tag)));
            if place > 0 && lines_of(&sections) > height {
                sections.pop();
            }
        }
        sections
    }

    fn section(&self, name: &str, grouping: Grouping<'_>) -> Section {
        let Statement {
            positions,
            balances,
            ..
        } = self.statement;
        let of_positions = positions
            .iter()
            .map(|position| grouping.of_position(position));
        let of_cash = balances.iter().map(|balance| grouping.of_balance(balance));
        let mut groups = BTreeMap::<String, Sums>::new();
        for (group, holding) in of_positions.chain(of_cash).zip(&self.holdings) {
            groups.entry(group).or_default().add(holding.sums);
        }
        let entry = |(name, sums)| Entry {
            name,
            sums,
            ..Entry::default()
        };
        Section::new(
            format!("by {name}"),
            groups.into_iter().map(entry).collect(),
            FEWEST_GROUPS,
        )
    }

    fn rows(&self, entries: &[Entry], indent: &str) -> Vec<Vec<String>> {
        let tenths = Precision::of(1);
        let has_shares = self.total.shortfall > 0;
        let has_risk = self.statement.risk[self.statement.headline()]
            .es
            .is_finite();
        let per_cent = |entry: &Entry| {
            100.0 * entry.sums.shortfall as f64 / self.total.shortfall.max(1) as f64
        };
        let shares: Vec<f64> = entries.iter().map(per_cent).collect();
        let shares = tenths.apportion(&shares, tenths.round(100.0));
        let row = |(entry, share): (&Entry, Steps)| {
            let is_valued = entry.gap != Some(Gap::NoPrice);
            let is_at_risk = has_risk && is_valued && entry.gap != Some(Gap::NoHistory);
            let known = |is_known: bool, text| if is_known { text } else { UNKNOWN.to_owned() };
            let label = entry.gap.map(|gap| format!(" {}", gap.label()));
            vec![
                format!("{indent}{}{}", entry.name, label.unwrap_or_default()),
                entry.quantity.clone(),
                entry.price.clone(),
                known(is_valued, self.precision.print(entry.sums.exposure)),
                known(is_valued, self.precision.print(entry.sums.nav)),
                known(is_at_risk, self.precision.print(entry.sums.shortfall)),
                known(
                    is_at_risk && has_shares,
                    format!("{}%", tenths.print(share)),
                ),
            ]
        };
        entries.iter().zip(shares).map(row).collect()
    }
}

impl Entry {
    fn of_position(position: &Position) -> Self {
        let mut price = money::price(position.price);
        // A price is in the book's currency unless it says otherwise.
        if position.price.is_finite() && position.rate != 1.0 {
            price = format!("{} {price}", position.currency);
        }
        Self {
            name: position.symbol.clone(),
            quantity: money::quantity(position.quantity),
            price,
            sums: Sums::default(),
            gap: position.gap,
        }
    }

    fn of_balance(balance: &Balance) -> Self {
        let rate = (balance.rate != 1.0).then(|| money::price(balance.rate));
        Self {
            name: format!("cash:{}", balance.currency),
            quantity: money::quantity(balance.amount),
            price: rate.unwrap_or_default(),
            ..Self::default()
        }
    }
}

impl Section {
    /// A hedge matters as much as a risk of its size.
    fn new(title: String, mut entries: Vec<Entry>, lines: usize) -> Self {
        entries.sort_by_key(|entry| {
            let Sums {
                exposure,
                nav,
                shortfall,
            } = entry.sums;
            Reverse((shortfall.abs(), exposure.abs(), nav.abs()))
        });
        Self {
            title,
            lines: lines.min(entries.len()),
            entries,
        }
    }

    /// The largest entries and the untagged, and one for all the rest.
    fn folded(mut self) -> Vec<Entry> {
        if self.entries.len() <= self.lines {
            return self.entries;
        }
        let last_shown = self.lines - 2;
        let untagged = self.entries.iter().position(|entry| entry.name == UNTAGGED);
        if let Some(untagged) = untagged.filter(|&place| place > last_shown) {
            self.entries.swap(last_shown, untagged);
        }
        let rest = self.entries.split_off(last_shown + 1);
        let mut others = Entry {
            name: counted(rest.len() as u64, "other"),
            ..Entry::default()
        };
        for entry in rest {
            others.sums.add(entry.sums);
        }
        self.entries.push(others);
        self.entries
    }
}

/// With the header, the total and the titles.
fn lines_of(sections: &[Section]) -> usize {
    1 + sections
        .iter()
        .map(|section| section.lines + 1)
        .sum::<usize>()
}

/// Gives the sections the spare lines in turn, and the holdings two for each that a group gets.
fn share_out(sections: &mut [Section], height: usize) {
    let mut spare = height.saturating_sub(lines_of(sections));
    for _ in 0..height {
        for place in [0].into_iter().chain(0..sections.len()) {
            let section = &mut sections[place];
            let may_grow = place == 0 || section.lines < MOST_GROUPS;
            if spare > 0 && may_grow && section.lines < section.entries.len() {
                section.lines += 1;
                spare -= 1;
            }
        }
    }
}
