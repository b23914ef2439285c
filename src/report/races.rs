//! The race checks of a report.

use super::build::Builder;
use super::{Access, AccessKind, Entry, Location, Scope, Status};
use heddle_ir::summary::Use;
use heddle_ir::{Atomicity, Function, Goal, Op, Operand, Program, Property, Ty};
use heddle_task::trace::Action;
use heddle_task::{Accessor, Answer, Conflict};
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
        let conflict = self.findings.candidates.as_ref().and_then(|known| known.pairs.get(&goal));
        if let Some(conflict) = conflict {
            entry.variable = Some(Arc::clone(&conflict.variable));
            entry.accesses = conflict.accesses.iter().map(|access| self.access(access)).collect();
        }
        if let Some(trace) =
            entry.trace.as_ref().or(entry.schedule().filter(|_| conflict.is_none()))
        {
            let (mut accesses, mut variable) = (Vec::new(), entry.variable.clone());
            for (step, original) in trace.steps.iter().zip(&trace.original.steps).rev().take(2) {
                accesses.push(Access {
                    location: step.location.clone(),
                    kind: kind(step.action != Action::Read),
                    thread: step.thread.to_string(),
                    locks: original.locks.clone(),
                });
                if variable.is_none() && !step.subject.is_empty() {
                    variable = Some(step.subject.as_str().into());
                }
            }
            (entry.accesses, entry.variable) = (accesses, variable);
        }
        entry.accesses.sort();
        entry
    }

    /// What stands for the pairs that no analysis has listed.
    fn unlisted(&self) -> Vec<Entry> {
        let open = |variable, scope, accesses: BTreeSet<Access>| {
            let location = accesses.first().map(|access| access.location.clone());
            let entry = self.entry(Property::Race, location, &Answer::Open(Vec::new()));
            Entry { variable, scope, accesses: accesses.into_iter().collect(), ..entry }
        };
        let crowd = |crowd: &Conflict| {
            let accesses = crowd.accesses.iter().map(|access| self.access(access));
            open(Some(Arc::clone(&crowd.variable)), Scope::Crowd, accesses.collect())
        };
        match &self.findings.candidates {
            Some(known) if !known.crowds.is_empty() => known.crowds.iter().map(crowd).collect(),
            _ => vec![open(None, Scope::Program, self.every_access())],
        }
    }

    fn every_access(&self) -> BTreeSet<Access> {
        let mut accesses = BTreeSet::new();
        for function in &self.program.functions {
            accesses.extend(function.insts().filter_map(|inst| {
                Some(Access {
                    kind: kind(may_write(self.program, function, &inst.op)?),
                    location: self.locator.locate(inst.site),
                    thread: "any thread".to_owned(),
                    locks: Vec::new(),
                })
            }));
        }
        accesses
    }

    fn access(&self, accessor: &Accessor) -> Access {
        Access {
            location: self.locator.locate(accessor.site),
            kind: kind(accessor.writes),
            thread: accessor.thread.clone(),
            locks: accessor.locks.clone(),
        }
    }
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
