#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    assert!(
        tickrisk_feeds::exercise::frames(text)
            .iter()
            .all(|tick| tick.price.is_finite() && tick.time.is_plausible())
    );
});
