//! From a plan to a trace.

use super::judge::Replayer;
use super::plan::{Plan, Replayed, Success};
use super::recording::Recording;
use super::slice::slice;
use super::waits;
use crate::concrete::data::event::Touch;
use crate::concrete::data::inputs::Inputs;
use crate::concrete::data::narration::{Entry, Failure, Narration, PROTECT, step};
use crate::concrete::data::value::ObjectId;
use crate::limits::{MAX_TRACE_STEPS, NARRATION_WINDOW, SHORT_TRACE};
use heddle_ir::names::FIND_OPTION;
use heddle_ir::{Check, Goal, Op, Operand, Program, Property, Site};
use heddle_task::trace;
use heddle_task::trace::{Action, Step, Trace};

impl Replayer<'_> {
    /// Runs a plan. If it violates its goal, the trace is cut down to few context switches
    /// and small inputs.
    pub fn confirm(&mut self, plan: &Plan, inputs: &Inputs) -> Replayed {
        let start = self.machine.work;
        match self.attempt(plan, inputs, None) {
            Ok(success) => {
                let cost = self.machine.work - start;
                let plan = self.shorten(plan, inputs, success, cost);
                let (plan, inputs) = self.simplify(plan, inputs, cost);
                self.tell(&Plan { fuel: u64::MAX, ..plan }, &inputs)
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
        let named = racers.is_none_or(|racers| racers.iter().all(|racer| racer.label.is_some()))
            && success.unordered.is_none();
        let ends = ends.into_iter().filter(|end| !(end.1 && named)).map(|end| end.0).collect();
        let recording = Recording::new(&self.machine, plan.goal, ends, &success).into_json();
        let trace = Trace { recording, ..self.trace(plan.goal, &success) };
        match success.doubt {
            None => Replayed::Confirmed(trace),
            Some(site) => {
                Replayed::Candidate(trace, describe_doubt(self.machine.code.program, site))
            }
        }
    }

    fn trace(&mut self, goal: Goal, success: &Success) -> Trace {
        let (mut trace, mut last, mut object) = (Trace::default(), Vec::new(), None);
        for (pending, access) in success.racers.iter().flatten() {
            self.machine.learn_type(pending.site, access);
        }
        for (pending, access) in success.racers.iter().flatten() {
            let frames = &self.machine.state.threads[pending.thread].frames;
            let depth = pending.depth.unwrap_or(frames.len());
            let step = self.machine.pending_step(pending.thread, pending.shown, access);
            last.push(Entry::new(pending.thread, depth, pending.site, step));
            trace.stacks.push(self.machine.stack(&frames[..depth]));
            object = Some(access.object);
        }
        let mut narration = self.machine.narration().map(std::mem::take).unwrap_or_default();
        for record in success.unordered.iter().flat_map(|race| &race.accesses) {
            let Some(told) = record.told.as_deref() else { continue };
            last.push(Entry::new(
                told.step.thread,
                told.depth,
                record.site,
                Some(told.step.clone()),
            ));
            trace.stacks.push(told.stack.clone());
            object = Some(record.access.object);
            if last.len() == 2 {
                narration.entries.truncate(told.entries.saturating_sub(narration.dropped));
            }
        }
        let fails = |thread, depth, check: Check| {
            let step = step(thread, check.site, Action::Fail, String::new(), String::new());
            Entry::new(thread, depth, check.site, Some(step))
        };
        if let Some((deadlock, waits)) = &success.deadlock {
            let depth = |thread: usize| self.machine.state.threads[thread].frames.len();
            for wait in waits::involved(deadlock, waits) {
                last.push(Entry::new(wait.thread, depth(wait.thread), wait.site, None));
                trace.blocked.push(waits::describe(&self.machine, &narration, wait));
            }
            last.push(fails(deadlock.thread, depth(deadlock.thread), deadlock.check));
            trace.stacks.extend(trace.blocked.first().map(|it| it.at.stack.clone()));
            trace.kind = Some(deadlock.kind);
        }
        let mut failures = std::mem::take(&mut narration.failures).into_iter();
        if let Some(failure) = failures.find(|it| Goal::Check(it.check) == goal) {
            let Failure { check, thread, depth, .. } = failure;
            // A region fails in the middle of an access, which is told afterwards.
            let end = failure.entries + usize::from(check.property == Property::Atomicity);
            narration.entries.truncate(end.saturating_sub(narration.dropped));
            trace.stacks.push(failure.stack);
            (object, trace.kind) = failure.misuse.unzip();
            if object.is_some_and(|id| narration.protected.contains(&id)) {
                trace.kind = None;
            } else if check.property == Property::Bounds {
                trace.kind.get_or_insert(trace::Kind::OutOfBounds);
            }
            last.push(fails(thread, depth, check));
        }
        trace.allocated = object.and_then(|id| narration.births.remove(&id)).map(|birth| birth.0);
        let is_dead = !matches!(trace.kind, None | Some(trace::Kind::OutOfBounds));
        trace.freed = object.filter(|_| is_dead).and_then(|id| narration.deaths.remove(&id));
        trace.threads = std::iter::once("main".into()).chain(narration.threads.drain(..)).collect();
        self.add_steps(&mut trace, narration, last, goal, object.filter(|_| is_dead));
        trace
    }

    /// Picks the steps to show of a run that ends in the entries `last`.
    fn add_steps(
        &self,
        trace: &mut Trace,
        mut narration: Narration,
        last: Vec<Entry>,
        goal: Goal,
        freed: Option<ObjectId>,
    ) {
        let code = self.machine.code;
        let frees = |it: &Entry| {
            it.access.is_some_and(|it| it.touch == Touch::Free && Some(it.object) == freed)
        };
        let count = last.len();
        last.iter().for_each(|entry| narration.wake_before(code, entry));
        narration.entries.extend(last);
        let entries = std::mem::take(&mut narration.entries);
        let mut seeds = Vec::from_iter(entries.len() - count..entries.len());
        seeds.extend(entries.iter().rposition(frees));
        let told = entries.iter().filter(|entry| entry.step.is_some()).count();
        let is_long = told > SHORT_TRACE && goal.property() != Property::Atomicity;
        let kept =
            if is_long { slice(code.program, &entries, &seeds) } else { vec![true; entries.len()] };
        let mut steps = std::mem::take(&mut narration.early);
        trace.has_every_input = steps.len() < NARRATION_WINDOW;
        let all = narration.omitted + steps.len() + told;
        for (entry, _) in entries.into_iter().zip(kept).filter(|it| it.1) {
            // More is known of its type by now.
            let subject = entry
                .access
                .filter(|_| entry.step.is_some())
                .map(|it| narration.typed_place(code, &it));
            steps.extend(
                entry.step.map(|step| Step { subject: subject.unwrap_or(step.subject), ..step }),
            );
        }
        let mut left = steps.len();
        steps.retain(|step| {
            left -= 1;
            let is_shown = left < MAX_TRACE_STEPS || step.action == Action::Create;
            trace.has_every_input &= is_shown || step.action != Action::Input;
            is_shown
        });
        (trace.omitted, trace.steps) = (all - steps.len(), steps);
    }
}

/// Says what it is at a site that is not modelled.
pub fn describe_doubt(program: &Program, site: Site) -> String {
    let what = match program.op(site) {
        _ if program.functions[program.sites[site].function].name == PROTECT => {
            "the protection of a mapping".into()
        }
        Some(Op::Await { .. } | Op::Sleep { .. }) => {
            "whether a signal handler ends the wait".into()
        }
        Some(&Op::Call { callee: Operand::Func(id), .. }) if !program.functions[id].has_body() => {
            match program.functions[id].name.trim_end_matches(" (part)") {
                FIND_OPTION => "what `getopt` does".into(),
                name if name.starts_with("heddle.") => "a result of the library".into(),
                name => format!("what `{name}` does"),
            }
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
