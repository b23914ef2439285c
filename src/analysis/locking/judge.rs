//! The questions that are asked of one round's record, whatever the property.

use super::classes::{Class, Classes};
use super::record::{Held, Point, Record, Target, Wait};
use super::state::{Count, HoldKind};
use crate::accesses::{Access, Purpose};
use crate::facts::Facts;
use crate::pointers::*;
use crate::races::{Location, Moment, Races};
use fixedbitset::FixedBitSet;
use heddle_ir::{Atomicity, Check, Exit, Inst, Property, Site};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::OnceCell;
use std::collections::BTreeMap;

/// Why a check could not be proved.
#[derive(Clone, Debug)]
pub struct Suspicion {
    pub reason: String,
    pub notes: Vec<(Site, String)>,
}

pub struct Judge<'a, 'f> {
    pub facts: &'f Facts<'f>,
    pub classes: &'a mut Classes<'f>,
    pub record: &'a Record,
    pub races: Option<&'f Races>,
    /// Sorted. Each has the holds of whatever a handler or a callback may run on top of.
    pub waits: Vec<Wait>,
    pub suspicions: BTreeMap<Check, Suspicion>,
    /// The instances that are not walked, and may run beside another thread.
    late: FixedBitSet,
    late_writes: OnceCell<Vec<(InstanceId, &'f Inst, Access)>>,
    trusted: FxHashMap<Class, bool>,
}

impl<'a, 'f> Judge<'a, 'f> {
    pub fn new(
        facts: &'f Facts<'f>,
        classes: &'a mut Classes<'f>,
        record: &'a Record,
        races: Option<&'f Races>,
    ) -> Self {
        let mut late = FixedBitSet::with_capacity(facts.pointers.instances.len());
        let mut pending = Vec::from_iter(record.late_calls.iter().copied());
        while let Some(instance) = pending.pop() {
            if !late.put(instance.index()) {
                pending.extend(facts.sharing.calls[instance].iter().filter_map(|it| it.1.called()));
            }
        }
        let (waits, suspicions, late_writes, trusted) = Default::default();
        let mut judge =
            Judge { facts, classes, record, races, waits, suspicions, late, late_writes, trusted };
        judge.gather_waits();
        judge
    }

    /// A handler has the locks of the thread that it interrupts, and leaves that thread its own. A
    /// callback has those that an earlier one has kept.
    fn gather_waits(&mut self) {
        let mut waits = Vec::from_iter(self.record.waits.iter().cloned());
        waits.sort_by_key(|wait| wait.at);
        let vague = |class, mode, site| (HoldKind { class, mode, count: Count::Many }, site);
        let once_each = |mut all: Vec<(HoldKind, Site)>| {
            all.sort_by_key(|it| it.1);
            let mut seen = FxHashSet::default();
            all.retain(|it| seen.insert(it.0));
            all
        };
        let kept_by = |role| {
            let ends =
                waits.iter().filter(|it| it.target == Target::End && self.has_role(it.at, role));
            let held = ends.flat_map(|it| &it.held);
            once_each(held.map(|it| vague(it.kind.class, it.kind.mode, it.site)).collect())
        };
        let (by_handlers, by_callbacks) = (kept_by(Role::Handler), kept_by(Role::Callback));
        let any =
            once_each(self.record.taken.iter().map(|it| vague(it.1, it.2, it.0.site)).collect());
        for wait in &mut waits {
            let is_return =
                self.facts.program.op(wait.at.site).is_none() && self.returns(wait.at.site);
            let more = match (
                self.has_role(wait.at, Role::Handler),
                self.has_role(wait.at, Role::Callback),
            ) {
                (true, _) if !is_return => [&any[..], &[]],
                (_, true) => [&by_handlers[..], &by_callbacks[..]],
                _ => [&by_handlers[..], &[]],
            };
            for &(kind, site) in more.into_iter().flatten() {
                let may_be_target = match wait.target {
                    Target::Lock { class, .. } => self.classes.alias(class, kind.class),
                    _ => false,
                };
                wait.held.push(Held { kind, site, may_be_target, rank: None, place: (u8::MAX, 0) });
            }
        }
        self.waits = waits;
    }

    fn returns(&self, site: Site) -> bool {
        let (program, info) = (self.facts.program, &self.facts.program.sites[site]);
        matches!(program.functions[info.function].blocks[info.block].exit, Exit::Return(_))
    }

    pub fn has_role(&self, at: Point, role: Role) -> bool {
        self.record.runners(at).any(|thread| self.facts.pointers.threads[thread].role == role)
    }

    pub fn everyone(&self) -> FixedBitSet {
        let mut all = FixedBitSet::with_capacity(self.facts.pointers.threads.len());
        all.insert_range(..);
        all
    }

    /// The threads that may be there. A handler may run on any.
    pub fn threads(&self, at: Point) -> FixedBitSet {
        match self.has_role(at, Role::Handler) {
            true => self.everyone(),
            false => self.record.runners[at.context].clone(),
        }
    }

