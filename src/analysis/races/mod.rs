//! Decides, location by location, where two threads may race.
//!
//! It works in rounds. The first takes all shared memory to be able to change at any time. Each
//! finds the loads that no other thread can disturb, and the next follows pointers, flags and loop
//! bounds through those. Every round is sound by itself.

mod classes;
mod groups;
mod judge;
mod listing;
mod ownership;
mod phases;
mod publication;
mod round;
mod strain;
mod tokens;

pub use crate::order::Moment;
pub use listing::{Location, Suspect};
pub use strain::Strain;

use crate::facts::Facts;
use crate::flow::{Assumptions, Flow, Steadiness};
use crate::limits::{ROUND_MARGIN, ROUNDS};
use crate::pointers::InstanceId;
use heddle_ir::Site;
use round::Round;
use rustc_hash::{FxHashMap, FxHashSet};
use std::time::Instant;

pub struct Races {
    /// No two accesses race but those listed.
    pub locations: Vec<Location>,
    /// An instruction that may be reached and is not modelled. If there is one, anything may race.
    pub unmodelled: Option<Site>,
    /// For each access that may be reached and goes to shared memory, why no other thread writes
    /// there at the time.
    pub steady: FxHashMap<(InstanceId, Site), Steadiness>,
    /// The accesses to an object that another thread may be about to free.
    pub beside_frees: FxHashSet<(InstanceId, Site)>,
    /// The accesses to an object that a thread which runs at the same time may free, at any point.
    pub during_frees: FxHashSet<(InstanceId, Site)>,
    /// When each reached lock, join and use of a synchronisation object may happen.
    pub moments: FxHashMap<(InstanceId, Site), Vec<Moment>>,
    /// How many objects and classes of access were decided.
    pub objects: u64,
    pub classes: u64,
}

impl Races {
    /// `None` if `stop` said to give up.
    pub fn new(
        facts: &Facts,
        rc11: bool,
        deadline: Option<Instant>,
        stop: &dyn Fn() -> bool,
    ) -> Option<Races> {
        let mut flow = Flow::new(facts, rc11, stop)?;
        let mut rounds = 0;
        loop {
            let started = Instant::now();
            let round = Round::new(&mut flow, stop)?;
            let is_late =
                deadline.is_some_and(|end| started + ROUND_MARGIN * started.elapsed() > end);
            tracing::debug!(
                round.objects,
                round.classes,
                contested = round.contested.len(),
                "races"
            );
            rounds += 1;
            if !round.learned.trusts_as(&flow.assumptions) {
                // All that this round has shown may rest on what it has come to doubt.
                flow.assumptions = Assumptions { steady: FxHashMap::default(), ..round.learned };
                rounds = 0;
            } else if round.contested.is_empty()
                || rounds == ROUNDS
                || is_late
                || round.learned == flow.assumptions
            {
                let strains = [
                    (Strain::FewClones, facts.pointers.has_few_clones),
                    (Strain::Facts, flow.terms.is_curtailed()),
                    (Strain::Rounds, !is_late && round.learned != flow.assumptions),
                    (Strain::Time, is_late && round.learned != flow.assumptions),
                    (Strain::Protocols, flow.leaves_out_protocols()),
                ];
                let strains = strains.into_iter().filter(|it| it.1).map(|it| it.0).collect();
                let locations = listing::locations(&flow, &round, &strains);
                let Round {
                    unmodelled,
                    objects,
                    classes,
                    learned,
                    beside_frees,
                    during_frees,
                    order,
                    ..
                } = round;
                return Some(Races {
                    locations,
                    moments: order.moments(&flow),
                    unmodelled,
                    steady: learned.steady,
                    beside_frees,
                    during_frees,
                    objects,
                    classes,
                });
            } else {
                flow.assumptions = round.learned;
            }
        }
    }
}
