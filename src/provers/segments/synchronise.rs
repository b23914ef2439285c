//! Locks, atomic sections, and the start and end of threads, within a segment.

use super::context::{Segments, World};
use super::run::{Location, Run};
use crate::absint::{Lock, Relock};
use crate::limits::absint as limits;
use heddle_analysis::model::Offsets;
use heddle_analysis::model::{
    Access, Action, Atom, Model, ObjectId, Stmt, StmtId, ThreadId, address,
};
use heddle_domains::Values;
use heddle_ir::{LockMode, status};
use smallvec::SmallVec;

pub fn released_by_handlers(model: &Model) -> Vec<(ObjectId, Offsets)> {
    let released = |(id, stmt): (StmtId, &Stmt)| match &stmt.action {
        Action::Unlock { mutex, .. } if model.is_in_handler(id) => model.objects_met(id, mutex),
        _ => Vec::new(),
    };
    model.stmts.iter_enumerated().flat_map(released).collect()
}

impl Segments<'_> {
    /// The part of a statement that the machine leaves out. False if it blocks.
    pub(super) fn synchronise(&self, id: StmtId, run: &mut Run, world: &mut dyn World) -> bool {
        let (machine, model) = (self.machine, self.machine.model);
        let handle = |thread: ThreadId| Some(address::base(model.threads[thread].handle));
        match model.stmts[id].action {
            Action::Lock { ref mutex, mode, kind } => {
                return self.lock(id, mutex, mode, kind, run, world);
            }
            Action::Unlock { status: result, ref mutex } => {
                let named = machine.lock_named(&run.env, id, mutex);
                let owned = run.at.held.iter().any(|hold| Some(hold.address) == named);
                let mut locks: SmallVec<[i128; 2]> =
                    run.at.held.iter().map(|hold| hold.address).collect();
                locks.dedup();
                for lock in
                    locks.into_iter().filter(|&lock| machine.may_name(&run.env, id, mutex, lock))
                {
                    run.at.held.remove(run.at.held.partition_point(|hold| hold.address < lock));
                }
                world.synchronise(named);
                run.env.set(
                    result,
                    Values::range(0, if owned { 0 } else { status::NOT_OWNER as i128 }),
                );
                run.committed = true;
            }
            Action::Skip { locks, ends_sections } => {
                let before = (run.at.held.len(), run.at.sections);
                run.at.held.retain(|hold| !machine.may_be_among(locks, hold.address));
                run.at.sections *= u8::from(!ends_sections);
                if before != (run.at.held.len(), run.at.sections) {
                    world.synchronise(None);
                    run.committed = true;
                }
            }
            Action::AtomicBegin => run.at.sections = limits::HOLDS.min(run.at.sections + 1),
            Action::AtomicEnd => run.at.sections = run.at.sections.saturating_sub(1),
            Action::StepBegin => run.in_step = true,
            Action::StepEnd => run.in_step = false,
            Action::Spawn { thread, arg } => {
                machine.copy_atom(&mut run.env, model.threads[thread].argument, arg);
                world.synchronise(handle(thread));
                // A callback that is run at once may enter the locks that its caller holds.
                if model.threads[thread].callbacks {
                    (run.at.held, run.at.sections) = Default::default();
                }
                run.spawned.push(thread);
                run.committed = true;
            }
            Action::Join { result, handle: given } => {
                let (threads, certain) = machine.threads_named(&run.env, given);
                let only = threads.first().copied().filter(|_| certain && threads.len() == 1);
                world.synchronise(only.and_then(handle));
                run.env.forget(result);
                if let Some(thread) = only {
                    if world.has_result(thread) {
                        machine.copy_atom(
                            &mut run.env,
                            result,
                            Atom::Var(model.threads[thread].result),
                        );
                    }
                    run.joined.push(thread);
                    return world.has_ended(thread);
                }
            }
            Action::End => {
                world.synchronise(handle(model.thread_of(id)));
                // All ends of a thread are one location.
                let start = Location::start(model, model.thread_of(id));
                run.at = Location { held: run.at.held.clone(), ended: true, ..start };
                run.committed = true;
            }
            Action::Unsupported(_) => world.unsupported(id),
            _ => {}
        }
        true
    }

    fn trusts(&self, lock: i128) -> bool {
        let interrupted = |&(object, offsets): &(ObjectId, Offsets)| {
            self.machine.model.spread(offsets).contains(lock - address::base(object))
        };
        !self.distrusted.contains(&lock) && !self.interrupted.iter().any(interrupted)
    }

    fn lock(
        &self,
        id: StmtId,
        mutex: &Access,
        mode: LockMode,
        kind: Atom,
        run: &mut Run,
        world: &mut dyn World,
    ) -> bool {
        let named = self.machine.lock_named(&run.env, id, mutex);
        world.synchronise(named);
        let in_handler = self.machine.model.is_in_handler(id);
        let Some(address) = named.filter(|&lock| !in_handler && self.trusts(lock)) else {
            return true;
        };
        let wanted = Lock { address, shared: mode == LockMode::Shared };
        let held = &mut run.at.held;
        let own = || held.iter().filter(|own| own.address == address);
        // An exclusive hold comes before the shared ones.
        let again = own().next().map(|&own| self.machine.relock(&run.env, kind, own, wanted));
        if again.is_none_or(|again| again == Relock::Counts)
            && own().count() < usize::from(limits::HOLDS)
        {
            held.insert(held.partition_point(|own| *own < wanted), wanted);
        }
        run.acquired.extend(again.is_none().then_some(wanted));
        again.map_or_else(|| world.is_free(wanted), |again| again != Relock::Blocks)
    }
}
