//! Finds out whether two engines of one book have come to say different things.

use serde_json::Value;

use super::key::MessageKey;
use super::parcel::SUMMARY;

/// Processors of two families differ in the last digits, and a fit can widen that.
const SAME_FIGURE: f64 = 1e-4;
const WAY_BACK: &str = "stop this engine, and start it from a `tickrisk backup` of the other";

/// The text of an alert, if a stored message is of a book that began before the one of `key`.
pub(super) fn elder_in(stored: &[u8], key: &MessageKey) -> Option<String> {
    let elder: MessageKey = serde_json::from_slice(stored).ok()?;
    let began = |key: &MessageKey| key.origin.parse::<jiff::Timestamp>().ok();
    if began(&elder)? >= began(key)? {
        return None;
    }
    Some(format!(
        "the stream has this book from an engine that began at {}, and this one began only at {}, \
         so it publishes nothing. If the other still runs, {WAY_BACK}; if the book was reset, \
         purge its subjects from the stream",
        elder.origin, key.origin
    ))
}

/// The text of an alert, if the two should be the same message and are not.
pub(super) fn difference(stored: &[u8], own: &str) -> Option<String> {
    let stored: Value = serde_json::from_slice(stored).ok()?;
    let own: Value = serde_json::from_str(own).ok()?;
    let is_same_close = own["type"] == "close" && own["date"] == stored["date"];
    let number = if own["type"] == SUMMARY {
        "close_seq"
    } else {
        "seq"
    };
    let should_agree = own[number] == stored[number] || is_same_close;
    if !should_agree || agree(&stored, &own) {
        return None;
    }
    Some(format!(
        "another engine has published other figures for the {} of {} (message {}); if this is the \
         one that is marked `disturbed`, or that missed a change, {WAY_BACK}",
        own["type"].as_str().unwrap_or_default(),
        own["date"].as_str().unwrap_or_default(),
        own[number]
    ))
}

/// Whether two values are the same, but for the last digits of numbers that are not whole.
fn agree(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(one, other)| agree(one, other))
        }
        (Value::Object(one), Value::Object(other)) => {
            one.len() == other.len()
                && one
                    .iter()
                    .all(|(name, one)| other.get(name).is_some_and(|other| agree(one, other)))
        }
        _ => match one
            .as_f64()
            .zip(other.as_f64())
            .filter(|_| one.is_f64() || other.is_f64())
        {
            Some((one, other)) => {
                (one - other).abs() <= SAME_FIGURE * one.abs().max(other.abs()) + f64::EPSILON
            }
            None => one == other,
        },
    }
}
