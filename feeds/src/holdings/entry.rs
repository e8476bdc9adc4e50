//! What one row of a table is: a lot, cash, a total or a note.

use std::collections::BTreeMap;

use tickrisk_market::check_name;
use tickrisk_market::instruments::{KindName, UnknownKind};
use tickrisk_market::wording::quoted;

use super::class::{Class, is_bond_symbol, is_option_symbol};
use super::converted::Converted;
use super::error::{HoldingsError, unusable};
use super::fields::{Cells, Fields, ValueUnit};
use super::names::Role;
use super::number::{Written, is_nothing, is_number};
use super::portfolio::{Cash, Holding};
use super::totals::{self, Summand};
use super::words::{any_in, has_digit, is_like_a_ticker, key, words};
use super::{cash, descriptions, notes};

pub(super) enum Entry {
    Lot(Holding),
    /// With the figures that a total would count.
    Cash(Cash, Summand),
    Total(Summand),
    /// Figures without a word, which must be a total.
    Unlabelled(Summand),
    /// A title, a heading or a footer.
    Note,
}

/// What is known of a row from those around it.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    /// From a heading above, such as `Options`.
    pub class: Option<Class>,
    /// Whether no row with a size comes after it in its table.
    pub is_past_the_sizes: bool,
    /// Whether a blank row or a total has come since the last holding.
    pub is_set_apart: bool,
}

impl Entry {
    pub fn read(
        cells: &mut Cells<'_, '_>,
        setting: Setting,
        converted: &Converted,
        warnings: &mut Vec<String>,
    ) -> Result<Self, HoldingsError> {
        if let Some(entry) = Self::aside(cells, setting, warnings) {
            return Ok(entry);
        }
        let mut row = cells.fields()?;
        if let Some(doubt) = converted.correct(&mut row) {
            warnings.push(format!("{}: {doubt}", row.place));
        }
        if row.classes.is_empty() {
            row.classes.extend(setting.class);
        }
        if row.quantity.or(row.value).is_none() && is_labelled_cash(cells) {
            // Fidelity puts pending activity under another heading, and Schwab writes no zero.
            let numbers = cells.record.filled().filter_map(Written::of);
            let is_pending = key(row.symbol) == "pendingactivity";
            match numbers.last() {
                Some(amount) if is_pending => row.value = Some(cells.read(amount)?),
                _ if cells.cell(Role::Value) == "--" => return Ok(Self::Note),
                _ => {}
            }
        }
        if let Some(cash) = cash::read(&row, cells.record.line, warnings)? {
            let summand = Summand {
                quantity: row.quantity,
                value: row.value,
                currency: row.currency,
                is_cash: true,
            };
            return Ok(Self::Cash(cash, summand));
        }
        if row.symbol.is_empty() && row.description.is_empty() {
            // A spreadsheet's formulas show zeros in its spare rows.
            let is_spare = row
                .quantity
                .iter()
                .chain(&row.value)
                .all(|&size| size == 0.0);
            if is_spare && row.quantity.or(row.value).is_some() {
                return Ok(Self::Note);
            }
            return Ok(Self::Unlabelled(stated_total(cells)));
        }
        lot(cells, row, warnings).map(Self::Lot)
    }

    /// The row as a note or a labelled total, if it can be no holding.
    fn aside(
        cells: &mut Cells<'_, '_>,
        setting: Setting,
        warnings: &mut Vec<String>,
    ) -> Option<Self> {
        let record = cells.record;
        let symbol = cells.symbol();
        if is_total(cells) {
            return Some(Self::Total(stated_total(cells)));
        }
        let has_size = Role::SIZES.iter().any(|&role| is_number(cells.cell(role)));
        let is_cash = is_labelled_cash(cells) || cash::code_in(symbol).is_some();
        let is_lone = record.filled().count() == 1;
        let label = match symbol {
            "" => record.filled().next().unwrap_or_default(),
            symbol => symbol,
        };
        let opens_a_note = notes::opens_a_note(label) && !is_cash && !is_priced(cells);

        // A note may have a number where a size would be, as "As of March 5, 2024" does.
        if has_size {
            let is_outside = setting.is_past_the_sizes || setting.is_set_apart;
            let is_note = notes::is_comment(record) || (opens_a_note && is_outside);
            if is_note {
                warnings.push(passed_over(cells));
            }
            return is_note.then_some(Self::Note);
        }

        let may_be_ticker = is_like_a_ticker(symbol) || is_option_symbol(symbol);
        let is_surely_a_note = notes::is_comment(record)
            || opens_a_note
            || notes::is_short_heading(&record.text()).is_some()
            || (!may_be_ticker && record.filled().all(is_nothing))
            || (notes::class_in(record).is_some() && !is_cash)
            || ((is_lone || !may_be_ticker) && notes::account_in(record).is_some())
            || (!may_be_ticker && notes::is_sentence(&record.text()));
        if is_surely_a_note {
            return Some(Self::Note);
        }

        // What is left may be a heading, or a holding by name whose size was left out.
        let is_footer = setting.is_past_the_sizes && setting.is_set_apart;
        let may_be_note = match is_cash {
            true => is_lone && cash::code_in(symbol).is_none(),
            false => (is_lone || is_footer) && !may_be_ticker,
        };
        if may_be_note && (is_cash || !is_footer) {
            warnings.push(passed_over(cells));
        }
        may_be_note.then_some(Self::Note)
    }
}

