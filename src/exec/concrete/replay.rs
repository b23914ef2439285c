//! Runs a schedule with exact inputs, and judges whether it violates a goal. Every reported
//! failure has passed through here.

use super::code::Code;
use super::driver::{Access, Driver, Event, Lap, Mode, Order, Stop, Suspended};
use super::journal::{Inputs, Key, Source};
use super::machine::Machine;
use super::narration::Narration;
use super::recording::{Interrupt, Label, Labels, Recording};
use heddle_ir::{Goal, Op, Operand, Program, Property, Site};
use heddle_task::Budget;
use heddle_task::trace::{Action, Step, Trace};

/// A longer trace loses steps from its start.
const MAX_STEPS: usize = 2000;
/// How many instructions run between looks at the alarms and the clock.
const SLICE: u64 = 512;

/// The thread runs until it has performed so many events in all, and to the end of any atomic
/// section that it is in by then.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leg {
    pub thread: usize,
    pub until: u64,
}

/// A run that may violate a goal.
#[derive(Clone, Debug)]
pub struct Plan {
    pub goal: Goal,
    /// For a check, the last thread goes on until it fails. For a race, the last two stop before
    /// their accesses, and one that is then in an atomic section comes last. A signal handler that
    /// races with its own thread needs only the last.
    pub legs: Vec<Leg>,
    /// At most how many instructions it takes.
    pub fuel: u64,
}

#[derive(Debug)]
pub enum Replayed {
    /// The failure is real.
    Confirmed(Trace),
    /// The run fails, but rests on something that is not modelled, which the text names.
    Candidate(Trace, String),
    /// The run does not fail, and the text says why not.
    Rejected(String),
}

/// A plan that has worked, with the legs that it really took.
pub(super) struct Success {
    pub legs: Vec<Leg>,
    pub doubt: Option<Site>,
    /// For a race, what the last two threads are about to do.
    racers: Option<[(Pending, Access); 2]>,
    /// Only while narrating.
    interrupts: Vec<Interrupt>,
}

#[derive(Clone)]
pub(super) struct Pending {
    thread: usize,
    pub site: Site,
    shown: Site,
    accesses: Vec<Access>,
    in_section: bool,
    pub label: Option<Label>,
    suspended: Vec<Suspended>,
}

impl Pending {
    fn new(event: &Event, label: Option<Label>) -> Pending {
        let Event { thread, site, shown, in_section, .. } = *event;
        let (accesses, suspended) = (event.accesses.into(), event.suspended.into());
        Pending { thread, site, shown, accesses, in_section, label, suspended }
    }

    /// What the thread was about to do under each of its signal handlers.
    fn interrupted(&self) -> impl Iterator<Item = Pending> {
        self.suspended.iter().map(|under| Pending {
            site: under.site,
            shown: under.shown,
            accesses: under.accesses.clone(),
            in_section: false,
            label: None,
            ..self.clone()
        })
    }

    /// The accesses by which the two race, certain ones if there are any.
    fn race(&self, other: &Pending) -> Option<(Access, Access)> {
        let pairs = self.accesses.iter().flat_map(|&x| other.accesses.iter().map(move |&y| (x, y)));
        let races = pairs.filter(|(x, y)| x.races(y) && !(self.in_section && other.in_section));
        races.max_by_key(|(x, y)| x.certain && y.certain)
    }
}

pub struct Replayer<'p> {
    pub(super) machine: Machine<'p>,
    pub(super) budget: &'p Budget,
}

/// Follows one leg after another.
struct Follower<'a> {
    inputs: &'a Inputs,
    until: u64,
    /// The thread must not pass this event, even in an atomic section.
    limit: u64,
    done: u64,
    /// Whether to stop at a loop once the last event is done, as the loop may never end.
    stop_early: bool,
    refused: Option<Pending>,
    /// Only while narrating.
    labels: Option<(&'a Program, Labels)>,
    last_label: Option<Label>,
    interrupts: Vec<Interrupt>,
}

impl Driver for Follower<'_> {
    fn permit(&mut self, event: &Event) -> bool {
        let go = (event.index < self.until || event.in_section) && event.index < self.limit;
        if let (Order::Interrupt(handler), Some((_, labels)), true) =
            (event.order, &self.labels, go)
        {
            let (thread, after) = (event.thread, labels.latest(event.thread).cloned());
            self.interrupts.push(Interrupt { thread, after, handler });
        }
        let label = self.labels.as_mut().map(|(program, labels)| labels.event(program, event, go));
        if go {
            (self.done, self.last_label) = (event.index + 1, label);
        } else {
            self.refused = Some(Pending::new(event, label));
        }
        go
    }

    fn blocked(&mut self, event: &Event) {
        let label =
            self.labels.as_mut().map(|(program, labels)| labels.event(program, event, false));
        self.refused = Some(Pending::new(event, label));
    }

    fn interrupt(&mut self, event: &Event, _: usize) -> Option<usize> {
        let number = self.inputs.get(&Key::Interrupt(event.thread, event.index), 0, 32);
        (number as usize).checked_sub(1)
    }

    fn lap(&mut self, lap: Lap) -> bool {
        self.done < self.until || lap.in_section || !self.stop_early
    }

    fn input(&mut self, source: &Source, offset: u64, bits: u32) -> u128 {
        self.inputs.get(&source.key, offset, bits)
    }
}

