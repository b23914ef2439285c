//! From a plan to a trace.

use super::judge::Replayer;
use super::plan::{Plan, Replayed, Success};
use super::recording::Recording;
use crate::concrete::data::inputs::Inputs;
use crate::concrete::data::narration::{Failure, Narration};
use crate::limits::MAX_TRACE_STEPS;
use heddle_ir::{Goal, Op, Operand, Program, Property, Site};
use heddle_task::trace;
use heddle_task::trace::{Action, Step, Trace};

impl Replayer<'_> {
    /// Runs a plan. If it violates its goal, the trace is cut down to few context switches.
    pub fn confirm(&mut self, plan: &Plan, inputs: &Inputs) -> Replayed {
        let start = self.machine.work;
        match self.attempt(plan, inputs, None) {
            Ok(success) => {
                let plan = self.shorten(plan, inputs, success, self.machine.work - start);
                self.tell(&plan, inputs)
            }
            Err(reason) => Replayed::Rejected(reason.into()),
        }
    }

    /// Runs a plan as it is, and makes its trace.
    pub(crate) fn tell(&mut self, plan: &Plan, inputs: &Inputs) -> Replayed {
        let mut ends = Vec::new();
        let success = match self.attempt(plan, inputs, Some(&mut ends)) {
            Ok(success) => success,
            Err(reason) => return Replayed::Rejected(reason.into()),
        };
        let racers = success.racers.as_ref().map(|racers| racers.each_ref().map(|r| &r.0));
        // The final legs need no turns if the racers' own moments say how far they go.
        let named = racers.is_none_or(|racers| racers.iter().all(|racer| racer.label.is_some()));
        let ends = ends.into_iter().filter(|end| !(end.1 && named)).map(|end| end.0).collect();
        let recording =
            Recording::new(&self.machine, plan.goal, ends, racers, &success.interrupts).into_json();
        let trace = Trace { recording, ..self.trace(plan.goal, &success) };
        match success.doubt {
            None => Replayed::Confirmed(trace),
            Some(site) => {
                Replayed::Candidate(trace, describe_doubt(self.machine.code.program, site))
            }
        }
    }

    fn trace(&mut self, goal: Goal, success: &Success) -> Trace {
        let racers = success.racers.iter().flatten();
        racers.clone().for_each(|(pending, access)| self.machine.learn_type(pending.site, access));
        let mut last: Vec<Step> = racers
            .filter_map(|(pending, access)| {
                self.machine.pending_step(pending.thread, pending.shown, access)
            })
            .collect();
        let Narration { mut steps, threads, failures, mut births, mut deaths, .. } =
            self.machine.narration().map(std::mem::take).unwrap_or_default();
        let mut stacks = Vec::from_iter(success.racers.iter().flatten().map(|(pending, _)| {
            let frames = &self.machine.state.threads[pending.thread].frames;
            self.machine.stack(&frames[..pending.depth.unwrap_or(frames.len())])
        }));
        let (mut object, mut kind) =
            (success.racers.as_ref().map(|racers| racers[0].1.object), None);
        if let Some(failure) = failures.into_iter().find(|it| Goal::Check(it.check) == goal) {
            let Failure { check, thread, .. } = failure;
            // A region fails in the middle of an access, which is told afterwards.
            steps.truncate(failure.steps + usize::from(check.property == Property::Atomicity));
            stacks.push(failure.stack);
            (object, kind) = failure.misuse.unzip();
            if check.property == Property::Bounds {
                kind.get_or_insert(trace::Kind::OutOfBounds);
            }
            let (subject, value, locks) = Default::default();
            last.push(Step {
                older: None,
                thread,
                site: check.site,
                action: Action::Fail,
                subject,
                value,
                locks,
            });
        }
        steps.append(&mut last);
        let (all, mut index) = (steps.len(), 0);
        steps.retain(|step| {
            index += 1;
            index + MAX_TRACE_STEPS > all || step.action == Action::Create
        });
        let threads = std::iter::once("main".into()).chain(threads).collect();
        let allocated = object.and_then(|id| births.remove(&id)).map(|birth| birth.0);
        let is_dead = !matches!(kind, None | Some(trace::Kind::OutOfBounds));
        let freed = object.filter(|_| is_dead).and_then(|id| deaths.remove(&id));
        Trace {
            threads,
            omitted: all - steps.len(),
            steps,
            kind,
            stacks,
            allocated,
            freed,
            ..Trace::default()
        }
    }
}

/// Says what it is at a site that is not modelled.
pub fn describe_doubt(program: &Program, site: Site) -> String {
    let what = match program.op(site) {
        Some(&Op::Call { callee: Operand::Func(id), .. }) if !program.functions[id].has_body() => {
            format!("what `{}` does", program.functions[id].name)
        }
        Some(Op::Unsupported { reason, .. }) => reason.clone(),
        Some(Op::Binary { .. } | Op::Compare { .. } | Op::Cast { .. } | Op::Offset { .. }) => {
            "where an object lies in memory".into()
        }
        Some(Op::Float { .. }) => "a floating-point result".into(),
        Some(Op::Unlock { .. }) => "unlocking a lock that another thread holds".into(),
        Some(Op::Join { .. }) => "joining a handle that names no thread".into(),
        _ => "a value from outside the program".into(),
    };
    format!("{what}{}, which is not modelled", describe_place(program, site))
}

/// Such as ` at queue.c:12`. Empty if the site has no line.
pub fn describe_place(program: &Program, site: Site) -> String {
    let place = program.sites[site].place;
    let file = program.source.files.get(place.file).filter(|_| place.line > 0);
    file.map_or(String::new(), |file| format!(" at {}:{}", file.name, place.line))
}
