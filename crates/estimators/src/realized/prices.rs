//! One asset's prices, checked as they come in.

use tickrisk_market::Timestamp;

use super::error::MeasureError;
use crate::measure::clean::median;
use crate::measure::tape::Tape;

/// One asset's prices of one day: at least one, all above zero, at strictly rising times.
///
/// They may be trades, the middles of quotes, or the closes of bars.
#[derive(Clone, Debug)]
pub struct Prices {
    pub(super) tape: Tape,
}

impl Prices {
    /// Takes a price for each of the `times`, which are nanoseconds.
    ///
    /// # Errors
    ///
    /// If the slices are empty or differ in length, if a price is not a finite number above zero,
    /// or if a time is not after the one before it.
    pub fn new(times: &[i64], prices: &[f64]) -> Result<Self, MeasureError> {
        check_lengths(times, prices)?;
        let mut tape = Tape::default();
        for (&time, &price) in times.iter().zip(prices) {
            check_next(&tape, time, price)?;
            tape.push(Timestamp(time), price);
        }
        Ok(Self { tape })
    }

    /// Like [`new`](Self::new), but prices with the same time become one, their median.
    ///
    /// Real trades often share a time, as when one order meets several others.
    ///
    /// # Errors
    ///
    /// As for `new`, except that a time may equal the one before it.
    pub fn merging_ties(times: &[i64], prices: &[f64]) -> Result<Self, MeasureError> {
        check_lengths(times, prices)?;
        let mut tape = Tape::default();
        let mut ties = Vec::new();
        let mut reached = i64::MIN;
        for (place, (&time, &price)) in times.iter().zip(prices).enumerate() {
            check_tick(place, time, price, reached)?;
            reached = time;
            ties.push(price);
            if times.get(place + 1) != Some(&time) {
                tape.push(Timestamp(time), median(&mut ties));
                ties.clear();
            }
        }
        Ok(Self { tape })
    }

    /// The time of each price.
    pub fn times(&self) -> impl DoubleEndedIterator<Item = i64> + ExactSizeIterator {
        self.tape.times().iter().map(|time| time.0)
    }

    /// The natural logarithm of each price.
    pub fn log_prices(&self) -> &[f64] {
        self.tape.log_prices()
    }
}

fn check_lengths(times: &[i64], prices: &[f64]) -> Result<(), MeasureError> {
    if times.len() != prices.len() {
        return Err(MeasureError::UnequalLengths {
            times: times.len(),
            prices: prices.len(),
        });
    }
    if times.is_empty() {
        return Err(MeasureError::NoPrices);
    }
    Ok(())
}

/// Refuses a tick that cannot be the next on `tape`.
pub(super) fn check_next(tape: &Tape, time: i64, price: f64) -> Result<(), MeasureError> {
    let place = tape.len();
    let reached = tape.times().last().map_or(i64::MIN, |last| last.0);
    check_tick(place, time, price, reached)?;
    if time == reached {
        return Err(MeasureError::EqualTimes { place, time });
    }
    Ok(())
}

fn check_tick(place: usize, time: i64, price: f64, reached: i64) -> Result<(), MeasureError> {
    // A median adds two prices, so even their sum must be finite.
    if !(price > 0.0 && (price + price).is_finite()) {
        return Err(MeasureError::InvalidPrice { place, price });
    }
    if time == i64::MIN || time == i64::MAX {
        return Err(MeasureError::InvalidTime { place, time });
    }
    if time < reached {
        return Err(MeasureError::OutOfOrder {
            place,
            time,
            reached,
        });
    }
    Ok(())
}
