//! Runs refits beside the engine. Their results are taken at a close, so the thread's timing
//! changes nothing.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crossbeam_channel::{Receiver, Sender};
use tickrisk_estimators::internal::model::{Model, Parameters, Refit};

type Outcome = Result<Parameters, String>;

/// A book has at most one refit for each of its models under way.
const QUEUE: usize = 64;

/// Where refits run: on a thread of their own, or on the caller's.
#[derive(Clone, Debug)]
pub struct Worker {
    place: Place,
}

#[derive(Clone, Debug)]
enum Place {
    Thread(Sender<Job>),
    Inline,
    /// No refit is run.
    Nowhere,
}

/// A refit, and where its outcome goes.
struct Job {
    refit: Refit,
    reply: Sender<Outcome>,
}

impl Job {
    fn run(self) {
        let outcome = catch_unwind(AssertUnwindSafe(self.refit))
            .unwrap_or_else(|_| Err("the fit broke down".into()));
        // The engine may be gone, and then nobody needs the outcome.
        let _ = self.reply.send(outcome);
    }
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

impl Worker {
    /// Runs each refit at once, on the caller's thread.
    pub fn inline() -> Self {
        Self {
            place: Place::Inline,
        }
    }

    /// Runs no refit, for a model that will not be kept.
    pub(super) fn idle() -> Self {
        Self {
            place: Place::Nowhere,
        }
    }

    /// Starts a thread that lives for as long as the worker or a clone of it.
    pub fn spawn() -> Self {
        Self::spawn_around(|job| job())
    }

    /// The same, with each job run by `around`, which may time it.
    pub fn spawn_around(around: impl Fn(Box<dyn FnOnce()>) + Send + 'static) -> Self {
        let (jobs, queue) = crossbeam_channel::bounded::<Job>(QUEUE);
        let work = move || {
            for job in queue {
                around(Box::new(move || job.run()));
            }
        };
        match std::thread::Builder::new().name("refit".into()).spawn(work) {
            Ok(_) => Self {
                place: Place::Thread(jobs),
            },
            Err(_) => Self::inline(),
        }
    }

    /// Starts the model's refit, if one is due.
    pub(super) fn start(&self, model: &dyn Model) -> Option<Pending> {
        let thread = match &self.place {
            Place::Thread(jobs) => Some(jobs),
            Place::Inline => None,
            Place::Nowhere => return None,
        };
        let refit = model.refit()?;
        let (reply, outcome) = crossbeam_channel::bounded(1);
        let job = Job { refit, reply };
        match thread {
            // If the thread has gone, the outcome says so.
            Some(jobs) => drop(jobs.send(job)),
            None => job.run(),
        }
        Some(Pending(outcome))
    }
}
