//! The cells of one row, as numbers and currencies.

use tickrisk_market::currency::Currency;
use tickrisk_market::wording::quoted;

use super::class::Class;
use super::columns::Columns;
use super::error::{HoldingsError, unusable};
use super::names::{Heading, Role, is_short};
use super::number::{Notation, Written, currency_of_sign, is_nothing};
use super::sheet::Record;
use super::signs::SharedSign;
use crate::file::Place;

const VALUES: [Role; 3] = [Role::Value, Role::LongValue, Role::ShortValue];

/// What a row states, before it is known to be a holding, cash or a total.
pub(super) struct Fields<'a> {
    pub place: Place,
    pub symbol: &'a str,
    pub description: &'a str,
    pub classes: Vec<Class>,
    /// With the sign that the row's side gives it, as has the value.
    pub quantity: Option<f64>,
    pub value: Option<f64>,
    pub price: Option<f64>,
    pub multiplier: Option<f64>,
    /// From the currency column.
    pub currency: Option<Currency>,
    /// From a sign or a code in the price, or in the name of its column.
    pub price_currency: Option<Currency>,
    pub price_sign: Option<SharedSign>,
    pub value_sign: Option<SharedSign>,
    pub value_unit: ValueUnit,
    /// A currency's sign or code in the quantity or the value, or nothing.
    pub sign: &'a str,
}

/// What a row's value is in.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum ValueUnit {
    /// The cell or the name of its column says.
    Stated(Currency),
    /// The account's own currency, which the file does not name.
    Base,
    /// Nothing says that it is not the row's currency.
    Local,
}

impl Fields<'_> {
    pub fn is(&self, class: Class) -> bool {
        self.classes.contains(&class)
    }

    /// What one unit is worth, if the row shows it.
    pub fn unit_worth(&self) -> Option<f64> {
        let quantity = self.quantity.filter(|&quantity| quantity != 0.0);
        let implied = self.value.zip(quantity).map(|(value, units)| value / units);
        self.price.filter(|&price| price != 0.0).or(implied)
    }

    pub fn error(&self, cause: impl Into<String>, help: impl Into<String>) -> HoldingsError {
        unusable(self.place.clone(), cause, help)
    }
}

/// A row with all that is needed to read its cells.
pub(super) struct Cells<'a, 'r> {
    pub place: Place,
    pub record: &'a Record,
    pub columns: &'a Columns<'a>,
    pub notation: &'a Notation<'a>,
    /// The warning of a guess at the decimal mark.
    pub guess: &'r mut Option<String>,
}