impl<'p> Replayer<'p> {
    pub fn new(code: &'p Code<'p>, budget: &'p Budget) -> Replayer<'p> {
        Replayer { machine: Machine::new(code, Mode::Exact, false), budget }
    }

    /// About how many instructions' worth of time it has spent.
    pub fn work(&self) -> u64 {
        self.machine.work
    }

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
    pub(super) fn tell(&mut self, plan: &Plan, inputs: &Inputs) -> Replayed {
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

    /// If `ends` is given, the run is narrated, and that gets the last event of each leg, and
    /// whether the leg is a final one.
    pub(super) fn attempt(
        &mut self,
        plan: &Plan,
        inputs: &Inputs,
        mut ends: Option<&mut Vec<(Label, bool)>>,
    ) -> Result<Success, &'static str> {
        self.begin(plan.goal, ends.is_some());
        let mut follower = Follower {
            inputs,
            until: 0,
            limit: 0,
            done: 0,
            stop_early: true,
            refused: None,
            labels: ends.is_some().then(|| (self.machine.code.program, Labels::default())),
            last_label: None,
            interrupts: Vec::new(),
        };
        let is_race = matches!(plan.goal, Goal::Race(..));
        let first_final = plan.legs.len().saturating_sub(1 + usize::from(is_race));
        let (finals, deadline) =
            (&plan.legs[first_final..], self.machine.work.saturating_add(plan.fuel));
        let (mut legs, mut pending) = (Vec::<Leg>::new(), Vec::new());
        for (index, leg) in plan.legs.iter().enumerate() {
            let (state, is_final) = (&self.machine.state, index >= first_final);
            if !state.is_running(leg.thread) {
                continue;
            }
            let before = state.events(leg.thread);
            let racer = finals.iter().rfind(|last| is_race && last.thread == leg.thread);
            let excluded = state.exclusive().is_some_and(|thread| thread != leg.thread);
            follower.until = if is_final && !is_race { u64::MAX } else { leg.until };
            follower.limit = if excluded { before } else { racer.map_or(u64::MAX, |r| r.until) };
            (follower.done, follower.stop_early, follower.refused) = (before, !is_final, None);
            let failure = self.drive(plan.goal, leg.thread, &mut follower, deadline)?;
            let leg = Leg { until: self.machine.state.events(leg.thread), ..*leg };
            if leg.until > before || is_final || failure.is_some() {
                legs.pop_if(|last| last.thread == leg.thread);
                legs.push(leg);
            }
            if let Some(doubt) = failure {
                return Ok(Success { legs, doubt, racers: None, interrupts: follower.interrupts });
            }
            if let (Some(ends), Some(label)) = (&mut ends, follower.last_label.take()) {
                ends.push((label, is_final));
            }
            pending.extend(follower.refused.take().filter(|_| is_final));
        }
        let b = pending.pop().filter(|_| is_race).ok_or("the run does not get to the failure")?;
        let others = pending.into_iter().filter(|a| a.thread != b.thread).chain(b.interrupted());
        let (a, (x, y)) = others
            .filter(|a| Goal::race(a.site, b.site) == plan.goal)
            .find_map(|a| a.race(&b).map(|race| (a, race)))
            .ok_or("the two threads are not about to access the same byte")?;
        let vague = [(a.site, x), (b.site, y)].into_iter().find(|(_, access)| !access.certain);
        let doubt = self.machine.state.doubt.or(vague.map(|(site, _)| site));
        Ok(Success { legs, doubt, racers: Some([(a, x), (b, y)]), interrupts: follower.interrupts })
    }

    pub(super) fn begin(&mut self, goal: Goal, narrate: bool) {
        self.machine.watch_regions = goal.property() == Property::Atomicity;
        self.machine.restart(true);
        self.machine.work += 32;
        if let Some(journal) = &mut self.machine.journal {
            journal.narration = narrate.then(Narration::default);
        }
    }

    /// Runs a thread until it stops. If it violates the goal, gives what that rests on.
    fn drive(
        &mut self,
        goal: Goal,
        thread: usize,
        driver: &mut dyn Driver,
        deadline: u64,
    ) -> Result<Option<Option<Site>>, &'static str> {
        loop {
            let stop = self.machine.run(thread, driver, SLICE);
            if let Some(alarm) =
                self.machine.alarms.drain(..).find(|a| Goal::Check(a.check) == goal)
            {
                return Ok(Some(alarm.doubt));
            } else if stop != Stop::OutOfFuel {
                return Ok(None);
            } else if self.machine.work > deadline || self.budget.spent() {
                return Err("the run goes on for too long");
            }
        }
    }

    fn trace(&mut self, goal: Goal, success: &Success) -> Trace {
        let racers = success.racers.iter().flatten();
        let mut last: Vec<Step> = racers
            .filter_map(|(pending, access)| {
                self.machine.pending_step(pending.thread, pending.shown, access)
            })
            .collect();
        let Narration { mut steps, threads, failures, .. } =
            self.machine.narration().map(std::mem::take).unwrap_or_default();
        if let Some(&(check, thread, before)) = failures.iter().find(|f| Goal::Check(f.0) == goal) {
            // A region fails in the middle of an access, which is told afterwards.
            steps.truncate(before + usize::from(check.property == Property::Atomicity));
            let (subject, value, locks) = Default::default();
            last.push(Step {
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
            index + MAX_STEPS > all || step.action == Action::Create
        });
        let threads = std::iter::once("main".into()).chain(threads).collect();
        Trace { threads, omitted: all - steps.len(), steps, ..Trace::default() }
    }
}

/// Says what it is at a site that is not modelled.
fn describe_doubt(program: &Program, site: Site) -> String {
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
