//! Cuts a loop in place of unrolling it: all that the loop changes gets any value, and one round
//! from there stands for every round. That covers executions of any length.

use super::frame::Frame;
use super::state::{Flow, Place, State};
use super::unroller::Unroller;
use crate::skeleton::{
    Action, Call, Changes, Cut, Data, Kind, ObjectId, Unknown, Value, Variable, VisitId,
};
use crate::term::Term;
use heddle_ir::cfg::Region;
use heddle_ir::{Atomicity, BlockId, Usage};

impl<'a> Unroller<'a, '_> {
    pub fn cut_loop(
        &mut self,
        frame: &mut Frame<'a>,
        header: BlockId,
        body: &[Region],
        mut flow: Flow,
    ) {
        let (t, block) = (self.t, &frame.function.blocks[header]);
        self.begin(block.exit_site);
        // The object only gives this execution of the loop a name that lasts.
        let name = self.new_object(Kind::Number);
        let changes = self.skeleton.knowledge.changes.get(&name).cloned().unwrap_or_default();
        let entry = self.point(&flow.state, Term::TRUE);
        let before = self.variables(&flow, block.params.len(), &changes);
        let fills = changes.objects.iter().map(|&object| flow.state.view.get(object)).collect();
        self.at.step = None;
        let (first_term, first_step) = (t.count(), self.step(&flow.state));
        let now: Vec<Value> =
            before.iter().map(|&old| Value { bits: t.fresh(t.width(old.bits)), ..old }).collect();
        flow.values[..block.params.len()].copy_from_slice(&now[..block.params.len()]);
        self.havoc(&mut flow.state, &changes, &now[block.params.len()..], entry.visit);
        self.note_change(&mut flow.state, Term::TRUE);
        let assumed = t.fresh(1);
        flow.state.guard.require(t, assumed);

        let (start, log, threads) =
            (flow.state.clone(), self.thread.log.len(), self.skeleton.threads.len());
        let (calls, cuts) = (self.skeleton.calls.len(), self.skeleton.cuts.len());
        let mut rounds = vec![flow];
        for _ in 0..self.plan.paces.get(&block.exit_site).copied().unwrap_or(1) {
            let before = self.start_round(&mut rounds);
            rounds = self.run_round(frame, header, body, rounds);
            if let Some(before) = before {
                self.drop_stuttering(&before, &mut rounds, &mut { Term::TRUE });
            }
        }
        self.begin(block.exit_site);
        let Some(round) = rounds.pop() else { return };
        let contained = self.learn_changes(name, log, entry.visit);
        let end = &round.state;
        let retires = |call: &Call| {
            use Usage::*;
            matches!(call.action, Action::Use { usage: Destroy | Join | Detach, .. })
        };
        let repeatable = contained
            && !self.skeleton.calls[calls..].iter().any(retires)
            && rounds.is_empty()
            && end.matches(&start)
            && (&end.holds, &end.running, &end.joined)
                == (&start.holds, &start.running, &start.joined)
            && self.skeleton.threads.len() == threads
            && (end.section.is_none() || threads == 1 || self.thread.log.len() == log);
        let after = self.variables(&round, block.params.len(), &changes);
        let same_objects =
            t.all(before.iter().zip(&after).map(|(old, new)| t.eq(old.tag, new.tag)));
        // Rounds in other states than the last are not looked at, so entering is what counts.
        let (state, condition) =
            if repeatable { (end, t.not(same_objects)) } else { (&start, Term::TRUE) };
        self.gap(state, condition, None);
        let variables = (0..now.len())
            .map(|index| Variable {
                entry: before[index].bits,
                now: now[index].bits,
                next: after[index].bits,
            })
            .collect();
        let skeleton = &mut self.skeleton;
        skeleton.cuts.push(Cut {
            site: block.exit_site,
            entered: entry.when,
            assumed,
            repeats: end.guard.term(),
            variables,
            fills,
            entry: entry.step,
            terms: first_term..t.count(),
            visits: entry.visit..skeleton.visits.next_idx(),
            steps: first_step..skeleton.steps.next_idx(),
            flat: repeatable && start.section.is_none() && skeleton.cuts.len() == cuts,
        });
    }

    /// The loop's parameters, then the cells that it changes.
    fn variables(&mut self, flow: &Flow, params: usize, changes: &Changes) -> Vec<Value> {
        let cells = changes.cells.iter().map(|&(object, offset, size)| {
            self.skeleton.read(&flow.state.view.get(object), self.skeleton.word(offset), size)
        });
        flow.values[..params].iter().copied().chain(cells).collect()
    }

    /// Stands for the writes of all earlier rounds.
    fn havoc(&mut self, state: &mut State, changes: &Changes, cells: &[Value], visit: VisitId) {
        let log = self.thread.log.len();
        for (&(object, offset, size), &value) in changes.cells.iter().zip(cells) {
            let (offset, len) = (self.skeleton.word(offset), self.skeleton.word(size.into()));
            self.put(
                state,
                Place { object, offset, len, when: Term::TRUE },
                Data::Scalar(value),
                Atomicity::Internal,
            );
        }
        for &object in &changes.objects {
            let (offset, len) = (self.skeleton.word(0), self.skeleton.word(u64::MAX));
            let data = Data::Unknown(Unknown::Havocked(visit, object));
            self.put(
                state,
                Place { object, offset, len, when: Term::TRUE },
                data,
                Atomicity::Internal,
            );
        }
        for &(object, index) in
            self.thread.log[log..].iter().filter(|_| self.skeleton.threads.len() > 1)
        {
            self.skeleton.writes.entry(object).or_default()[index].repeats = true;
        }
    }

    /// Notes what a round wrote to objects older than itself. False if it may have left a pointer
    /// to an object of its own there, which would stand for many.
    fn learn_changes(&mut self, name: ObjectId, log: usize, first: VisitId) -> bool {
        let (t, skeleton) = (self.t, &mut self.skeleton);
        let young = |object: ObjectId| {
            let owner = if skeleton.kind(object) == Kind::Life { object - 1 } else { object };
            skeleton.origins.get(&owner).is_some_and(|&origin| origin >= first)
        };
        let known = skeleton.knowledge.changes.get(&name).cloned().unwrap_or_default();
        let (mut changes, mut contained) = (known.clone(), true);
        for &(object, index) in self.thread.log[log..].iter().filter(|(object, _)| !young(*object))
        {
            let patch = &skeleton.writes[&object][index].patch;
            contained &= match patch.data {
                Data::Scalar(value) => !value.targets(t).iter().any(|&(target, _)| young(target)),
                Data::Copy(..) => skeleton.origins.values().all(|&origin| origin < first),
                Data::Fill(_) | Data::Unknown(_) => true,
            };
            match (&patch.data, t.value(patch.offset)) {
                (Data::Scalar(value), Some(offset)) => {
                    changes.cells.insert((object, offset as u64, t.width(value.bits) / 8))
                }
                _ => changes.objects.insert(object),
            };
        }
        changes.cells.retain(|(object, ..)| !changes.objects.contains(object));
        skeleton.stale |= changes != known;
        skeleton.knowledge.changes.insert(name, changes);
        contained
    }
}