fn is_priced(cells: &Cells<'_, '_>) -> bool {
    is_number(cells.cell(Role::Price)) && is_number(cells.cell(Role::Quantity))
}

/// `Total SE` with a quantity and a price is a company, but a spreadsheet may add up prices too.
fn is_total(cells: &Cells<'_, '_>) -> bool {
    let is_label =
        |cell: &str| totals::is_label(cell) && (words(cell).len() == 1 || !is_priced(cells));
    // A portfolio may be called Total Return.
    let account = cells.cell(Role::Account);
    if key(account) == "total" {
        return true;
    }
    match (cells.symbol(), cells.cell(Role::Description)) {
        ("", "") => cells.record.filled().any(is_label),
        ("", label) | (label, _) => is_label(label),
    }
}

fn passed_over(cells: &Cells<'_, '_>) -> String {
    let text = quoted(&cells.record.text());
    format!(
        "{}: {text} is read as a note, and not as a holding.",
        cells.place
    )
}

fn is_labelled_cash(cells: &Cells<'_, '_>) -> bool {
    cash::is_label(cells.symbol())
}

/// A total's figures only serve a check, so that one which cannot be read is none.
fn stated_total(cells: &mut Cells<'_, '_>) -> Summand {
    Summand {
        quantity: cells.number(Role::Quantity).ok().flatten(),
        value: cells.number(Role::Value).ok().flatten(),
        ..Summand::default()
    }
}

fn lot(
    cells: &Cells<'_, '_>,
    row: Fields<'_>,
    warnings: &mut Vec<String>,
) -> Result<Holding, HoldingsError> {
    let kind = kind(cells, &row, warnings).map_err(|kind| HoldingsError::Kind {
        place: row.place.clone(),
        symbol: match row.symbol {
            "" => row.description.to_owned(),
            symbol => symbol.to_owned(),
        },
        kind,
    })?;
    check_symbol(&row)?;
    let symbol = quoted(row.symbol);
    match (row.quantity, row.value) {
        (None, None) => {
            let cause = format!("{symbol} has neither a quantity nor a value");
            return Err(row.error(cause, "give one of them, or delete the row"));
        }
        (Some(_), None) if Written::of(cells.cell(Role::Quantity)).is_some_and(has_unit) => {
            let cause = format!("the quantity of {symbol} is an amount of money");
            return Err(row.error(cause, "put money in a column called \"value\""));
        }
        (Some(quantity), Some(value))
            if quantity > 0.0 && value < 0.0 && kind != Some(KindName::Future) =>
        {
            warnings.push(format!(
                "{}: {symbol} is read as long, though its value is negative. If it is short, \
                 give its quantity a minus.",
                row.place
            ));
        }
        _ => {}
    }

    let currency = row.currency.or(row.price_currency);
    let value_currency = match row.value_unit {
        ValueUnit::Stated(unit) => Some(unit),
        ValueUnit::Base => None,
        ValueUnit::Local => currency.clone(),
    };
    let is_scaled = cells
        .columns
        .heading(Role::Value)
        .is_some_and(|name| name.is_scaled);
    let value = row.value.filter(|_| !is_scaled);
    if row.quantity.or(value).is_none() {
        let cause = format!("the value of {symbol} is not in single units");
        return Err(unusable(row.place, cause, "give its quantity"));
    }
    Ok(Holding {
        symbol: row.symbol.to_owned(),
        quantity: row.quantity,
        value,
        value_currency: value.and(value_currency),
        currency,
        price_sign: row.price_sign,
        value_sign: row.value_sign,
        kind,
        multiplier: row.multiplier,
        price: row.price,
        tags: tags(cells),
        line: cells.record.line,
    })
}

