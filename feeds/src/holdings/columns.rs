//! Which column of a table of positions holds what.

use std::collections::BTreeMap;

use tickrisk_market::wording::quoted;

use super::error::{HoldingsError, unusable};
use super::names::{Heading, Role, is_short};
use super::number::{is_nothing, is_number};
use super::sheet::{Record, Sheet};
use super::words::{has_digit, is_in, key, known_currency};

/// A table's header, understood.
pub(super) struct Columns<'a> {
    pub header: &'a Record,
    pub headings: Vec<Heading>,
    roles: BTreeMap<Role, usize>,
    /// The columns that say what sort of thing a row holds.
    pub classes: Vec<usize>,
    pub tags: Vec<usize>,
    /// A column of currencies just before the values, under their name.
    pub value_currency: Option<usize>,
}

/// Whether the row names a column of symbols and another of sizes.
pub(super) fn is_header(record: &Record) -> bool {
    // A header may have a date or a year in it, but not as many numbers as a row of data.
    let numbers = record.filled().filter(|cell| is_number(cell)).count();
    if numbers * 3 >= record.filled().count() {
        return false;
    }
    let headings: Vec<Heading> = record.filled().map(Heading::of).collect();
    let is_size = |heading: &Heading| {
        heading.may_be(Role::Amount) || Role::SIZES.iter().any(|&role| heading.may_be(role))
    };
    let has_size_beside = |symbol: usize| {
        let mut others = headings.iter().enumerate();
        others.any(|(column, heading)| column != symbol && is_size(heading))
    };
    let named = headings.iter().filter(|each| each.roles().next().is_some());
    let mut columns = 0..headings.len();
    columns.any(|column| headings[column].may_be(Role::Symbol) && has_size_beside(column))
        && numbers * 2 < named.count()
}

impl<'a> Columns<'a> {
    /// Goes by the names in the header, and by the cells of `body` where a name leaves a doubt.
    pub fn of(sheet: &Sheet, header: &'a Record, body: &[Record]) -> Result<Self, HoldingsError> {
        let mut columns = Self {
            header,
            headings: header.cells.iter().map(|name| Heading::of(name)).collect(),
            roles: BTreeMap::new(),
            classes: Vec::new(),
            tags: Vec::new(),
            value_currency: None,
        };
        columns.assign_roles(body);
        columns.settle_amount(sheet)?;
        columns.check(sheet)?;
        columns.find_value_currency(body);
        columns.find_classes_and_tags(body);
        Ok(columns)
    }

    pub fn get(&self, role: Role) -> Option<usize> {
        self.roles.get(&role).copied()
    }

