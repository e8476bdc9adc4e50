//! What the benchmarks send to a running program.

use tickrisk_feeds::Tick;

/// The ticks as one frame of the `json` venue, for the symbols `S0`, `S1` and so on.
pub fn numbered_frame(ticks: &[Tick]) -> String {
    let item = |tick: &Tick| {
        format!(
            r#"{{"time":{},"symbol":"S{}","price":{:.2}}}"#,
            tick.time.0, tick.symbol.0, tick.price
        )
    };
    let items: Vec<String> = ticks.iter().map(item).collect();
    format!("[{}]", items.join(","))
}
