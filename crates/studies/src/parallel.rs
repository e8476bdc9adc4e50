//! Spreads a study's jobs over the cores. Their number changes no result.

use rayon::iter::{ParallelBridge, ParallelIterator};

/// Does `work` for each job, and gives the results in the order of the jobs.
///
/// One model's walk can take a thousand times as long as another's. So the jobs are not shared
/// out beforehand: a core that falls idle takes the next one.
pub fn map<J: Sync, R: Send>(jobs: &[J], work: impl Fn(&J) -> R + Sync) -> Vec<R> {
    // A lone job stays on this thread, which leaves the whole pool to its refits.
    if let [only] = jobs {
        return vec![work(only)];
    }
    let mut results: Vec<(usize, R)> = jobs
        .iter()
        .enumerate()
        .par_bridge()
        .map(|(place, job)| (place, work(job)))
        .collect();
    results.sort_unstable_by_key(|&(place, _)| place);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Whether so many jobs leave a core idle.
pub fn has_spare_core(jobs: usize) -> bool {
    jobs < rayon::current_num_threads()
}

#[cfg(test)]
mod tests {
    use std::thread::sleep;
    use std::time::Duration;

    #[test]
    fn results_keep_their_order_when_the_first_job_ends_last() {
        let milliseconds = [30, 0, 5, 1];
        let results = super::map(&milliseconds, |&pause| {
            sleep(Duration::from_millis(pause));
            pause
        });
        assert_eq!(results, milliseconds);
    }
}
