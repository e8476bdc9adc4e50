#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Some readers are chosen by the file's name.
    let name = [
        "t.csv",
        "20131008_a_trade_tick.csv",
        "20131008_a_quote_tick.csv",
    ][bytes.len() % 3];
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    if let Ok(ticks) = tickrisk_feeds::exercise::file(&folder.path().join(name)) {
        assert!(
            ticks.is_sorted_by_key(|tick| tick.time)
                && ticks.iter().all(|tick| tick.price.is_finite())
        );
    }
});
