//! Finds the cycle that shows a user why some reads cannot happen together.

use std::collections::VecDeque;

pub type Event = u32;

/// Why one event comes before another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Reason {
    ProgramOrder,
    Creates,
    Joins,
    ReadsFrom,
    /// The second would overwrite what the first reads.
    Overwrites,
    /// The first has run, and the second is about to.
    Past,
    /// Both store to one cell, and the second is the later.
    Coherence,
}

pub(crate) type Step = (Event, Event, Reason);

pub(crate) fn shortest(steps: &[Step]) -> Option<Vec<(Event, Reason)>> {
    steps.iter().filter_map(|&(start, ..)| through(steps, start)).min_by_key(Vec::len)
}

fn through(steps: &[Step], start: Event) -> Option<Vec<(Event, Reason)>> {
    let mut seen = vec![start];
    let mut queue = VecDeque::from([(start, Vec::new())]);
    while let Some((at, path)) = queue.pop_front() {
        for &(_, next, reason) in steps.iter().filter(|step| step.0 == at) {
            let path = [&path[..], &[(at, reason)]].concat();
            if next == start {
                return Some(path);
            }
            if !seen.contains(&next) {
                seen.push(next);
                queue.push_back((next, path));
            }
        }
    }
    None
}
