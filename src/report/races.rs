//! The race checks of a report.

use super::build::Builder;
use super::context::{Guard, Origin};
use super::{Access, AccessKind, Entry, Location, Locator, Schedule, Scope, Status};
use heddle_ir::summary::Use;
use heddle_ir::{Atomicity, Function, Goal, Op, Operand, Program, Property, Ty};
use heddle_task::trace::Action;
use heddle_task::{Accessor, Answer, Blamed, Conflict};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

impl Builder<'_> {
    /// Grouped by variable, and never empty.
    pub fn races(&self) -> Vec<Entry> {
        let mut entries = self.pairs();
        if self.findings.unlisted_races {
            entries.extend(self.unlisted());
        }
        entries.sort_by(|a, b| a.variable.cmp(&b.variable));
        for location in
            entries.chunk_by_mut(|a, b| a.variable.is_some() && a.variable == b.variable)
        {
            find_guard(location);
            let settled = location.iter().any(|entry| entry.status == Status::Violated);
            location.iter_mut().for_each(|entry| self.advise(entry, settled));
        }
        if entries.iter().all(|entry| entry.status == Status::Proved) {
            let freedom = Entry::new(Property::Race, Status::Proved, None);
            entries.push(Entry { scope: Scope::Program, ..freedom });
        }
        entries
    }

    /// One entry for each two source places, with the worst answer of the goals at them.
    fn pairs(&self) -> Vec<Entry> {
        let mut worst: BTreeMap<[Location; 2], (Goal, &Answer)> = BTreeMap::new();
        for (&goal, answer) in &self.findings.answers {
            let Goal::Race(a, b) = goal else { continue };
            let mut places = [a, b].map(|site| self.locator.locate(site));
            places.sort();
            let kept = worst.entry(places).or_insert((goal, answer));
            if Status::of(answer) > Status::of(kept.1) {
                *kept = (goal, answer);
            }
        }
        worst.into_iter().map(|(places, (goal, answer))| self.pair(places, goal, answer)).collect()
    }

    fn pair(&self, [first, _]: [Location; 2], goal: Goal, answer: &Answer) -> Entry {
        let mut entry = self.entry(Property::Race, Some(first), answer);
        entry.goal = Some(goal);
        let conflict = self.findings.candidates.as_ref().and_then(|known| known.pairs.get(&goal));
        let told = entry.trace.as_deref().or(entry.schedule().filter(|_| conflict.is_none()));
        let subject = told.and_then(|it| it.steps.last()).map(|step| step.subject.as_str());
        let subject = subject.filter(|subject| !subject.is_empty()).map(Arc::from);
        entry.accesses = match (told, conflict) {
            (Some(schedule), _) => self.racers(schedule),
            (None, Some(conflict)) => conflict.accesses.iter().map(|it| self.access(it)).collect(),
            (None, None) => Vec::new(),
        };
        entry.accesses.sort();
        entry.variable = self.findings.location(goal).or(subject);
        if let (Answer::Open(doubts), Goal::Race(a, b)) = (answer, goal) {
            let location = entry.variable.clone().map(Blamed::Location);
            let blamed = location.into_iter().chain([Blamed::Goal(goal)]);
            entry.causes = self.named_causes(blamed, [a, b], doubts);
        }
        entry
    }

    /// The accesses that the last two steps are about to make.
    fn racers(&self, schedule: &Schedule) -> Vec<Access> {
        let steps = schedule.steps.iter().zip(&schedule.original.steps);
        let last = steps.skip(schedule.steps.len().saturating_sub(2)).enumerate();
        let racers = last.map(|(which, (step, original))| Access {
            location: step.location.clone(),
            kind: kind(step.action != Action::Read),
            frees: step.action == Action::Free,
            thread: step.thread.to_string(),
            locks: original.locks.clone(),
            origin: schedule.origin_of_failure(&self.locator, which, step.thread_id),
        });
        racers.collect()
    }

    /// What stands for the pairs that no analysis has listed.
    fn unlisted(&self) -> Vec<Entry> {
        let open = |scope, accesses: BTreeSet<Access>| {
            let location = accesses.first().map(|access| access.location.clone());
            let entry = self.entry(Property::Race, location, &Answer::Open(Vec::new()));
            Entry { scope, accesses: accesses.into_iter().collect(), ..entry }
        };
        let crowd = |crowd: &Conflict| {
            // Models of unknown functions could clear it only if they make all of its writes.
            let writes = || crowd.accesses.iter().filter(|it| it.writes).map(|it| it.site);
            let only_unknown = writes().all(|site| self.unknown_callee(site).is_some());
            let blamed = Blamed::Location(Arc::clone(&crowd.variable));
            Entry {
                variable: Some(Arc::clone(&crowd.variable)),
                causes: self.named_causes([blamed], writes().filter(|_| only_unknown), &[]),
                ..open(Scope::Crowd, crowd.accesses.iter().map(|it| self.access(it)).collect())
            }
        };
        match &self.findings.candidates {
            Some(known) if !known.crowds.is_empty() => known.crowds.iter().map(crowd).collect(),
            _ => {
                let accesses = every_access(self.program, &self.locator).collect();
                let causes = self.named_causes([], [], &[]);
                vec![Entry { causes, ..open(Scope::Program, accesses) }]
            }
        }
    }

    fn access(&self, accessor: &Accessor) -> Access {
        Access {
            location: self.locator.locate(accessor.site),
            kind: kind(accessor.writes),
            frees: matches!(self.program.op(accessor.site), Some(Op::Free { .. })),
            thread: accessor.thread.clone(),
            locks: accessor.locks.iter().map(|lock| lock_name(lock)).collect(),
            origin: Origin::default(),
        }
    }
}

