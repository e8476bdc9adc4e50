//! Runs any bytes through the decoders and readers, for the fuzzer and the property tests alike.

use std::path::Path;
use std::sync::Arc;

use tickrisk_market::daily::DailyFigures;
use tickrisk_market::{Tick, Timestamp};

use crate::file::{FileError, Input, Merge, Preview, ReadOptions, Reading, Survey};
use crate::venue::{Decoded, PriceKind, Subscription, Venue};

/// A small file can unpack to any number of rows.
const MOST_TICKS: usize = 1_000_000;

/// Gives each line to every venue as a frame, and returns all the ticks.
pub fn frames(text: &str) -> Vec<Tick> {
    let mut decoded = Decoded::default();
    for venue in Venue::ALL {
        for price in [PriceKind::Trade, PriceKind::Mid] {
            let mut protocol = (venue.protocol)(Subscription::new(&["A", "BTC-USD"], price));
            protocol.open(&mut decoded);
            for frame in text.lines() {
                // Refusing a frame is fine; only a panic or a bad tick is a fault.
                let _ = protocol.decode(frame, Timestamp(0), &mut decoded);
            }
        }
    }
    decoded.ticks
}

/// A file's ticks, up to a million.
///
/// # Panics
/// If its daily figures break the promises of [`DailyFigures`].
pub fn file(path: &Path) -> Result<Vec<Tick>, FileError> {
    let options = ReadOptions::default();
    let survey = Survey::of(
        Input::gather(&[path.to_owned()], &Arc::default())?,
        &options,
    )?;
    for series in &survey.daily {
        if let DailyFigures::Prices(prices) = &series.figures {
            assert!(!prices.is_empty() && prices.is_sorted_by(|one, next| one.date < next.date));
            for price in prices {
                assert!(price.close.is_finite() && price.adjusted.is_none_or(f64::is_finite));
            }
        }
    }
    let inputs = survey.intraday;
    let preview = Preview::of(&inputs, &options)?;
    let mut reading = Reading::default();
    let mut ticks = Vec::new();
    let mut merge = if preview.sorted {
        Merge::streaming(&inputs, &options, &preview)
    } else {
        Merge::sorting(&inputs, &options, &mut reading)?
    };
    while merge.read(&mut reading, &mut ticks)? && ticks.len() < MOST_TICKS {}
    Ok(ticks)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    const FRAMES: &str = r#"{"type":"match","trade_id":18446744073709551615,"product_id":"A","price":"1.5","time":"2024-03-04T10:00:00.1Z"}
{"stream":"a@trade","data":{"e":"trade","s":"A","t":9,"p":"1.5","T":1760000000123}}
{"channel":"trade","data":[{"symbol":"A","price":1.5,"trade_id":4,"timestamp":"2024-03-04T10:00:00Z"}]}
[{"T":"t","S":"A","i":4,"x":"V","p":1.5,"c":["@"],"t":"2024-03-04T15:00:00Z"},{"ev":"T","sym":"A","p":1.5,"c":[14],"t":1760000000123,"q":7}]
[{"time":1709562600.25,"symbol":"A","bid":1.5,"ask":1.6}]"#;

    const FILES: [&str; 8] = [
        "Date,Close,Adj Close\n2024-03-04,1.5,1.4\n2024-03-05,1.6,1.5\n",
        "Price,Close,Close\nTicker,A,B\nDate,,\n2024-03-04,1.5,2.5\n2024-03-05,1.6,2.6\n",
        "[[1709562600000,50,52,49,51.5,7],[1709566200000,51.5,52,50,51,7]]",
        "time,symbol,price\n2024-03-04T10:00:00.5Z,A,1.5\n1709562600250,\"B\",2\n",
        "sep=;\nDate;Time;Bid;Ask\n14.03.2024;9:30:00;1,5;\n14.03.2024;9:31:00;;1,6\n",
        "time,open,high,low,close\n2024-03-04 10:00,1,1,1,1\n2024-03-04 10:05,1,1,1,2\n",
        "time\tA\tB\n3/14/2024 9:30 AM\t1\t\n",
        "{\"time\":1709562600,\"price\":1.5}\n",
    ];

    fn mutated(text: &str, edits: &[(prop::sample::Index, u8, bool)]) -> Vec<u8> {
        let mut bytes = text.as_bytes().to_vec();
        for &(place, byte, is_insertion) in edits {
            let place = place.index(bytes.len());
            if is_insertion {
                bytes.insert(place, byte)
            } else {
                bytes[place] = byte
            }
        }
        bytes
    }

    fn edits() -> impl Strategy<Value = Vec<(prop::sample::Index, u8, bool)>> {
        let byte = prop_oneof![
            any::<u8>(),
            prop::sample::select(b"0199eE.,;:-+\"\n\r[]{} ".to_vec())
        ];
        prop::collection::vec((any::<prop::sample::Index>(), byte, any::<bool>()), 0..6)
    }

    proptest! {
        #![proptest_config(crate::seeded(1500))]

        #[test]
        fn mangled_frames_give_only_finite_prices_at_plausible_times(edits in edits()) {
            let ticks = super::frames(&String::from_utf8_lossy(&mutated(FRAMES, &edits)));
            for tick in &ticks {
                prop_assert!(tick.price.is_finite() && tick.time.is_plausible());
            }
            prop_assert!(!edits.is_empty() || ticks.len() == 7);
        }

        #[test]
        fn a_mangled_file_gives_sorted_finite_ticks_or_an_error_that_names_it(
            text in prop::sample::select(&FILES),
            edits in edits(),
        ) {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, mutated(text, &edits)).unwrap();
            match super::file(file.path()) {
                Ok(ticks) => {
                    prop_assert!(ticks.is_sorted_by_key(|tick| tick.time));
                    prop_assert!(ticks.iter().all(|tick| tick.price.is_finite()));
                }
                Err(error) => {
                    prop_assert!(!edits.is_empty());
                    prop_assert!(error.to_string().contains(file.path().to_str().unwrap()));
                }
            }
        }
    }
}
