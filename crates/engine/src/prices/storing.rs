//! The open day's prices, to a checkpoint and back.

use tickrisk_estimators::internal::measure::drops::Drops;

use super::lags::Lags;
use super::{Marker, Prices};
use crate::near_zero::FutureDay;
use crate::spec::BookSpec;
use crate::stored;

impl Prices {
    pub fn store(&self) -> stored::Prices {
        let store_future = |future: FutureDay| stored::FutureDay {
            first: future.first,
            low_price: future.low_price,
            has_been_low: future.has_been_low,
            held: future.held,
        };
        let markers = self.markers.iter().zip(&self.futures);
        let markers = markers.map(|(marker, future)| stored::Marker {
            future: future.clone().map(store_future),
            cleaner: (&marker.cleaner).into(),
            newest_tick: marker.newest_tick,
            marked_at: marker.marked_at,
            refused: marker.refused,
            closing_tick: marker.closing_tick,
        });
        stored::Prices {
            markers: markers.collect(),
            meter: (&self.meter).into(),
        }
    }

    pub fn restore(spec: &BookSpec, mut stored: stored::Prices) -> Self {
        let restore_future = |future: stored::FutureDay| FutureDay {
            first: future.first,
            low_price: future.low_price,
            has_been_low: future.has_been_low,
            held: future.held,
        };
        let futures: Vec<Option<FutureDay>> = (stored.markers.iter_mut())
            .map(|marker| marker.future.take().map(restore_future))
            .collect();
        let markers = stored.markers.into_iter().map(|marker| Marker {
            cleaner: marker.cleaner.into(),
            newest_tick: marker.newest_tick,
            marked_at: marker.marked_at,
            refused: marker.refused,
            closing_tick: marker.closing_tick,
        });
        let mut prices = Self {
            markers: markers.collect(),
            meter: stored.meter.into(),
            futures,
            hours: None,
            lags: Lags::default(),
            needs_care: false,
            uncounted_drops: Drops::default(),
        };
        prices.take_instruments(spec);
        prices
    }
}
