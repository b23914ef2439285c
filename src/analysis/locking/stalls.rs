//! `deadlock`: the cycles, and the states in which the process has not ended and no thread can step.
//!
//! In such a state each thread has ended or is blocked for good. So a wait is proved if the first
//! thread, or one that it has certainly started, can do neither. A wait for a [`Latch`] is proved
//! if such a thread does neither before it has opened the latch, since nobody waits after that.

use super::judge::{Judge, Suspicion};
use super::record::{Latch, Target, Wait};
use crate::pointers::{MAIN, Role, ThreadId};
use fixedbitset::FixedBitSet;
use heddle_ir::{Awaited, Exit, Op, Property};

impl Judge<'_, '_> {
    /// Each latch whose flag is never cleared, and whether one signal wakes all who wait for it.
    pub fn latches(&mut self) -> Vec<(Latch, bool)> {
        let mut latches = Vec::from_iter(self.record.latches.iter().copied());
        latches.sort_unstable();
        latches.retain(|latch| self.is_trusted(latch.mutex));
        for &(instance, inst, write) in if latches.is_empty() { &[] } else { self.late_writes() } {
            let shape = self.facts.shape(instance);
            let raises = |class, size: u8| {
                let (Op::Store { value, .. }, Some((object, offset))) =
                    (&inst.op, self.classes.single(class))
                else {
                    return false;
                };
                let at = self.facts.pointers.position_in(write.pointer, object);
                at.is_some_and(|at| at.offsets().exact() == Some(offset))
                    && write.len == Some(size.into())
                    && shape.signed(*value).is_some_and(|value| value != 0)
            };
            latches.retain(|&Latch { flag: (class, size), .. }| {
                raises(class, size)
                    || !self.classes.is_hit(class, size.into(), (write.pointer, write.len), false)
            });
        }
        latches.truncate(u32::BITS as usize);
        let is_alone = |judge: &mut Self, latch: Latch| {
            let rivals = judge
                .record
                .enlistings
                .iter()
                .filter(|it| judge.classes.alias(it.queue, latch.queue));
            let rivals: Vec<_> = rivals.collect();
            let first = rivals.first().and_then(|it| judge.sole_runner(it.at));
            first.is_some() && rivals.iter().all(|it| judge.sole_runner(it.at) == first)
        };
        latches.into_iter().map(|latch| (latch, is_alone(self, latch))).collect()
    }

    /// Whether the thread ends there, and not just a handler or a callback.
    fn is_end(&self, wait: &Wait) -> bool {
        let (program, info) = (self.facts.program, &self.facts.program.sites[wait.at.site]);
        let exit = &program.functions[info.function].blocks[info.block].exit;
        wait.target == Target::End
            && (matches!(exit, Exit::EndThread(_))
                || self.has_role(wait.at, Role::Ordinary)
                || self.has_role(wait.at, Role::Callback))
    }

    /// Comes after the cycles are found. `valid` has a bit for each latch that this round confirms.
    pub fn find_stalls(&mut self, valid: u32) {
        let waits = std::mem::take(&mut self.waits);
        let cycles = self.suspicions.iter().filter(|it| it.0.property == Property::LockOrder);
        let cycles: Vec<_> = cycles.map(|(check, why)| (check.site, why.clone())).collect();
        let is_ordered = cycles.is_empty();
        for (site, why) in cycles {
            self.suspect(site, Property::Deadlock, |_| why);
        }
        let ends: Vec<&Wait> =
            waits.iter().filter(|it| self.is_end(it) && !it.held.is_empty()).collect();
        for wait in waits.iter().filter(|it| it.target != Target::End && it.progress.has_company) {
            if wait.progress.sections > 0 {
                let reason = "it may wait in an atomic section or in the child of a fork, where no other thread runs";
                self.suspect(wait.at.site, Property::Deadlock, |_| Suspicion::new(reason));
            }
            let Target::Lock { class, .. } = wait.target else { continue };
            let own = self.sole_runner(wait.at);
            for end in ends
                .iter()
                .filter(|it| own.is_none() || self.sole_runner(it.at) != own)
                .collect::<Vec<_>>()
            {
                let Some(held) =
                    end.held.iter().find(|it| self.classes.share(it.kind.class, class))
                else {
                    continue;
                };
                self.suspect(wait.at.site, Property::Deadlock, |it| {
                    let (thread, name) = (it.thread_name(end.at), it.classes.name(held.kind.class));
                    Suspicion::new(format!("`{thread}` may end while it holds `{name}`"))
                        .noting(held.site, "it is taken here")
                        .noting(end.at.site, "the thread ends here")
                });
            }
        }
        for wait in self.endless(&waits, valid) {
            let what = match self.facts.program.op(wait.at.site) {
                Some(Op::Await { awaited: Awaited::Semaphore, .. }) => {
                    "the semaphore is posted often enough"
                }
                Some(Op::Await { .. }) => "enough threads reach the barrier",
                _ => "a signal comes after the wait begins",
            };
            let rest = if is_ordered { "the lock order is proved, but " } else { "" };
            let reason = format!("{rest}it could not be shown that {what}");
            self.suspect(wait.at.site, Property::Deadlock, |_| Suspicion::new(reason));
        }
        self.waits = waits;
    }

