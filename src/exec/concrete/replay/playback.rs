//! Runs a recording again.

use super::judge::Replayer;
use super::plan::{Leg, Plan, Replayed, final_legs};
use super::recording::{Recording, RecordingError};
use crate::concrete::data::code::Code;
use crate::concrete::data::driver::{Driver, Lap, Stop};
use crate::concrete::data::event::Event;
use crate::concrete::data::inputs::{Inputs, Source};
use crate::concrete::data::labels::{Interrupt, Label, Labels, Moment, Spot};
use crate::concrete::step::deadlocks::Deadlock;
use crate::limits::RECORDING_FUEL;
use heddle_ir::{Check, Goal, Program, Property, Site};
use heddle_task::Budget;
use heddle_task::trace::Trace;

/// Follows a recording's turns.
struct Reader<'a> {
    program: &'a Program,
    inputs: Inputs<Label>,
    labels: Labels,
    /// No thread passes these.
    racers: &'a [Label],
    interrupts: &'a [Interrupt],
    /// What the thread that was last refused an event was about to do under its signal handlers.
    suspended: Vec<Site>,
    target: Option<&'a Label>,
    /// Whether the target itself is to be performed.
    through: bool,
    /// The site of the target, once the thread has come to it.
    reached: Option<Site>,
}

impl Driver for Reader<'_> {
    fn permit(&mut self, event: &Event) -> bool {
        let label = self.labels.event(self.program, event, false);
        let mut go = self.reached.is_none() || (self.through && event.in_section);
        if self.reached.is_none() && self.target == Some(&label) {
            (self.reached, go) = (Some(event.site), self.through);
        }
        go &= !self.racers.contains(&label);
        if go {
            self.labels.event(self.program, event, true);
        } else {
            self.suspended = event.suspended.iter().map(|under| under.site).collect();
        }
        go
    }

    fn blocked(&mut self, event: &Event) {
        if !self.through && self.target == Some(&self.labels.event(self.program, event, false)) {
            self.reached = Some(event.site);
        }
    }

    fn interrupt(&mut self, event: &Event, _: usize) -> Option<usize> {
        let now = (event.thread, self.labels.latest(event.thread));
        let due = self.interrupts.iter().find(|it| (it.thread, it.after.as_ref()) == now);
        due.map(|interrupt| interrupt.handler)
    }

    fn lap(&mut self, lap: Lap) -> bool {
        self.reached.is_none() || lap.in_section
    }

    fn guesses(&mut self) -> bool {
        self.reached.is_none()
    }

    fn input(&mut self, source: &Source, offset: u64, bits: u32) -> u128 {
        source.label.as_ref().map_or(0, |label| self.inputs.get(label, offset, bits))
    }
}

/// Runs a [`Trace::recording`] again. Gives what it violates, its trace, and what it rests on if
/// it is only a candidate.
pub fn replay_recording(
    program: &Program,
    recording: &serde_json::Value,
    budget: &Budget,
) -> Result<(Goal, Trace, Option<String>), RecordingError> {
    let recording = Recording::from_json(recording)?;
    let code = Code::with(program, recording.semantics);
    let mut replayer = Replayer::new(&code, budget);
    let plan = read(&mut replayer, &recording)?;
    match replayer.tell(&plan, &replayer.machine.inputs()) {
        Replayed::Confirmed(trace) => Ok((plan.goal, trace, None)),
        Replayed::Candidate(trace, reason) => Ok((plan.goal, trace, Some(reason))),
        Replayed::Rejected(_) if budget.spent() => Err(RecordingError::OutOfBudget),
        Replayed::Rejected(reason) => Err(RecordingError::Mismatch(reason)),
    }
}

/// Runs a recording to find its sites and its counts of events in this program.
fn read(replayer: &mut Replayer, recording: &Recording) -> Result<Plan, RecordingError> {
    let (program, property) = (replayer.machine.code.program, recording.property);
    replayer.begin(Goal::Check(Check { site: Site::new(0), property }), true);
    let (inputs, labels) = (recording.inputs()?, Labels::default());
    replayer.machine.state.give(inputs.given.clone());
    let is_deadlock = final_legs(property) == 0;
    let mut reader = Reader {
        program,
        racers: &recording.racers,
        interrupts: &recording.interrupts,
        suspended: Vec::new(),
        inputs,
        labels,
        target: None,
        through: true,
        reached: None,
    };
    let turns = recording.turns.iter().map(|label| (label.thread, Some(label), true));
    let racers = recording.racers.iter().map(|label| (label.thread, Some(label), false));
    let failing =
        recording.failing_thread.filter(|_| !is_deadlock).map(|thread| (thread, None, true));
    let (mut legs, mut sites) = (Vec::new(), Vec::new());
    for (thread, target, through) in turns.chain(racers).chain(failing) {
        (reader.target, reader.through, reader.reached) = (target, through, None);
        let machine = &mut replayer.machine;
        let (mut stop, mut failure) = (Stop::OutOfFuel, None);
        while stop == Stop::OutOfFuel && failure.is_none() && machine.state.is_running(thread) {
            if replayer.budget.spent() {
                return Err(RecordingError::OutOfBudget);
            } else if machine.work > RECORDING_FUEL {
                break;
            }
            stop = machine.run(thread, &mut reader, 1024);
            let checks = machine.alarms.drain(..).map(|alarm| Goal::Check(alarm.check));
            let races = machine.races.drain(..).filter(|_| target.is_none()).map(|it| it.goal());
            failure = checks.chain(races).find(|&goal| {
                goal.property() == property && Spot::of_goal(program, goal) == recording.failure
            });
            // The steps are not needed, and a damaged recording may make millions.
            if let Some(narration) = machine.narration() {
                narration.entries.clear();
                narration.births.clear();
                narration.deaths.clear();
            }
        }
        if thread < machine.state.threads() {
            legs.push(Leg { thread, until: machine.state.events(thread) });
        }
        match (failure, target, reader.reached) {
            (Some(goal), ..) => return Ok(Plan { goal, legs, fuel: RECORDING_FUEL }),
            (_, _, Some(site)) => sites.push(site),
            (_, Some(label), _)
                if through && label.kind == Moment::Sync && stop == Stop::Blocked => {}
            (_, Some(label), _) => return Err(missed(label)),
            _ => {}
        }
    }
    let deadlocks = if is_deadlock { replayer.settle(&mut reader).failures } else { Vec::new() };
    for Deadlock { check, thread, .. } in deadlocks {
        let is_there = Spot::of(program, check.site) == recording.failure[0];
        if is_there && (check.property, Some(thread)) == (property, recording.failing_thread) {
            return Ok(Plan { goal: Goal::Check(check), legs, fuel: RECORDING_FUEL });
        }
    }
    if let ([_], Some(&own)) = (&recording.racers[..], sites.last()) {
        let spots = |other| [own.min(other), own.max(other)].map(|site| Spot::of(program, site));
        sites = vec![own];
        sites.extend(reader.suspended.iter().find(|&&other| recording.failure == spots(other)));
    }
    match sites[..] {
        [.., a, b] if property == Property::Race => {
            Ok(Plan { goal: Goal::race(a, b), legs, fuel: RECORDING_FUEL })
        }
        _ => Err(RecordingError::Mismatch("the run no longer fails there".into())),
    }
}

fn missed(label: &Label) -> RecordingError {
    let Label { thread, spot: Spot { function, line, .. }, .. } = label;
    let (kind, function) = (format!("{:?}", label.kind).to_lowercase(), function.escape_debug());
    RecordingError::Mismatch(format!(
        "thread {thread} does not get to its {kind} step in `{function}` at line {line}"
    ))
}