impl<'a> Cells<'a, '_> {
    pub fn fields(&mut self) -> Result<Fields<'a>, HoldingsError> {
        let quantity = self.net(Role::Quantity, Role::Long, Role::Short)?;
        let value = self.net(Role::Value, Role::LongValue, Role::ShortValue)?;
        let (quantity, value) = self.with_side(quantity, value)?;
        let classes = self.columns.classes.iter();
        let units = Role::SIZES.map(|role| self.written(role).map_or("", |cell| cell.unit));
        let currency = self.currency()?;
        let price_currency = self.stated_currency(Role::Price);
        let value_sign = VALUES.into_iter().find_map(|role| self.shared_sign(role));
        let own = currency.as_ref().or(price_currency.as_ref());
        let price_sign = self.shared_sign(Role::Price);
        let is_foreign = |sign: SharedSign| own.is_some_and(|own| !sign.fits(own));
        let value_unit = match self.value_unit() {
            ValueUnit::Local if value_sign.is_some_and(is_foreign) => ValueUnit::Base,
            unit => unit,
        };
        Ok(Fields {
            place: self.place.clone(),
            symbol: self.symbol(),
            description: self.cell(Role::Description),
            classes: classes
                .filter_map(|&column| Class::of(self.record.cell(column)))
                .collect(),
            quantity,
            value,
            // A price is only for a cross-check, so one in 32nds or in words does no harm.
            price: self.number(Role::Price).ok().flatten(),
            multiplier: self.multiplier()?,
            currency,
            price_currency,
            price_sign: price_sign.or(SharedSign::of(self.cell(Role::Currency))),
            value_sign,
            value_unit,
            sign: units
                .into_iter()
                .find(|unit| !unit.is_empty())
                .unwrap_or(""),
        })
    }

    /// `NA`, `NAN` and `NULL` may be tickers, but `null` and `n/a` are not.
    pub fn symbol(&self) -> &'a str {
        let cell = self.cell(Role::Symbol);
        let is_ticker = cell.bytes().all(|letter| letter.is_ascii_uppercase());
        if is_nothing(cell) && !is_ticker {
            return "";
        }
        cell
    }

    pub fn cell(&self, role: Role) -> &'a str {
        self.columns.cell(self.record, role)
    }

    fn written(&self, role: Role) -> Option<Written<'a>> {
        Written::of(self.cell(role))
    }

    pub fn read(&mut self, written: Written<'_>) -> Result<f64, HoldingsError> {
        self.notation.read(written, self.record.line, self.guess)
    }

    pub fn number(&mut self, role: Role) -> Result<Option<f64>, HoldingsError> {
        let cell = self.cell(role);
        if is_nothing(cell) {
            return Ok(None);
        }
        if let Some(written) = Written::of(cell) {
            return self.read(written).map(Some);
        }
        let help = if cell.ends_with('%') {
            "give each position's quantity or its value in money, and not its weight"
        } else {
            "write it in digits, as in 1200.5 or -30, or delete the row if it is no holding"
        };
        let what = role.name().unwrap_or("cell");
        let cause = format!("the {what} {} is no number", quoted(cell));
        Err(unusable(self.place.clone(), cause, help))
    }

    /// The signed size, or the long side less the short, which may be written with either sign.
    fn net(&mut self, signed: Role, long: Role, short: Role) -> Result<Option<f64>, HoldingsError> {
        let long = self.number(signed)?.or(self.number(long)?);
        Ok(match self.number(short)? {
            Some(short) => Some(long.unwrap_or(0.0) - short.abs()),
            None => long,
        })
    }

    fn with_side(
        &self,
        quantity: Option<f64>,
        value: Option<f64>,
    ) -> Result<(Option<f64>, Option<f64>), HoldingsError> {
        let side = self.cell(Role::Side);
        let size = quantity.or(value).unwrap_or(0.0);
        let refuse = |cause, help| Err(unusable(self.place.clone(), cause, help));
        let negative = |amount: f64| 0.0 - amount.abs();
        match is_short(side) {
            Some(true) => Ok((quantity.map(negative), value.map(negative))),
            Some(false) if size < 0.0 => refuse(
                format!("the side is {}, but the size is {size}", quoted(side)),
                "correct the side or the sign",
            ),
            None if !is_nothing(side) && size != 0.0 && Class::of(side) != Some(Class::Cash) => {
                let cause = format!("{} is no side", quoted(side));
                refuse(cause, "write long or short")
            }
            _ => Ok((quantity, value)),
        }
    }

    fn multiplier(&mut self) -> Result<Option<f64>, HoldingsError> {
        match self.number(Role::Multiplier)? {
            Some(multiplier) if multiplier <= 0.0 => Err(unusable(
                self.place.clone(),
                format!("the multiplier is {multiplier}"),
                "give one above zero, or leave the cell empty",
            )),
            multiplier => Ok(multiplier),
        }
    }

    fn currency(&self) -> Result<Option<Currency>, HoldingsError> {
        let cell = self.cell(Role::Currency);
        if is_nothing(cell) && currency_of_sign(cell).is_none() {
            return Ok(None);
        }
        let currency = currency_of_sign(cell).map_or_else(|| cell.parse(), Ok);
        currency.map(Some).map_err(|_| {
            let cause = format!("{} is no currency", quoted(cell));
            let help = "write a code such as EUR, GBX or USDT";
            unusable(self.place.clone(), cause, help)
        })
    }

    fn stated_currency(&self, role: Role) -> Option<Currency> {
        let in_cell = self.written(role)?.currency();
        in_cell.or_else(|| self.columns.heading(role)?.currency.clone())
    }

    /// In the cell, or else in the name of its column.
    fn shared_sign(&self, role: Role) -> Option<SharedSign> {
        let in_cell = SharedSign::of(self.written(role)?.unit);
        let mut name = self
            .columns
            .name(self.columns.get(role)?)
            .split([' ', '(', ')']);
        in_cell.or_else(|| name.find_map(SharedSign::of))
    }

    fn value_unit(&self) -> ValueUnit {
        let beside = self.columns.value_currency;
        let beside = beside.and_then(|column| self.record.cell(column).parse().ok());
        let stated = VALUES
            .into_iter()
            .find_map(|role| self.stated_currency(role));
        let heading = self.columns.heading(Role::Value);
        match beside.or(stated) {
            Some(currency) => ValueUnit::Stated(currency),
            None if heading.is_some_and(Heading::is_in_base) => ValueUnit::Base,
            None => ValueUnit::Local,
        }
    }
}
