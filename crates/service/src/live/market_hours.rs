//! Which of a book's instruments are outside the hours of their own markets.

use tickrisk_engine::BookSpec;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Calendar;

/// The instruments' own calendars. Many share one, which is then asked only once.
#[derive(Debug)]
pub struct MarketHours {
    calendars: Vec<Calendar>,
    /// By asset, a place among the `calendars`; none for the book's hours.
    places: Vec<Option<usize>>,
}

impl MarketHours {
    pub fn new(spec: &BookSpec) -> Self {
        let mut calendars: Vec<Calendar> = Vec::new();
        let mut places = Vec::new();
        for symbol in &spec.symbols {
            let Some(own) = &spec.instruments.get(symbol).calendar else {
                places.push(None);
                continue;
            };
            if !calendars.contains(own) {
                calendars.push(own.clone());
            }
            places.push(calendars.iter().position(|known| known == own));
        }
        Self { calendars, places }
    }

    /// By asset, whether it has a market of its own that is shut at `now`, and has been for
    /// `span_nanos`.
    pub fn shut_for(&self, span_nanos: i64, now: Timestamp) -> Vec<bool> {
        let from = now.plus(-span_nanos);
        let is_shut = |calendar: &Calendar| calendar.spells(from, now.plus(1)).is_empty();
        let by_calendar: Vec<bool> = self.calendars.iter().map(is_shut).collect();
        let places = self.places.iter();
        places
            .map(|place| place.is_some_and(|place| by_calendar[place]))
            .collect()
    }
}