    /// The row's cell for the role; empty if no column has it.
    pub fn cell<'r>(&self, record: &'r Record, role: Role) -> &'r str {
        self.get(role).map_or("", |column| record.cell(column))
    }

    pub fn heading(&self, role: Role) -> Option<&Heading> {
        self.headings.get(self.get(role)?)
    }

    /// As the header writes it. A column without a name shares its neighbour's.
    pub fn name(&self, column: usize) -> &str {
        match self.header.cell(column) {
            "" => self.header.cell(column.saturating_sub(1)),
            name => name,
        }
    }

    /// Whether the row has the date or the number of a lot.
    pub fn marks_as_lot(&self, record: &Record) -> bool {
        let mut columns = self.headings.iter().enumerate();
        columns.any(|(column, heading)| heading.is_of_lots() && has_digit(record.cell(column)))
    }

    /// Which columns are used for what, in a line.
    pub fn describe(&self) -> String {
        let mut uses = Vec::new();
        for (role, &column) in &self.roles {
            if let Some(name) = role.name() {
                uses.push(format!("{name} from {}", quoted(self.name(column))));
            }
        }
        if !self.tags.is_empty() {
            let names: Vec<_> = self
                .tags
                .iter()
                .map(|&tag| quoted(self.name(tag)))
                .collect();
            uses.push(format!("tags from {}", names.join(" and ")));
        }
        uses.join(", ")
    }

    fn is_taken(&self, column: usize) -> bool {
        self.roles.values().any(|&taken| taken == column)
    }

    fn assign_roles(&mut self, body: &[Record]) {
        let mut claims = Vec::new();
        for (column, heading) in self.headings.iter().enumerate() {
            let is_side = |cell: &str| cell.len() > 1 && is_short(cell).is_some();
            // `Position` or `Type` may hold the words long and short.
            let has_sides =
                heading.is("position type positiontype") && mostly(body, column, is_side);
            let has_letters = mostly(body, column, |cell| is_short(cell).is_some());
            if has_sides || (heading.speaks_of_sides() && has_letters) {
                claims.push((Role::Side, usize::MAX, column));
                continue;
            }
            // `Position` and `Holding` may hold names or numbers.
            let has_two_senses = heading.may_be(Role::Symbol) && heading.may_be(Role::Quantity);
            let unfit = match has_two_senses {
                true if mostly(body, column, |cell| !has_digit(cell)) => Some(Role::Quantity),
                true => Some(Role::Symbol),
                false => None,
            };
            let fitting = heading.roles().filter(|&(role, _)| Some(role) != unfit);
            claims.extend(fitting.map(|(role, rank)| (role, rank, column)));
        }
        claims.sort_unstable();
        for (role, _, column) in claims {
            if !self.is_taken(column) {
                self.roles.entry(role).or_insert(column);
            }
        }
        if self.get(Role::Quantity).is_some() && self.get(Role::Long).is_some() {
            self.roles.remove(&Role::Long);
            self.roles.remove(&Role::Short);
        }
        if self.get(Role::Value).is_some() {
            self.roles.remove(&Role::LongValue);
            self.roles.remove(&Role::ShortValue);
        }
        if let Some(number) = self.get(Role::AccountNumber) {
            self.roles.entry(Role::Account).or_insert(number);
        }
    }

    /// An `Amount` is whichever of quantity and value the table lacks.
    fn settle_amount(&mut self, sheet: &Sheet) -> Result<(), HoldingsError> {
        let Some(amount) = self.roles.remove(&Role::Amount) else {
            return Ok(());
        };
        let name = self.header.cell(amount);
        let is_money = self.headings[amount].currency.is_some() || name.contains('$');
        let has_quantity = self.get(Role::Quantity).or(self.get(Role::Long)).is_some();
        let role = if has_quantity || is_money {
            Role::Value
        } else if self.get(Role::Value).is_some() {
            Role::Quantity
        } else {
            let cause = format!("{} could be a quantity or a value", quoted(name));
            let help = "call the column \"quantity\" if it counts units, or \"value\" for money";
            return Err(unusable(sheet.place(self.header.line), cause, help));
        };
        self.roles.entry(role).or_insert(amount);
        Ok(())
    }

    fn check(&self, sheet: &Sheet) -> Result<(), HoldingsError> {
        let refuse = |cause, help| Err(unusable(sheet.place(self.header.line), cause, help));
        let size = Role::SIZES.into_iter().find_map(|role| self.get(role));
        let (Some(symbol), Some(size)) = (self.get(Role::Symbol), size) else {
            let cause = "it is not clear which columns hold the symbols and their sizes".to_owned();
            return refuse(cause, "call them \"symbol\" and \"quantity\"");
        };
        for column in [symbol, size] {
            let name = self.header.cell(column);
            let mut namesakes = self.header.cells.iter();
            namesakes.nth(column);
            if namesakes.any(|other| other.eq_ignore_ascii_case(name)) {
                let cause = format!("two columns are called {}", quoted(name));
                return refuse(cause, "keep one of them, and one table to a sheet");
            }
        }
        if let (Some(_), Some(short)) = (self.get(Role::Quantity), self.get(Role::Short)) {
            let cause = format!("{} could be a side or a quantity", quoted(self.name(short)));
            return refuse(
                cause,
                "give shorts a minus, or have columns \"long\" and \"short\"",
            );
        }
        if self.headings[size].is_scaled {
            let cause = format!("{} is not in single units", quoted(self.name(size)));
            return refuse(cause, "write the amounts out in full");
        }
        Ok(())
    }

    /// DEGIRO puts the currency under `Local value`, and the amount in a nameless column after it.
    fn find_value_currency(&mut self, body: &[Record]) {
        let Some(value) = self.get(Role::Value) else {
            return;
        };
        let is_currency = |cell: &str| known_currency(cell).is_some();
        if self.header.cell(value + 1).is_empty() && mostly(body, value, is_currency) {
            self.value_currency = Some(value);
            self.roles.insert(Role::Value, value + 1);
            self.roles.entry(Role::Currency).or_insert(value);
        }
    }

    fn find_classes_and_tags(&mut self, body: &[Record]) {
        for (column, heading) in self.headings.iter().enumerate() {
            // At Fidelity the `Type` is that of the account, so that shares are of type cash.
            let is_account_type = heading.is("type")
                && self.headings.iter().any(|other| other.is("currentvalue"))
                && mostly(body, column, |cell| {
                    is_in("cash margin short financing", &key(cell))
                });
            if is_account_type {
                continue;
            }
            if heading.is_class() {
                self.classes.push(column);
            }
            if heading.may_be_tag() && !self.is_taken(column) && mostly(body, column, is_wording) {
                self.tags.push(column);
            }
        }
    }
}

/// Whether more than half of the column's filled cells pass the test.
fn mostly(body: &[Record], column: usize, test: impl Fn(&str) -> bool) -> bool {
    let cells = body.iter().map(|record| record.cell(column));
    let filled = cells.filter(|cell| !is_nothing(cell));
    2 * filled.clone().filter(|cell| test(cell)).count() > filled.count()
}

/// Whether the cell is words, rather than a number, a date or an identifier.
fn is_wording(cell: &str) -> bool {
    let letters = cell.chars().filter(|letter| letter.is_alphabetic()).count();
    let digits = cell.chars().filter(char::is_ascii_digit).count();
    letters > digits && !is_number(cell)
}