fn has_unit(written: Written<'_>) -> bool {
    !written.unit.is_empty()
}

fn check_symbol(row: &Fields<'_>) -> Result<(), HoldingsError> {
    let help = "give the symbol that its prices have, or cash:USD and the like for cash";
    if row.symbol.is_empty() {
        return Err(row.error(format!("{} has no symbol", quoted(row.description)), help));
    }
    if row.symbol.starts_with('#') {
        return Err(row.error(format!("{} is no symbol", quoted(row.symbol)), help));
    }
    check_name(row.symbol).map_err(|cause| row.error(cause, help))?;
    Ok(())
}

/// The kind, where the row states it. An asset class of equity may be that of an index future, so
/// only a column called `kind` says that something is spot.
fn kind(
    cells: &Cells<'_, '_>,
    row: &Fields<'_>,
    warnings: &mut Vec<String>,
) -> Result<Option<KindName>, UnknownKind> {
    let is_filled = |role| {
        let cell = cells.cell(role);
        !is_nothing(cell) && !cell.chars().all(|letter| "0.,%".contains(letter))
    };
    if row.is(Class::Option) || is_option_symbol(row.symbol) || is_filled(Role::Strike) {
        return Err(UnknownKind::NotValued("options"));
    }
    let stated = cells.cell(Role::Kind);
    if let Ok(kind) = stated.parse() {
        return Ok(Some(kind));
    }
    // An option on a fund has the fund's name in its own, and a bond may be callable.
    if descriptions::is_of_an_option(row.description) && !row.description.contains('%') {
        return Err(UnknownKind::NotValued("options"));
    }
    if row.is(Class::Future) {
        return Ok(Some(KindName::Future));
    }
    let is_fund = row.is(Class::Fund) || any_in("etf fund ucits", &words(row.description));
    // Bonds go by numbers, and funds of them by tickers.
    let has_a_ticker = is_like_a_ticker(row.symbol) && !has_digit(row.symbol);
    let is_bond = row.is(Class::Bond)
        || (row.is(Class::FixedIncome) && !has_a_ticker)
        || is_filled(Role::Coupon)
        || (descriptions::is_of_a_bond(row.description) && !row.is(Class::Share));
    if (is_bond && !is_fund) || is_bond_symbol(row.symbol) {
        return Err(UnknownKind::NotValued("bonds"));
    }
    let mut warn = |doubt| warnings.push(format!("{}: {} {doubt}", row.place, quoted(row.symbol)));
    if row.is(Class::FixedIncome) && !is_fund {
        warn("is read as a fund of bonds. A bond itself cannot be valued.");
    }
    if row.is(Class::Swap) {
        warn("is valued as if it were paid for. If it is not, give it the kind future.");
    }
    if is_nothing(stated) && is_counted_as_a_future(cells, row) {
        warn("is read as a future, by its columns. If it is paid for, give it the kind spot.");
        return Ok(Some(KindName::Future));
    }
    match Class::of(stated) {
        _ if is_nothing(stated) => Ok(None),
        Some(Class::Share | Class::Fund) => Ok(Some(KindName::Spot)),
        _ => Err(UnknownKind::Other(stated.to_owned())),
    }
}

/// Whether a row of no class is in contracts, or has a point value.
fn is_counted_as_a_future(cells: &Cells<'_, '_>, row: &Fields<'_>) -> bool {
    let is_called = |role, names| cells.columns.heading(role).is_some_and(|own| own.is(names));
    let is_in_contracts = is_called(Role::Quantity, "contracts numberofcontracts");
    let has_point_value = is_called(Role::Multiplier, "pointvalue") && row.multiplier.is_some();
    row.classes.is_empty() && row.multiplier != Some(1.0) && (is_in_contracts || has_point_value)
}

fn tags(cells: &Cells<'_, '_>) -> BTreeMap<String, String> {
    let mut tags = BTreeMap::new();
    for &column in &cells.columns.tags {
        let tag = cells.record.cell(column);
        // NA is a region, and a country.
        if !is_nothing(tag) || tag == "NA" {
            tags.insert(cells.columns.name(column).to_lowercase(), tag.to_owned());
        }
    }
    tags
}
