//! Picks the steps of a long run that its failure depends on.
//!
//! A read depends on the write that it saw. Any step depends on the call that it is in, and on the
//! latest reads and calls of that frame which may give it its operands or decide whether it runs.
//! The nearest causes are taken first.

use super::causes::Causes;
use crate::concrete::data::event::Touch;
use crate::concrete::data::narration::Entry;
use crate::limits::MAX_SLICE;
use heddle_ir::{FuncId, Program, Site};
use heddle_task::trace::{Action, OlderStore};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A thread, and the entry of the call that made its frame, if that is known.
type Frame = (usize, Option<usize>);

struct Slicer<'a> {
    program: &'a Program,
    entries: &'a [Entry],
    frames: Vec<Frame>,
    visits: FxHashMap<(Frame, Site), Vec<usize>>,
    causes: FxHashMap<FuncId, Causes<'a>>,
    /// Entries, each with the later one that needs its result, if any.
    pending: VecDeque<(usize, Option<usize>)>,
}

/// For each entry, whether to show it. The `seeds` are the failure.
pub(crate) fn slice(program: &Program, entries: &[Entry], seeds: &[usize]) -> Vec<bool> {
    let (frames, visits, causes) = Default::default();
    let pending = seeds.iter().map(|&index| (index, None)).collect();
    let mut slicer = Slicer { program, entries, frames, visits, causes, pending };
    slicer.find_frames();
    let (mut kept, mut used, mut count) =
        (vec![false; entries.len()], vec![false; entries.len()], 0);
    while let Some((index, user)) =
        slicer.pending.pop_front().filter(|_| count < MAX_SLICE + seeds.len())
    {
        if !std::mem::replace(&mut kept[index], true) {
            count += 1;
            slicer.follow(index);
        }
        if let Some((callee, user)) = entries[index].callee.zip(user)
            && !std::mem::replace(&mut used[index], true)
        {
            let sites = slicer.causes(callee).of_result();
            slicer.add_latest((entries[index].thread, Some(index)), &sites, user);
        }
    }
    add_context(entries, &mut kept);
    kept
}

impl<'a> Slicer<'a> {
    fn find_frames(&mut self) {
        let mut calls = FxHashMap::default();
        for (index, entry) in self.entries.iter().enumerate() {
            let frame = (entry.thread, calls.get(&(entry.thread, entry.depth)).copied());
            self.frames.push(frame);
            self.visits.entry((frame, entry.site)).or_default().push(index);
            if entry.callee.is_some() {
                calls.insert((entry.thread, entry.depth + 1), index);
            }
        }
    }

    fn causes(&mut self, id: FuncId) -> &Causes<'a> {
        self.causes.entry(id).or_insert_with(|| Causes::new(&self.program.functions[id]))
    }

    fn add_latest(&mut self, frame: Frame, sites: &[Site], user: usize) {
        for visits in sites.iter().filter_map(|&site| self.visits.get(&(frame, site))) {
            let latest = visits[..visits.partition_point(|&index| index < user)].last();
            self.pending.extend(latest.map(|&index| (index, Some(user))));
        }
    }

    fn follow(&mut self, index: usize) {
        let (entry, frame) = (&self.entries[index], self.frames[index]);
        let earlier = &self.entries[..index];
        if let Some(read) = entry.access.filter(|access| access.touch == Touch::Read) {
            let older = entry.step.as_ref().and_then(|step| step.older);
            let writes = |other: &Entry| {
                let made = other
                    .step
                    .as_ref()
                    .map(|it| OlderStore::Made { thread: it.thread, site: it.site });
                other.access.is_some_and(|it| it.conflicts(&read))
                    && (older.is_none() || older == made)
            };
            self.pending.extend(earlier.iter().rposition(writes).map(|write| (write, None)));
        } else if index > 0
            && (earlier[index - 1].site, self.frames[index - 1]) == (entry.site, frame)
        {
            // The read of a copy or an update.
            self.pending.extend(
                earlier[index - 1].access.filter(|it| !it.writes()).map(|_| (index - 1, None)),
            );
        }
        let info = &self.program.sites[entry.site];
        let sites = self.causes(info.function).of_instruction(info.block, info.index as usize);
        self.add_latest(frame, &sites, index);
        self.pending.extend(frame.1.map(|call| (call, None)));
    }
}

/// Adds the inputs, the lives of threads, the last waits and signals, the loads of older stores, and
/// the locks that are held around what is kept or at the end.
fn add_context(entries: &[Entry], kept: &mut [bool]) {
    let (mut held, mut latest) =
        (FxHashMap::<usize, Vec<(&str, usize)>>::default(), FxHashMap::default());
    let steps =
        entries.iter().enumerate().filter_map(|(index, it)| Some((index, it.step.as_ref()?)));
    for (index, step) in steps {
        let held = held.entry(step.thread).or_default();
        match step.action {
            Action::Input | Action::Create | Action::Join | Action::End => kept[index] = true,
            Action::Wake if !step.value.is_empty() && step.value != "timed out" => {
                kept[index] = true
            }
            Action::Wait | Action::Wake | Action::Notify => {
                latest.insert((step.thread, step.action as u8, &step.subject), index);
            }
            Action::Lock if step.value.is_empty() => held.push((&step.subject, index)),
            Action::Unlock
                if let Some(place) = held.iter().rposition(|it| it.0 == step.subject) =>
            {
                kept[index] = kept[held.remove(place).1];
            }
            _ => kept[index] |= step.older.is_some(),
        }
        if kept[index] {
            held.iter().for_each(|&(_, lock)| kept[lock] = true);
        }
    }
    let open = held.into_values().flatten().map(|it| it.1);
    open.chain(latest.into_values()).for_each(|index| kept[index] = true);
}
