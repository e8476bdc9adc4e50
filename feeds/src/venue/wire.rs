//! JSON values as venues send them, read without allocating.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{Deserializer as _, SeqAccess, Visitor};
use serde_json::value::RawValue;
use tickrisk_market::wording::quoted;
use tickrisk_market::{SymbolId, SymbolTable, Timestamp};

use super::{Decoded, FeedCount, FrameError};
use crate::text::TimeParser;

/// A field of any JSON type. Typing it late lets one struct serve every kind of a venue's frames.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(transparent)]
pub(crate) struct JsonField<'a>(#[serde(borrow)] Option<&'a RawValue>);

impl<'a> JsonField<'a> {
    /// Whether the field is there, and is not null.
    pub fn is_present(self) -> bool {
        self.0.is_some()
    }

    /// The JSON itself; empty if the field is absent or null.
    pub fn raw(self) -> &'a str {
        self.0.map_or("", RawValue::get)
    }

    /// A string's contents, or any other value's JSON.
    pub fn text(self) -> Cow<'a, str> {
        match self
            .raw()
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
        {
            Some(inner) if inner.contains('\\') => {
                Cow::Owned(serde_json::from_str(self.raw()).unwrap_or_default())
            }
            Some(inner) => Cow::Borrowed(inner),
            None => Cow::Borrowed(self.raw()),
        }
    }

    /// The items of an array of plain codes, such as `["@","I"]` or `[14,37]`.
    pub fn codes(self) -> impl Iterator<Item = &'a str> {
        self.raw()
            .split([',', '[', ']', '"'])
            .map(str::trim)
            .filter(|code| !code.is_empty())
    }

    fn invalid(self, name: &str, expected: &str) -> FrameError {
        FrameError::Malformed(match self.0 {
            Some(_) => format!("`{name}` is {}, not {expected}", quoted(&self.text())),
            None => format!("there is no `{name}`"),
        })
    }

    /// A finite number, in quotes or not. Here and below, `name` is the field's key, for the
    /// complaint.
    pub fn number(self, name: &str) -> Result<f64, FrameError> {
        let value = fast_float2::parse::<f64, _>(&*self.text()).ok();
        value
            .filter(|value| value.is_finite())
            .ok_or_else(|| self.invalid(name, "a number"))
    }

    /// A whole number, in quotes or not.
    pub fn id(self, name: &str) -> Result<u64, FrameError> {
        self.text()
            .parse()
            .map_err(|_| self.invalid(name, "a whole number"))
    }

    /// An instant, as text or as an epoch count.
    pub fn time(self, name: &str, parser: &mut TimeParser) -> Result<Timestamp, FrameError> {
        parser
            .parse(&self.text())
            .map_err(|_| self.invalid(name, "a time"))
    }

    /// The symbol's place in the subscription, or [`SymbolId::UNLISTED`] if it was not asked for.
    pub fn symbol(self, name: &str, symbols: &SymbolTable) -> Result<SymbolId, FrameError> {
        match self.text() {
            text if text.is_empty() => Err(self.invalid(name, "a symbol")),
            text => Ok(symbols.get(text.as_bytes()).unwrap_or(SymbolId::UNLISTED)),
        }
    }
}

/// Calls `decode` on an object, or on each object of an array. One bad item costs only itself.
pub(super) fn for_each_item<'a, T: Deserialize<'a>>(
    json: &'a str,
    out: &mut Decoded,
    mut decode: impl FnMut(T, &mut Decoded) -> Result<(), FrameError>,
) -> Result<(), FrameError> {
    if !json.trim_start().starts_with('[') {
        return decode(serde_json::from_str(json)?, out);
    }
    // The first malformed item is reported and the later ones counted, unless something worse
    // comes.
    let mut worst = None;
    let mut done = 0_usize;
    let mut take =
        |item: Result<T, FrameError>| match (item.and_then(|item| decode(item, out)), &worst) {
            (Ok(()), _) => {}
            (Err(FrameError::Malformed(_)), Some(_)) => out.counters.add(FeedCount::Malformed, 1),
            (Err(error), _) => worst = Some(error),
        };
    let in_one_pass = each_of(json, |item| {
        done += 1;
        take(Ok(item));
    });
    // An item of another shape stops that pass. Cutting each item out before reading it gets past
    // one.
    if in_one_pass.is_err() {
        each_of(json, |item: &'a RawValue| match done.checked_sub(1) {
            Some(left) => done = left,
            None => take(serde_json::from_str(item.get()).map_err(FrameError::from)),
        })?;
    }
    worst.map_or(Ok(()), Err)
}

/// Visits an array's items as they are parsed, without collecting them.
fn each_of<'a, T: Deserialize<'a>>(array: &'a str, visit: impl FnMut(T)) -> serde_json::Result<()> {
    let mut parser = serde_json::Deserializer::from_str(array);
    parser.deserialize_seq(Each(visit, PhantomData))?;
    parser.end()
}

/// The serde visitor of [`each_of`].
struct Each<T, F>(F, PhantomData<T>);

impl<'a, T: Deserialize<'a>, F: FnMut(T)> Visitor<'a> for Each<T, F> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            (self.0)(item);
        }
        Ok(())
    }
}
