//! The `[[splits]]`, `[[dividends]]` and `[[rolls]]` tables.

use jiff::civil::{Date, DateTime};
use tickrisk_engine::named_holding::check_amount;
use tickrisk_engine::record::PLAUSIBLE_PRICES;
use tickrisk_market::Timestamp;
use tickrisk_market::actions::{ActionKind, Actions, CorporateAction};
use tickrisk_market::calendar::Calendar;
use tickrisk_market::rolls::{Roll, RollSize};
use toml::Value;

use super::action_keys::RollKeys;
use super::values::parse_civil;
use super::{Config, UsageError};

impl Config {
    /// The actions of the configuration's own symbols, whichever of them are in use.
    pub fn declared_actions(&self) -> Result<Actions, UsageError> {
        self.actions_under(&self.calendar(None)?)
    }

    /// The same for a book with this calendar, which the times of rolls are read by.
    pub fn actions_under(&self, calendar: &Calendar) -> Result<Actions, UsageError> {
        let symbols = &self.symbols()?.unwrap_or_default();
        let renames = self.renames()?;
        let splits = self.file.splits.iter().map(|keys| {
            (
                &keys.symbol,
                &keys.date,
                check_amount("ratio", keys.ratio).map(ActionKind::Split),
            )
        });
        let dividends = self.file.dividends.iter().map(|keys| {
            (
                &keys.symbol,
                &keys.date,
                check_amount("amount", keys.amount).map(ActionKind::Dividend),
            )
        });
        let mut actions = Vec::new();
        for (symbol, date, kind) in splits.chain(dividends) {
            let action = CorporateAction {
                symbol: self.listed_by_any_name(symbol, symbols, &renames)?,
                date: parse_civil(date, "2024-06-10")
                    .map_err(|cause| self.error_at(symbol, cause))?,
                kind: kind.map_err(|cause| self.error_at(symbol, cause))?,
            };
            if actions.contains(&action) {
                return Err(self.error_at(symbol, "this entry is there twice"));
            }
            actions.push(action);
        }
        self.add_rolls(&mut actions, symbols, calendar)?;
        Ok(actions.into_iter().collect())
    }

    fn add_rolls(
        &self,
        actions: &mut Vec<CorporateAction>,
        symbols: &[String],
        book: &Calendar,
    ) -> Result<(), UsageError> {
        if self.file.rolls.is_empty() {
            return Ok(());
        }
        let instruments = self.instruments()?;
        let renames = self.renames()?;
        for keys in &self.file.rolls {
            let refuse = |cause: String| self.error_at(&keys.symbol, cause);
            let symbol = self.listed_by_any_name(&keys.symbol, symbols, &renames)?;
            if !instruments.is_future(&symbol) {
                return Err(refuse(format!(
                    "only a future rolls, and {symbol:?} is not one; \
                     if it is, give it kind = \"future\" under [instruments]"
                )));
            }
            let own = instruments.get(&symbol).calendar.as_ref().unwrap_or(book);
            let (date, time) = first_day_and_instant(keys, own, book).map_err(refuse)?;
            let roll = Roll {
                time,
                size: roll_size(keys).map_err(refuse)?,
                taken: None,
            };
            if actions.iter().any(|other| other.is_roll_of(&symbol, roll)) {
                return Err(refuse("this roll is there twice".into()));
            }
            actions.push(CorporateAction {
                symbol,
                date,
                kind: ActionKind::Roll(roll),
            });
        }
        Ok(())
    }
}

/// The book's first day on the new contract, and the instant from which prices are of it.
fn first_day_and_instant(
    keys: &RollKeys,
    own: &Calendar,
    book: &Calendar,
) -> Result<(Date, Timestamp), String> {
    match (&keys.date, &keys.time) {
        (Some(date), None) => {
            if written(date).is_some_and(|text| text.contains(':')) {
                return Err("this `date` has a time of day; write it as `time`".into());
            }
            let date: Date = parse_civil(date, "2024-06-10")?;
            let session = own.session_closed_on(date);
            let session = session.ok_or_else(|| format!("{date} is out of range"))?;
            Ok((date, session.open))
        }
        (None, Some(time)) => {
            let time = parse_instant(time, own)?;
            let first_price = time.max(own.session_from(time).open);
            Ok((book.session_from(first_price).date, time))
        }
        _ => Err("a roll needs either `date`, its first day on the new contract, or `time`".into()),
    }
}

/// A time with an offset, or else one in the calendar's zone.
fn parse_instant(value: &Value, calendar: &Calendar) -> Result<Timestamp, String> {
    const EXAMPLE: &str = "2024-06-10 14:30";
    if let Ok(instant) = parse_civil::<jiff::Timestamp>(value, EXAMPLE) {
        return Ok(Timestamp::from_jiff(instant));
    }
    let local: DateTime = parse_civil(value, EXAMPLE)?;
    if written(value).is_some_and(|text| !text.contains(':')) {
        return Err("this `time` has no time of day; write it as `date`".into());
    }
    let instant = calendar.zone.to_timestamp(local);
    let instant = instant.map_err(|_| format!("{local} is out of range"))?;
    Ok(Timestamp::from_jiff(instant))
}

/// The text of a date or a time, whether it is TOML's own or a string.
fn written(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Datetime(civil) => Some(civil.to_string()),
        _ => None,
    }
}

fn roll_size(keys: &RollKeys) -> Result<Option<RollSize>, String> {
    match (keys.gap, keys.ratio) {
        (Some(_), Some(_)) => Err("a roll has a `gap` or a `ratio`, and not both".into()),
        (Some(gap), None) if gap.abs() < PLAUSIBLE_PRICES.end => Ok(Some(RollSize::Gap(gap))),
        (Some(gap), None) => Err(format!(
            "`gap` is the new contract's price less the old one's, and cannot be {gap}"
        )),
        (None, Some(ratio)) => Ok(Some(RollSize::Ratio(check_amount("ratio", ratio)?))),
        (None, None) => Ok(None),
    }
}
