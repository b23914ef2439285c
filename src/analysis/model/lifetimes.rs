//! Which objects may lie at one address, one after the other. A block may be allocated where a
//! freed one was, and a thread may get the handle, the stack and the thread-locals of one that has
//! been joined or detached.

use super::{Action, MAIN, Model, Object, ObjectId, ObjectKind, StmtId, ThreadId};

impl Model<'_> {
    /// The earliest statement of its procedure that can run after this one.
    pub(super) fn earliest_after(&self, stmt: StmtId) -> StmtId {
        let outer = self.nodes[self.stmts[stmt].node].outer_loop;
        outer.map_or(stmt, |head| StmtId::from_raw(self.nodes[head].stmts.start))
    }

    /// The first thread runs alone before this statement.
    pub fn first_spawn(&self) -> StmtId {
        let starts_threads = |stmt: &StmtId| match self.stmts[*stmt].action {
            Action::Call(callee) => self.procs[callee].changes_threads,
            ref action => matches!(action, Action::Spawn { .. }),
        };
        let spawn = self.stmts.indices().find(starts_threads);
        spawn.map_or(StmtId::new(0), |spawn| self.earliest_after(spawn))
    }

    pub(super) fn find_lifetimes(&mut self) {
        let first_spawn = self.first_spawn();
        // All statements of a thread's start function before this one have run before `stmt` does.
        let clock = |model: &Model, thread: ThreadId, stmt: StmtId| match model.thread_of(stmt) {
            own if own == thread && model.is_in_root(stmt) => model.earliest_after(stmt),
            other if other != thread && thread == MAIN => first_spawn,
            _ => StmtId::new(0),
        };
        let mut first_join = None;
        for id in self.stmts.indices() {
            let ended = match self.stmts[id].action {
                Action::Alloc { object, .. } => {
                    self.objects[object].born = Some(id).filter(|_| self.is_in_root(id));
                    continue;
                }
                Action::Join { .. } => {
                    first_join = first_join.into_iter().chain([clock(self, MAIN, id)]).min();
                    continue;
                }
                Action::Release(object) => vec![object],
                Action::Free(ref access) => {
                    self.objects_met(id, access).into_iter().map(|(object, _)| object).collect()
                }
                _ => continue,
            };
            for object in ended {
                let time = self.objects[object].owner.map(|owner| clock(self, owner, id));
                self.objects[object].dies = self.objects[object].dies.into_iter().chain(time).min();
            }
        }
        let detaches = self.program.global_named(heddle_ir::names::DETACHES).is_some();
        for id in self.threads.indices() {
            let is_late = |&spawn: &StmtId| {
                let is_timed = self.proc_of(spawn) == self.threads[MAIN].root;
                detaches || first_join.is_some_and(|join| !is_timed || spawn > join)
            };
            self.threads[id].inherits = self.threads[id].spawns.iter().any(is_late);
        }
    }

    /// Whether pointers into two different objects may be equal.
    pub fn may_coincide(&self, a: ObjectId, b: ObjectId) -> bool {
        a != b && (self.may_replace(a, b) || self.may_replace(b, a))
    }

    fn may_replace(&self, old: ObjectId, new: ObjectId) -> bool {
        let (first, second) = (&self.objects[old], &self.objects[new]);
        if self.is_slice() {
            // It lacks the ends of some lives, and has a stand-in for some objects.
            let is_static = |it: &Object| match it.kind {
                ObjectKind::Global(id) => !self.program.globals[id].thread_local,
                kind => matches!(kind, ObjectKind::Function(_)),
            };
            return !is_static(first) && !is_static(second);
        }
        let succeeds = |old: ThreadId, new: ThreadId| old != MAIN && self.threads[new].inherits;
        let owners = first.owner.zip(second.owner);
        let in_turn = |(owner, other): (ThreadId, ThreadId)| {
            let one_clock = self.threads[owner].unique || !(first.escapes || second.escapes);
            let born = second.born.filter(|_| owner == other && one_clock);
            first.dies.is_some_and(|dies| born.is_none_or(|born| born >= dies))
        };
        match (first.kind, second.kind) {
            (ObjectKind::Handle(a), ObjectKind::Handle(b)) => succeeds(a, b),
            _ if !self.may_dangle(old) => false,
            (ObjectKind::Heap(_), ObjectKind::Heap(_)) => owners.is_some_and(in_turn),
            (ObjectKind::Stack(_), ObjectKind::Stack(_)) => {
                owners.is_some_and(|(a, b)| if a == b { in_turn((a, b)) } else { succeeds(a, b) })
            }
            (ObjectKind::Global(_), ObjectKind::Global(_)) => {
                owners.is_some_and(|(a, b)| a != b && succeeds(a, b))
            }
            _ => false,
        }
    }

    /// Whether two pointers to one offset of an object are certain to be equal.
    pub fn has_one_address(&self, id: ObjectId) -> bool {
        self.objects[id].single && !(self.objects[id].repeats && self.may_dangle(id))
    }
}
