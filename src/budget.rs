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
