//! When a run has to stop.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// A deadline, which another thread can bring forward.
#[derive(Debug)]
pub struct Budget {
    deadline: Instant,
    stopped: OnceLock<Stop>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Stop {
    Time,
    Memory,
    Interrupted,
    /// The user has the answer that they asked for.
    Early,
}

impl Stop {
    pub fn reason(self) -> &'static str {
        match self {
            Stop::Time => "the time limit was reached",
            Stop::Memory => "the memory limit was reached",
            Stop::Interrupted => "the run was interrupted",
            Stop::Early => "the run ended at its first violation",
        }
    }

    pub fn advice(self) -> &'static str {
        match self {
            Stop::Time => "allow more time with --timeout",
            Stop::Memory => "allow more memory with --memory",
            Stop::Interrupted => "run it again, and let it finish",
            Stop::Early => "leave out --fail-fast",
        }
    }
}

impl Budget {
    pub fn until(deadline: Instant) -> Self {
        Budget { deadline, stopped: OnceLock::new() }
    }

    /// Ends the run. The first cause given is kept.
    pub fn stop(&self, cause: Stop) {
        self.stopped.get_or_init(|| cause);
    }

    pub fn cause(&self) -> Option<Stop> {
        self.stopped.get().copied().or((Instant::now() >= self.deadline).then_some(Stop::Time))
    }

    pub fn spent(&self) -> bool {
        self.cause().is_some()
    }

    pub fn remaining(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }
}