    /// The thread that gets there, if there is just one in any execution.
    pub fn sole_runner(&self, at: Point) -> Option<ThreadId> {
        let mut runners = self.record.runners(at);
        runners.next().filter(|&first| self.facts.sharing.unique[first] && runners.next().is_none())
    }

    fn moments(&self, at: Point) -> Option<&'f Vec<Moment>> {
        self.races?
            .moments
            .get(&(at.instance, at.site))
            .filter(|_| !self.has_role(at, Role::Handler))
    }

    /// Of two threads that run together, one at least is beside the other.
    pub fn beside(&self, at: Point) -> FixedBitSet {
        let mut others = self.everyone();
        if let Some(moments) = self.moments(at) {
            others.clear();
            moments.iter().for_each(|it| others.union_with(&it.beside));
        }
        self.sole_runner(at).into_iter().for_each(|own| others.remove(own.index()));
        others
    }

    pub fn is_private(&self, at: Point) -> bool {
        self.moments(at).is_some_and(|moments| moments.iter().all(|it| it.private))
    }

    /// The threads that may be doing what a thread with one of these handles waits for.
    pub fn named_by(&self, handles: SetId) -> FixedBitSet {
        let pointers = &self.facts.pointers;
        let mut threads = FixedBitSet::with_capacity(pointers.threads.len());
        for id in pointers.objects_in(handles) {
            match pointers.objects[id].kind {
                Kind::Handle(thread) if pointers.threads[thread].root.is_some() => {
                    threads.insert(thread.index())
                }
                Kind::Handle(_) | Kind::OwnHandle | Kind::Outside | Kind::Lent => {
                    return self.everyone();
                }
                _ => {}
            }
        }
        // A handle may have come back as a number, from a table or a file.
        if threads.is_clear() { self.everyone() } else { threads }
    }

    /// The writes that may be made while there is a second thread.
    pub fn late_writes(&self) -> &[(InstanceId, &'f Inst, Access)] {
        let (facts, record) = (self.facts, self.record);
        let is_late = |&(instance, inst): &(InstanceId, &Inst)| {
            let info = &facts.program.sites[inst.site];
            let first = record.late_blocks.get(&(instance, info.block));
            let mut callees = facts.pointers.callees(instance, inst.site).iter();
            self.late[instance.index()]
                || first.is_some_and(|&it| it <= info.index)
                || callees.any(|it| matches!(it, Callee::Thread(_)))
        };
        let writes = |(instance, inst)| {
            let accesses = facts.accesses(instance, inst).into_iter().map(|it| it.0);
            let writes = accesses.filter(|it| it.writes && it.purpose != Purpose::Free);
            writes.map(move |access| (instance, inst, access))
        };
        self.late_writes
            .get_or_init(|| facts.instructions().filter(is_late).flat_map(writes).collect())
    }

    /// Whether a lock keeps others out: only its holder releases it, and it is not cleared in use.
    pub fn is_trusted(&mut self, class: Class) -> bool {
        if let Some(&known) = self.trusted.get(&class) {
            return known;
        }
        let may_race = |site: Site| {
            let lists =
                |it: &Location| it.accesses.binary_search_by_key(&site, |it| it.site).is_ok();
            self.races.is_none_or(|races| races.locations.iter().any(lists))
        };
        let is_cleared = self.late_writes().iter().any(|(_, inst, it)| {
            it.atomicity != Atomicity::Internal
                && self.classes.is_hit(class, 1, (it.pointer, it.len), true)
                && may_race(inst.site)
        });
        let is_trusted =
            !is_cleared && !self.record.strays.keys().any(|&it| self.classes.alias(it, class));
        *self.trusted.entry(class).or_insert(is_trusted)
    }

    pub fn thread_name(&self, at: Point) -> String {
        let is_handler = |&id: &ThreadId| self.facts.pointers.threads[id].role == Role::Handler;
        let first = self.record.runners(at).find(is_handler).or(self.record.runners(at).next());
        first.map_or_else(String::new, |thread| self.facts.thread_name(thread))
    }

    /// The first reason that is found stands.
    pub fn suspect(
        &mut self,
        site: Site,
        property: Property,
        why: impl FnOnce(&Self) -> Suspicion,
    ) {
        let check = Check { site, property };
        if !self.suspicions.contains_key(&check) {
            let suspicion = why(self);
            self.suspicions.insert(check, suspicion);
        }
    }

    pub fn is_suspect(&self, site: Site, property: Property) -> bool {
        self.suspicions.contains_key(&Check { site, property })
    }
}

impl Suspicion {
    pub fn new(reason: impl Into<String>) -> Suspicion {
        Suspicion { reason: reason.into(), notes: Vec::new() }
    }

    pub fn noting(mut self, site: Site, note: impl Into<String>) -> Suspicion {
        self.notes.push((site, note.into()));
        self
    }
}