    /// The waits for events in which a thread may be when none can step.
    fn endless<'w>(&mut self, waits: &'w [Wait], valid: u32) -> Vec<&'w Wait> {
        let mut left: Vec<bool> = waits.iter().map(|it| it.target == Target::Event).collect();
        // One that blocks there stops all others, or the thread that it has interrupted.
        let is_stopper = |it: &Wait| {
            it.target != Target::End && it.progress.sections > 0 && it.progress.has_company
                || (it.target != Target::End || self.is_end(it))
                    && self.has_role(it.at, Role::Handler)
        };
        let mut changed = !waits.iter().any(is_stopper) && left.contains(&true);
        while std::mem::take(&mut changed) {
            let is_final = self.final_points(waits, &left);
            let mut known = rustc_hash::FxHashMap::default();
            for (wait, is_left) in waits.iter().zip(&mut left).filter(|it| *it.1) {
                let latches = wait.progress.awaits & valid;
                let busy =
                    known.entry(latches).or_insert_with(|| self.busy(waits, &is_final, latches));
                if busy[MAIN.index()] || has_child_in(wait, busy) {
                    (*is_left, changed) = (false, true);
                }
            }
        }
        waits.iter().zip(left).filter(|it| it.1).map(|it| it.0).collect()
    }

    /// Where a thread may stay for ever, if it may at the `events`.
    fn final_points(&mut self, waits: &[Wait], events: &[bool]) -> Vec<bool> {
        let is_suspect = |it: &Wait| self.is_suspect(it.at.site, Property::Deadlock);
        let is_seed = |(wait, &is_left): (&Wait, &bool)| match wait.target {
            Target::Event => is_left,
            Target::End => false,
            _ => is_suspect(wait),
        };
        let mut is_final: Vec<bool> = waits.iter().zip(events).map(is_seed).collect();
        let (mut blocked, mut kept) = (FixedBitSet::new(), rustc_hash::FxHashSet::default());
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for wait in waits.iter().zip(&is_final).filter(|it| *it.1).map(|it| it.0) {
                blocked.union_with(&self.threads(wait.at));
                kept.extend(wait.held.iter().map(|it| it.kind.class));
            }
            for (wait, is_final) in waits.iter().zip(&mut is_final).filter(|it| !*it.1) {
                *is_final = match wait.target {
                    Target::Lock { class, .. } => {
                        kept.iter().any(|&it| self.classes.share(it, class))
                    }
                    Target::Thread(handles) => !self.named_by(handles).is_disjoint(&blocked),
                    _ => false,
                };
                changed |= *is_final;
            }
        }
        waits
            .iter()
            .zip(is_final)
            .map(|(wait, is_final)| is_final || wait.target == Target::End)
            .collect()
    }

    /// The threads that, once started, keep some thread able to step until one of the latches opens.
    fn busy(&self, waits: &[Wait], is_final: &[bool], latches: u32) -> FixedBitSet {
        let threads = &self.facts.pointers.threads;
        let mut busy = FixedBitSet::with_capacity(threads.len());
        loop {
            let mut more = FixedBitSet::with_capacity(threads.len());
            let is_walked =
                |id: &ThreadId| threads[*id].role == Role::Ordinary && threads[*id].root.is_some();
            more.extend(threads.indices().filter(is_walked).map(ThreadId::index));
            for wait in waits.iter().zip(is_final).filter(|it| *it.1).map(|it| it.0) {
                if wait.progress.opened & latches == 0 && !has_child_in(wait, &busy) {
                    more.difference_with(&self.record.runners[wait.at.context]);
                }
            }
            if more == busy {
                return busy;
            }
            busy = more;
        }
    }
}

fn has_child_in(wait: &Wait, threads: &FixedBitSet) -> bool {
    threads.ones().any(|thread| thread < 64 && wait.progress.children >> thread & 1 == 1)
}
