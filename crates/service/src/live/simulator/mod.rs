//! Runs the service's own engine thread, with its files, in virtual time on the wall clock.
//!
//! Each seed draws a market and some faults, most of them aimed at a close. What the service then
//! says is held against what it says without the faults. A failure prints its seed;
//! `TICKRISK_SEEDS=0..10000` runs other seeds.

mod controls;
mod crossings;
mod oracle;
mod script;
mod stage;

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use tickrisk_engine::controls::VAR_LIMIT;

use self::oracle::Tally;
use self::script::Script;
use self::stage::Transcript;

const USUAL_SEEDS: Range<u64> = 0..300;

fn simulate(seed: u64) -> Result<Tally, String> {
    let script = Script::draw(seed);
    let mut disturbed = stage::play(&script);
    let mut undisturbed = stage::play(&script.without_faults(&disturbed.change_times));
    judge(&script, &mut disturbed, &mut undisturbed).map_err(|verdict| {
        format!(
            "seed {seed}: {verdict}\n{}\nalerts: {:#?}",
            script.describe(),
            disturbed.alert_lines()
        )
    })
}

fn judge(
    script: &Script,
    disturbed: &mut Transcript,
    undisturbed: &mut Transcript,
) -> Result<Tally, String> {
    if script.has_limits {
        crossings::judge(undisturbed).map_err(|verdict| format!("without faults, {verdict}"))?;
        crossings::judge(disturbed)?;
    }
    oracle::leave_out_races(script, [disturbed, undisturbed]);
    oracle::judge(script, disturbed, undisturbed)
}

#[test]
fn after_any_faults_each_message_is_the_undisturbed_one_or_is_marked() {
    let seeds = std::env::var("TICKRISK_SEEDS").map_or(USUAL_SEEDS, |text| {
        let (from, to) = text
            .split_once("..")
            .expect("TICKRISK_SEEDS is a range such as 0..10000");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let next_seed = AtomicU64::new(seeds.start);
    let outcomes = Mutex::new(Vec::new());
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                let unplayed = std::iter::repeat_with(|| next_seed.fetch_add(1, Ordering::Relaxed));
                for seed in unplayed.take_while(|seed| seeds.contains(seed)) {
                    let outcome = std::panic::catch_unwind(|| simulate(seed));
                    outcomes
                        .lock()
                        .unwrap()
                        .push(outcome.unwrap_or_else(|_| Err(format!("seed {seed}: a panic"))));
                }
            });
        }
    });
    let mut tally = Tally::default();
    let mut failures = Vec::new();
    for outcome in outcomes.into_inner().unwrap() {
        match outcome {
            Ok(own) => tally.add(own),
            Err(failure) => failures.push(failure),
        }
    }
    println!("{tally:?}");
    assert!(
        failures.is_empty(),
        "{} seeds failed, such as\n{}",
        failures.len(),
        failures[..failures.len().min(5)].join("\n\n")
    );
    let Tally {
        equal,
        marked,
        breaches,
        harmless_runs,
        global_ledgers,
        ref limits,
    } = tally;
    let fewest = [equal, marked, breaches, harmless_runs]
        .into_iter()
        .min()
        .unwrap();
    assert!(
        seeds != USUAL_SEEDS || (fewest >= 50 && global_ledgers >= 15),
        "too little was compared: {tally:?}"
    );
    let configured = controls::limits().into_iter().map(|limit| limit.name);
    for name in configured.chain([VAR_LIMIT.to_owned()]) {
        let own = limits.get(&name).copied().unwrap_or_default();
        assert!(
            seeds != USUAL_SEEDS || (own.equal >= 3 && own.during_faults >= 1 && own.again >= 1),
            "the limit {name} was crossed too seldom: {own:?}"
        );
    }
}
