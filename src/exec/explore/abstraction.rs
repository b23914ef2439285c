//! Which arithmetic a systematic search computes. What it does not compute is any value, so every
//! choice here is sound, and only the number of states and of spurious failures depends on it.
//!
//! The coarse search starts by computing nothing. A site is computed once its result has been
//! needed for a branch or an address, and is given up for good once it has had too many results.

use crate::concrete::{Need, Value};
use crate::limits::{ALLOWANCES, MAX_INDICES, MAX_VALUES, SETUP_ALLOWANCE};
use heddle_ir::Site;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Treatment {
    /// Not computed, and not needed so far.
    Skipped,
    Computed,
    GivenUp,
}

pub struct Abstraction {
    /// An index into [`ALLOWANCES`], or `None` if all is computed.
    attempt: Option<usize>,
    treatments: FxHashMap<Site, Treatment>,
    /// Changes that wait for the next pass, since paths must be the same when they are run again.
    pending: FxHashMap<Site, Treatment>,
    results: FxHashMap<(Site, bool), FxHashSet<u128>>,
}

impl Abstraction {
    pub fn exact() -> Abstraction {
        let (treatments, pending, results) = Default::default();
        Abstraction { attempt: None, treatments, pending, results }
    }

    pub fn coarse() -> Abstraction {
        Abstraction { attempt: Some(0), ..Abstraction::exact() }
    }

    pub fn is_exact(&self) -> bool {
        self.attempt.is_none()
    }

    /// An input with more values than this is not tried value by value.
    pub fn widest(&self, need: Need) -> u128 {
        match (self.attempt, need) {
            (None, Need::Address) => MAX_INDICES,
            (None, _) => MAX_VALUES,
            (Some(attempt), _) => ALLOWANCES[attempt] as u128,
        }
    }

    pub fn computes(&mut self, site: Site) -> bool {
        self.is_exact()
            || *self.treatments.entry(site).or_insert(Treatment::Skipped) == Treatment::Computed
    }

    pub fn computed(&mut self, site: Site, result: Value, setup: bool) {
        let Some(attempt) = self.attempt else { return };
        let results = self.results.entry((site, setup)).or_default();
        results.insert(result.bits);
        if results.len() > if setup { SETUP_ALLOWANCE } else { ALLOWANCES[attempt] } {
            self.pending.insert(site, Treatment::GivenUp);
        }
    }

    pub fn needed(&mut self, origin: Site) {
        if self.treatments.get(&origin) == Some(&Treatment::Skipped) {
            self.pending.insert(origin, Treatment::Computed);
        }
    }

    pub fn is_stale(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn update(&mut self) {
        self.treatments.extend(self.pending.drain());
    }

    /// Starts again with larger allowances, if there are any and they may make a difference.
    pub fn relax(&mut self) -> bool {
        let given_up = self.treatments.values().any(|&treatment| treatment == Treatment::GivenUp);
        let next = self.attempt.map(|attempt| attempt + 1).filter(|&next| next < ALLOWANCES.len());
        if given_up && next.is_some() {
            self.attempt = next;
            self.treatments.retain(|_, treatment| *treatment != Treatment::GivenUp);
        }
        given_up && next.is_some()
    }
}
