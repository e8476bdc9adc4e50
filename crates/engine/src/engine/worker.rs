//! Runs refits beside the engine. Their results are taken at a close, so the thread's timing changes nothing.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crossbeam_channel::{Receiver, Sender};
use tickrisk_estimators::internal::model::{Parameters, Refit};

type Outcome = Result<Parameters, String>;

/// A book has at most one refit for each of its models under way.
const QUEUE: usize = 64;

#[derive(Clone, Debug)]
pub struct Worker {
    jobs: Option<Sender<(Refit, Sender<Outcome>)>>,
}

/// A refit's outcome, still to come.
#[derive(Debug)]
pub(super) struct Pending(Receiver<Outcome>);

impl Pending {
    pub fn wait(self) -> Outcome {
        self.0
            .recv()
            .unwrap_or_else(|_| Err("the worker has stopped".into()))
    }
}

fn run(refit: Refit, reply: &Sender<Outcome>) {
    let outcome =
        catch_unwind(AssertUnwindSafe(refit)).unwrap_or_else(|_| Err("the fit broke down".into()));
    // The engine may be gone, and then nobody needs the outcome.
    let _ = reply.send(outcome);
}

impl Worker {
    /// Runs each refit at once, on the caller's thread.
    pub fn inline() -> Self {
        Self { jobs: None }
    }

    /// Starts a thread that lives for as long as the worker or a clone of it.
    pub fn spawn() -> Self {
        Self::spawn_around(|job| job())
    }

    /// The same, with each job run by `around`, which may time it.
    pub fn spawn_around(around: impl Fn(Box<dyn FnOnce()>) + Send + 'static) -> Self {
        let (jobs, queue) = crossbeam_channel::bounded::<(Refit, Sender<Outcome>)>(QUEUE);
        let thread = std::thread::Builder::new()
            .name("refit".into())
            .spawn(move || {
                queue
                    .iter()
                    .for_each(|(refit, reply)| around(Box::new(move || run(refit, &reply))))
            });
        thread.map_or_else(|_| Self::inline(), |_| Self { jobs: Some(jobs) })
    }

    pub(super) fn start(&self, refit: Refit) -> Pending {
        let (reply, outcome) = crossbeam_channel::bounded(1);
        match &self.jobs {
            Some(jobs) => drop(jobs.send((refit, reply))),
            None => run(refit, &reply),
        }
        Pending(outcome)
    }
}
