//! Tells a column called MID or LAST that holds the price from one that holds a symbol of that
//! name.

use tickrisk_market::wording::quoted;

use super::header::ColumnNames;
use super::{Layout, names};
use crate::text::RowError;

/// Two prices of one asset, such as its bid and its ask, are usually within this share of each
/// other.
const SAME_ASSET_GAP: f64 = 0.05;
/// A column that stays within this share of the price is taken for the same asset's, whatever its
/// name.
const SAME_PRICE_GAP: f64 = 0.002;
/// A bar's high is usually within this share of its close.
const BAR_RANGE: f64 = 0.1;

impl ColumnNames<'_> {
    /// Whether what looks like the price's column is one ticker among others. Fails where it could
    /// be either.
    pub(super) fn are_tickers(&self, layout: &Layout) -> Result<bool, RowError> {
        let own = layout.price_columns();
        let price = own[0];
        let name = &self.names[price];
        let is_capitals = names::is_capitals(name);
        // Capitals under a time in small letters were not written by the same hand.
        let stands_out = is_capitals && self.names[layout.time].contains(char::is_lowercase);
        let is_plain_word = matches!(self.keys[price].as_str(), "price" | "close");
        if !names::could_be_ticker(name) || (is_plain_word && !stands_out) {
            return Ok(false);
        }
        let rivals: Vec<usize> = (0..self.names.len())
            .filter(|column| *column != layout.time && !own.contains(column))
            .filter(|&column| self.may_be_another_asset(column, price))
            .filter(|&column| self.is_rival(column, price, stands_out))
            .collect();
        let Some(&rival) = rivals.first() else {
            return Ok(false);
        };
        let is_quote = own.len() == 2 && self.sample.are_near(own[0], own[1], SAME_ASSET_GAP);
        let is_bar = layout.has_whole_bars
            && self
                .find("high")
                .is_none_or(|high| self.sample.are_near(high, price, BAR_RANGE));
        if is_bar || (is_quote && !stands_out) {
            return Ok(false);
        }
        let is_sure = rivals.iter().any(|&rival| self.sample.has_fractions(rival))
            && (stands_out || (is_capitals && rivals.len() > 1));
        if is_sure && !is_quote && !is_plain_word {
            return Ok(true);
        }
        let roles = match own[..] {
            [_, ask] => format!("bid={name},ask={}", self.names[ask]),
            _ => format!("price={name}"),
        };
        Err(RowError::ambiguous(
            format!(
                "{} could be the price, or a symbol like {}",
                quoted(name),
                quoted(&self.names[rival])
            ),
            format!("pass --wide if each column is a symbol, or else --columns {roles}"),
        ))
    }

    /// Whether a column has figures that neither its name nor its size ties to those of `price`.
    fn may_be_another_asset(&self, column: usize, price: usize) -> bool {
        let name = &self.names[column];
        let is_same_asset = names::price_field(name).is_some()
            && self.sample.are_near(column, price, SAME_ASSET_GAP);
        !self.keys[column].is_empty()
            && !names::is_accessory(name)
            && !is_same_asset
            && !self.sample.is_text(column)
            && !self.sample.has_times(column)
    }

    /// Whether a column is as good a ticker as `price`. Beside a name in small letters that takes
    /// more evidence.
    fn is_rival(&self, column: usize, price: usize, stands_out: bool) -> bool {
        if names::is_capitals(&self.names[price]) {
            self.sample.has_fractions(column)
                || (stands_out && !self.sample.moves_like_a_volume(column))
        } else {
            names::could_be_ticker(&self.names[column])
                && self.sample.moves_like_a_price(column)
                && !self.sample.are_near(column, price, SAME_PRICE_GAP)
        }
    }
}