/// Every access that could be part of a race, for all that is known without an analysis.
pub fn every_access(program: &Program, locator: &Locator) -> impl Iterator<Item = Access> {
    program.functions.iter().flat_map(move |function| {
        function.insts().filter_map(move |inst| {
            Some(Access {
                kind: kind(may_write(program, function, &inst.op)?),
                location: locator.locate(inst.site),
                frees: false,
                thread: "any thread".to_owned(),
                locks: Vec::new(),
                origin: Origin::default(),
            })
        })
    })
}

/// Names the lock that most lines of a location hold, in each open check that has an access without
/// it, and that does not show all of those lines itself.
fn find_guard(location: &mut [Entry]) {
    let mut holders: BTreeMap<&String, BTreeMap<_, &Location>> = BTreeMap::new();
    for access in location.iter().flat_map(|entry| &entry.accesses) {
        let at = &access.location;
        for lock in &access.locks {
            holders.entry(lock).or_default().entry((&at.file, at.line)).or_insert(at);
        }
    }
    let Some((lock, places)) = holders.into_iter().max_by_key(|(_, places)| places.len()) else {
        return;
    };
    let (lock, places) = (lock.clone(), Vec::from_iter(places.into_values().cloned()));
    let is_open = |entry: &&mut Entry| entry.status != Status::Proved;
    for entry in location.iter_mut().filter(is_open) {
        let is_shown = |at: &Location| {
            let on_line = |own: &Location| (&own.file, own.line) == (&at.file, at.line);
            entry.scope == Scope::Single && entry.places().any(on_line)
        };
        let is_skipped = entry.accesses.iter().any(|access| !access.locks.contains(&lock));
        let elsewhere = places.iter().find(|at| is_skipped && !is_shown(at)).cloned();
        let guard =
            |location| Box::new(Guard { lock: lock.clone(), lines: places.len(), location });
        entry.guard = elsewhere.map(guard);
    }
}

/// Without the members of the library's own type, as in `queue.lock.__data`.
fn lock_name(lock: &str) -> String {
    lock.split(".__").next().unwrap_or(lock).to_owned()
}

fn kind(writes: bool) -> AccessKind {
    if writes { AccessKind::Write } else { AccessKind::Read }
}

/// `None` if the instruction makes no access that could be part of a race.
fn may_write(program: &Program, function: &Function, op: &Op) -> Option<bool> {
    match *op {
        Op::Load { atomicity, .. } => (atomicity != Atomicity::Internal).then_some(false),
        Op::Store { atomicity, .. } | Op::Update { atomicity, .. } => {
            (atomicity != Atomicity::Internal).then_some(true)
        }
        Op::Call { callee: Operand::Func(callee), ref args, .. } => {
            let summary = program.functions[callee].summary?;
            let writes = |(index, &arg)| match summary.use_of(index) {
                Use::Anything => Some(true),
                _ if function.ty(arg) != Ty::Ptr => None,
                Use::Value | Use::Callback => None,
                Use::Read(_) => Some(false),
                _ => Some(true),
            };
            args.iter().enumerate().filter_map(writes).max()
        }
        // An indirect call may reach the library.
        Op::Call { .. }
        | Op::CompareExchange { .. }
        | Op::Copy { .. }
        | Op::Fill { .. }
        | Op::Free { .. }
        | Op::Spawn { .. }
        | Op::Unsupported { .. } => Some(true),
        _ => None,
    }
}
