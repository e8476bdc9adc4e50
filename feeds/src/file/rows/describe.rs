//! How a file's rows have been read, in words that let a person spot a wrong guess.

use super::RowReader;
use crate::file::BarStamp;
use crate::file::bars::describe_length;
use crate::file::layout::Prices;

impl RowReader {
    /// How the rows are read as ticks or bars, as a clause for a person.
    pub fn describe(&self) -> String {
        let stamp = match self.bars.as_ref().and_then(|bars| bars.stamp) {
            Some(BarStamp::Start) => "their start, ",
            Some(BarStamp::End) => "their end, ",
            None => "",
        };
        format!(
            "{} from {} ({stamp}{}) and {}",
            self.describe_kind(),
            self.layout.describe_time(),
            self.describe_zone(),
            self.layout.describe_prices(false)
        )
    }

    fn describe_kind(&self) -> String {
        match (&self.bars, &self.layout.prices) {
            (Some(bars), _) => match bars.length_nanos {
                Some(nanos) => format!("{} bars", describe_length(nanos)),
                None => "bars".to_owned(),
            },
            (None, Prices::Quote { .. }) => "quotes".to_owned(),
            (None, Prices::Wide(_)) => "prices".to_owned(),
            (None, _) => "trades".to_owned(),
        }
    }

    fn describe_zone(&self) -> String {
        if let Some(Ok(first)) = &self.first_time
            && let Some(offset) = first.offset
        {
            let words = if offset.is_zero() {
                "UTC"
            } else {
                "with offsets"
            };
            return words.to_owned();
        }
        let zone = self.times.zone();
        let name = match (zone.iana_name(), zone.to_fixed_offset()) {
            (Some(name), _) => name.to_owned(),
            (None, Ok(offset)) => format!("UTC{offset}"),
            (None, Err(_)) => "local".to_owned(),
        };
        match self.has_own_zone {
            true => format!("{name}, the zone of the symbol's own calendar"),
            false => name,
        }
    }
}
