//! Under a weak model, a thread that has only read goes on at once, with no other in between. Its
//! reads could all be put off until its next store, so the states between them are not kept. Those of
//! several readers then add up, and do not multiply.

use super::Search;
use super::pass::{Node, Pending};
use crate::concrete::State;
use crate::limits::{MAX_STRETCH_READS, MAX_STRETCH_STATES};

impl Search<'_> {
    /// Whether the machine's state, which `node` has led to, need not be kept.
    pub(super) fn is_passing(&mut self, from: &Pending, node: Node) -> bool {
        let (to, thread, log) = (&self.machine.state, node.thread as usize, &self.rules.log);
        if self.machine.lessons.is_none() || self.machine.watch_regions || !log.orders_nothing {
            return false;
        }
        let moment = |state: &State| (self.fingerprinter.thread(state, thread), state.changes);
        let [start, end] = [&from.state, to].map(moment);
        // A round of a loop that changes no value has only narrowed what threads may read, so whatever
        // can follow it can also happen without it. But an access that only some rounds make may be
        // the one that races.
        let is_round = match self.machine.watch_races {
            true => end == start && log.has_one_event,
            false => end == start || self.stretch.earlier.contains(&end),
        };
        if is_round {
            return true;
        }
        let stretch = &mut self.stretch;
        if !log.moves_right
            || !to.is_running(thread)
            || to.updates() != from.state.updates()
            || stretch.earlier.len() >= MAX_STRETCH_READS
            || stretch.seen.len() >= MAX_STRETCH_STATES
        {
            return false;
        }
        let (hash, work) = self.fingerprinter.hash(to, self.machine.lessons.as_ref());
        self.machine.work += 2 * work;
        if stretch.seen.insert(hash) {
            let (state, index) = (std::mem::take(&mut self.machine.state), self.pass.nodes.len());
            let earlier = stretch.earlier.iter().copied().chain([start]).collect();
            stretch.pending.push((Pending { state, node: index as u32, ..*from }, earlier));
            self.pass.nodes.push(node);
        }
        true
    }
}
