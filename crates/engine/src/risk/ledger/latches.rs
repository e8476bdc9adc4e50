//! Which limits a portfolio is over, so that each crossing is announced once.

use std::collections::BTreeMap;

/// A limit that has been passed is armed again once its measure is within this share of it. A
/// measure that hovers at its limit thus raises one breach, and not one each second.
const REARM_SHARE: f64 = 0.9;

/// A measure, held against its limit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading<'a> {
    pub name: &'a str,
    /// The limit as it was given, be it money or a share.
    pub setting: f64,
    pub value: f64,
    /// The limit in the units of `value`.
    pub limit: f64,
}

/// By the name of each limit that is not armed, its setting when it was last seen to be passed.
#[derive(Clone, Debug, Default)]
pub(super) struct Latches(pub BTreeMap<String, f64>);

impl Latches {
    /// Whether the limit has just been passed. A measure that is unknown changes nothing.
    pub fn trips(&mut self, reading: Reading<'_>) -> bool {
        let Reading { name, setting, .. } = reading;
        if reading.value.is_nan() || reading.limit.is_nan() {
            return false;
        }
        if reading.value > reading.limit {
            return self.0.insert(name.to_owned(), setting).is_none();
        }
        // A limit that has been raised above its measure has not been passed as it now stands.
        let is_raised = self.0.get(name).is_some_and(|&before| before != setting);
        if is_raised || reading.value <= REARM_SHARE * reading.limit {
            self.0.remove(name);
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trips(values_and_limits: &[(f64, f64)]) -> Vec<bool> {
        let mut latches = Latches::default();
        let trips = |&(value, limit): &(f64, f64)| {
            latches.trips(Reading {
                name: "gross",
                setting: limit,
                value,
                limit,
            })
        };
        values_and_limits.iter().map(trips).collect()
    }

    #[test]
    fn a_measure_that_hovers_or_goes_unknown_trips_its_limit_once() {
        let values = [100.0, 101.0, 95.0, 102.0, f64::NAN, 103.0, 90.0, 101.0];
        assert_eq!(
            trips(&values.map(|value| (value, 100.0))),
            [false, true, false, false, false, false, false, true]
        );
    }

    #[test]
    fn a_limit_that_is_raised_just_above_its_measure_is_armed() {
        let readings = [(101.0, 100.0), (101.0, 105.0), (106.0, 105.0)];
        assert_eq!(trips(&readings), [true, false, true]);
    }
}
