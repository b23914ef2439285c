//! The races and deadlocks that a state has, and the way from any failure to the replayer.

use super::pass::Node;
use super::{STEP_WORK, Search, Sighting, TORN, is_copy};
use crate::concrete::{Gap, Leg, Plan, State, Touch, failures};
use crate::explore::conflicts::Logged;
use crate::explore::goals::Goals;
use crate::explore::races::race;
use crate::explore::transition::{Choices, Transition};
use heddle_ir::{Goal, Property};
use heddle_task::MemoryModel;

impl Search<'_> {
    pub(super) fn find_conflicts(&mut self, goals: &Goals, parent: u32) {
        let (pass, work) = (&mut self.pass, self.machine.work);
        let races = self.task.settings.wants(Property::Race);
        let is_rc11 =
            self.task.settings.memory_model == MemoryModel::Rc11 && self.machine.lessons.is_some();
        let logged = self.rules.log.accesses.len() as u64;
        let pairs = self.rules.log.conflicts(|a, b| {
            for logged in [a, b].into_iter().filter(|logged| !logged.visible) {
                self.visible.insert(logged.site.index());
                pass.plan_restart(work);
            }
            let is_torn = |logged: &&Logged| {
                is_copy(self.task.program, logged.site)
                    && logged.access.end - logged.access.start > 1
                    && logged.visible
                    && !logged.in_section
            };
            if let Some(copy) = [a, b].into_iter().find(is_torn) {
                self.machine.gap.get_or_insert(Gap { site: copy.site, reason: TORN });
            }
            if races && race((&a.access, a.in_section), (&b.access, b.in_section)) {
                let goal = Goal::race(a.site, b.site);
                // The loads that lead to the two may each be allowed, and not both. Under `rc11`,
                // happens-before judges every pair that can be made one after the other.
                let can_follow = a.access.is_on_data()
                    && b.access.is_on_data()
                    && [a.access.touch, b.access.touch] != [Touch::Free; 2];
                if !(is_rc11 && can_follow) {
                    pass.evidence.note(goal, None);
                }
                let is_near = a.choices != Logged::FAR && b.choices != Logged::FAR;
                if is_near && goals.wants(goal) && self.backoff.due(goal, true) {
                    let end = |logged: &Logged| {
                        (
                            Node { parent, thread: logged.thread as u32, choices: logged.choices },
                            logged.index,
                        )
                    };
                    let ends = if a.in_section { [b, a] } else { [a, b] };
                    self.sightings.push(Sighting { goal, ends: ends.map(end).into() });
                }
            }
        });
        self.machine.work += 2 * logged + pairs / 2;
    }

    pub(super) fn find_deadlocks(&mut self, goals: &Goals, state: &State) {
        let (waits, nodes) = &self.waits;
        if waits.is_empty() {
            return;
        }
        self.machine.work += 16 * waits.len() as u64;
        for failure in failures(state, waits) {
            let goal = Goal::Check(failure.check);
            self.pass.evidence.note(goal, failure.doubt);
            if goals.wants(goal) && self.backoff.due(goal, failure.doubt.is_some()) {
                let ends = nodes.iter().map(|&node| (node, state.events(node.thread as usize)));
                self.sightings.push(Sighting { goal, ends: ends.collect() });
            }
        }
    }

    /// Runs the path to a failure again, to get its schedule and its inputs.
    pub(super) fn report(&mut self, goals: &mut Goals, sighting: &Sighting) {
        let mut path = Vec::new();
        let mut index = sighting.ends[0].0.parent;
        while index != 0 {
            path.push(self.pass.nodes[index as usize]);
            index = self.pass.nodes[index as usize].parent;
        }
        self.machine.restart(true);
        let (start, mut legs, mut outside) = (self.work(), Vec::new(), 0);
        for &node in path.iter().rev() {
            legs.push(self.retrace(node, u64::MAX));
            outside = if self.machine.state.exclusive().is_none() { legs.len() } else { outside };
        }
        // The last leg takes in the earlier parts of its atomic section.
        legs.truncate(outside);
        let mut ends = sighting.ends.clone();
        let inside = self.machine.state.exclusive();
        ends.sort_by_key(|(node, _)| inside == Some(node.thread as usize));
        legs.extend(ends.iter().map(|&(node, until)| Leg { thread: node.thread as usize, until }));
        if inside.is_some() {
            ends.reverse();
        }
        for (node, until) in ends {
            self.retrace(node, until);
            self.machine.state.suspend_section();
        }
        let plan = Plan { goal: sighting.goal, legs, fuel: 2 * (self.work() - start) + 1000 };
        goals.submit(&plan, &self.machine.inputs());
        self.machine.restart(false);
    }

    fn retrace(&mut self, node: Node, until: u64) -> Leg {
        let (list, thread) = (&self.pass.choices[node.choices as usize..], node.thread as usize);
        let len = usize::from(list[0]) | usize::from(list[1]) << 16;
        let (choices, from) =
            (&mut Choices::following(&list[2..2 + len]), &self.machine.state.clone());
        self.machine.work += STEP_WORK + from.weight();
        Transition { rules: &mut self.rules, choices, from, thread, kept_at: 0, until }
            .run(&mut self.machine);
        self.rules.log.clear();
        Leg { thread, until: self.machine.state.events(thread) }
    }
}
