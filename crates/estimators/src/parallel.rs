//! Independent jobs on all cores. Results keep their order, so the number of threads changes none of them.

use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Clone, Copy, Debug)]
pub struct Threads(usize);

fn joined<T>(thread: std::thread::ScopedJoinHandle<'_, T>) -> T {
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl Threads {
    /// One for each core that this process may use, if the work is `worthwhile`.
    pub fn all_if(worthwhile: bool) -> Self {
        Self(if worthwhile {
            std::thread::available_parallelism().map_or(1, usize::from)
        } else {
            1
        })
    }

    pub fn count(self) -> usize {
        self.0
    }

    pub fn map<T: Sync, U: Send>(self, items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
        if self.0.min(items.len()) <= 1 {
            return items.iter().map(work).collect();
        }
        let next = AtomicUsize::new(0);
        let share = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            indices
                .map_while(|index| Some((index, work(items.get(index)?))))
                .collect::<Vec<_>>()
        };
        let mut results = std::thread::scope(|scope| {
            let others: Vec<_> = (1..self.0.min(items.len()))
                .map(|_| scope.spawn(share))
                .collect();
            share()
                .into_iter()
                .chain(others.into_iter().flat_map(joined))
                .collect::<Vec<_>>()
        });
        results.sort_unstable_by_key(|result| result.0);
        results.into_iter().map(|result| result.1).collect()
    }

    pub fn both<A, B: Send>(
        self,
        first: impl FnOnce() -> A,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        if self.0 == 1 {
            return (first(), second());
        }
        std::thread::scope(|scope| {
            let second = scope.spawn(second);
            (first(), joined(second))
        })
    }
}
