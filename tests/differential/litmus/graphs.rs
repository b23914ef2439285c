//! The truth under a memory model: every execution graph of a program, held against the axioms.
//!
//! The models forbid a cycle of program order and reads-from, so each graph can be built with every
//! read after its write. To build it just once, the first thread that can always goes next. A read
//! takes any write that is there, or waits for a later one. A write takes any place in its location's
//! order.
//!
//! A spin loop makes one attempt, and its thread stops if that fails. Further attempts would only
//! add to what is ordered.

use super::axioms::{Event, Graph};
use super::code::{Code, Cursor, Step};
use super::facts::{Facts, Likelihood};
use super::relation::{EVENTS, Set, members};
use super::syntax::*;
use heddle_task::MemoryModel;

const MOST_GRAPHS: usize = 1_500;
/// The variables, then the mutexes, then the semaphores.
const LOCATIONS: usize = VARIABLES + 2 * OBJECTS;

#[derive(Clone, Copy, Default, PartialEq)]
enum Life {
    #[default]
    Unborn,
    Running,
    Spinning,
    Ended,
}

#[derive(Clone, Copy, Default)]
struct Thread {
    life: Life,
    cursor: Cursor,
    events: Set,
    /// Its events, and those that come before them by creation and joining.
    past: Set,
    /// Those, and what comes before them through locks. It only serves to skip incoherent graphs.
    known: Set,
    /// Its next read takes no write before this event.
    waits_for: usize,
    /// The threads that it has joined.
    joined: u8,
}

type Threads = [Thread; THREADS];

struct Enumeration<'a> {
    code: &'a Code<'a>,
    model: MemoryModel,
    events: Vec<Event>,
    /// What the thread of each event knew, that event included.
    known: Vec<Set>,
    orders: Vec<Vec<usize>>,
    observed: Vec<(Id, Vec<i8>)>,
    /// For each instruction, the locations that it or a later one of its function may write.
    may_write: Vec<u32>,
    facts: Facts,
}

/// Starting, ending, creating or joining a thread.
const MARK: Event = Event {
    id: 0,
    location: None,
    order: Order::Relaxed,
    source: None,
    written: None,
    is_fence: false,
    is_locked: true,
    is_comparison: false,
    earlier: 0,
    started_after: 0,
};

fn location(action: &Action) -> Option<usize> {
    match *action {
        Action::Load { variable, .. }
        | Action::Store { variable, .. }
        | Action::Update { variable, .. }
        | Action::CompareExchange { variable, .. } => Some(variable),
        Action::Call { object: Object(kind, Value::Constant(index)), .. } => {
            Some(VARIABLES + OBJECTS * usize::from(kind == Kind::Semaphore) + index as usize)
        }
        _ => None,
    }
}

/// The program has no calls but of its threads, and no objects but mutexes and semaphores.
pub fn enumerate(code: &Code, model: MemoryModel) -> Facts {
    let mut may_write = vec![0; code.instructions.len()];
    for (at, instruction) in code.instructions.iter().enumerate().rev() {
        may_write[at] = match instruction.step {
            Step::Return => 0,
            Step::Act(Action::Create { .. }) => !0,
            Step::Act(Action::Load { .. }) => may_write[at + 1],
            Step::Act(action) => may_write[at + 1] | location(action).map_or(0, |it| 1 << it),
            _ => may_write[at + 1],
        };
    }
    let (events, known, observed, facts) = Default::default();
    let orders = vec![Vec::new(); LOCATIONS];
    let mut search = Enumeration { code, model, events, known, orders, observed, may_write, facts };
    let mut threads = Threads::default();
    (threads[0].life, threads[0].cursor) = (Life::Running, code.start(0, 0));
    // The initial values are the first thread's first writes.
    for location in code.instructions.iter().filter_map(|it| match it.step {
        Step::Act(action) => location(action),
        _ => None,
    }) {
        if search.orders[location].is_empty() {
            let semaphore = location.checked_sub(VARIABLES + OBJECTS);
            let written = Some(semaphore.map_or(0, |index| code.program.semaphores[index]));
            search.orders[location].push(search.events.len());
            search.push(&mut threads[0], Event { location: Some(location), written, ..MARK });
        }
    }
    search.extend(threads);
    search.facts
}

impl Enumeration<'_> {
    fn push(&mut self, thread: &mut Thread, event: Event) {
        let bit = 1 << self.events.len();
        self.events.push(Event { earlier: thread.events, started_after: thread.past, ..event });
        (thread.events, thread.past) = (thread.events | bit, thread.past | bit);
        thread.known |= bit;
        self.known.push(thread.known);
    }

    fn step(&self, thread: &Thread) -> Step<'_> {
        self.code.instructions[thread.cursor.at].step
    }

    fn can_step(&self, threads: &Threads, index: usize) -> bool {
        let thread = &threads[index];
        thread.life == Life::Running
            && match self.step(thread) {
                Step::Act(&Action::Join(other)) => threads[other].life == Life::Ended,
                Step::Act(action) if let Some(location) = location(action) => {
                    self.orders[location].iter().any(|&write| write >= thread.waits_for)
                }
                _ => true,
            }
    }

    fn extend(&mut self, threads: Threads) {
        if self.facts.size == MOST_GRAPHS || self.events.len() + 2 > EVENTS {
            self.facts.partial = true;
        } else if let Some(index) = (0..THREADS).find(|&index| self.can_step(&threads, index)) {
            let before = (self.events.len(), self.observed.len());
            self.take_step(threads, index);
            self.events.truncate(before.0);
            self.known.truncate(before.0);
            self.observed.truncate(before.1);
        } else {
            // A read that still waits could take the last write, so a longer graph covers this one.
            let blocks = |it| matches!(it, Step::Act(Action::Join(_) | Action::Call { .. }));
            if threads.iter().all(|it| it.life != Life::Running || blocks(self.step(it))) {
                self.judge();
            }
        }
    }

    fn go_on(&mut self, mut threads: Threads, index: usize) {
        let thread = &mut threads[index];
        thread.waits_for = 0;
        if thread.cursor.advance(self.code) {
            thread.life = Life::Spinning;
        }
        self.extend(threads);
    }

    fn take_step(&mut self, mut threads: Threads, index: usize) {
        let (instruction, before) = (self.code.instructions[threads[index].cursor.at], threads);
        let thread = &mut threads[index];
        let Step::Act(action) = instruction.step else {
            self.push(thread, MARK);
            thread.life = Life::Ended;
            return self.extend(threads);
        };
        match *action {
            Action::Fence(order) => {
                self.push(thread, Event { order, is_fence: true, is_locked: false, ..MARK })
            }
            Action::Toss(to) => {
                let mut heads = before;
                heads[index].cursor.set(to, 1);
                self.go_on(heads, index);
                thread.cursor.set(to, 0);
            }
            Action::Create { thread: child, function, argument } => {
                self.push(thread, MARK);
                let cursor = self.code.start(function, thread.cursor.value(argument));
                threads[child] = Thread { cursor, events: 0, joined: 0, ..*thread };
                self.push(&mut threads[child], MARK);
            }
            Action::Join(other) => {
                thread.past |= before[other].past;
                thread.known |= before[other].known;
                thread.joined |= 1 << other;
                self.push(thread, MARK);
            }
            Action::Check { ref probes, .. } => {
                let is_joined = |other: usize| thread.joined >> other & 1 == 1;
                self.facts.partial |= !probes.iter().all(|it| it.0.is_none_or(is_joined));
                let read =
                    |&(of, register): &Probe| before[of.unwrap_or(index)].cursor.get(register);
                self.observed.push((instruction.id, probes.iter().map(read).collect()));
            }
            _ => return self.access(threads, index, instruction.id, action),
        }
        self.go_on(threads, index);
    }

    fn access(&mut self, mut threads: Threads, index: usize, id: Id, action: &Action) {
        let location = location(action).expect("an action that graphs have");
        let (thread, order) = (threads[index], self.orders[location].clone());
        let event = Event { id, location: Some(location), is_locked: false, ..MARK };
        let is_known = |&write: &usize| {
            members(thread.known).any(|it| it == write || self.events[it].source == Some(write))
        };
        let oldest = order.iter().rposition(is_known).unwrap_or(0);
        let is_mutex = (VARIABLES..VARIABLES + OBJECTS).contains(&location);
        let store = match *action {
            Action::Store { value, order, .. } => {
                Some(Event { order, written: Some(thread.cursor.value(value)), ..event })
            }
            Action::Call { call: Call::Give, .. } if is_mutex => {
                let last = order[order.len() - 1];
                self.facts.partial |= thread.events >> last & 1 == 0;
                self.facts.partial |= self.events[last].written != Some(1);
                Some(Event { order: Order::Release, written: Some(0), is_locked: true, ..event })
            }
            _ => None,
        };
        for (place, &write) in order.iter().enumerate().skip(oldest) {
            let mut next = threads;
            let event = match store {
                Some(store) => store,
                None if write < thread.waits_for => continue,
                None => match read(action, &mut next[index].cursor, &self.events[write], event) {
                    Some(event) => Event { source: Some(write), ..event },
                    None => continue,
                },
            };
            if matches!(action, Action::Call { call: Call::Take, .. }) {
                next[index].known |= self.known[write];
            }
            // Nothing comes between a read-modify-write and the write that it reads.
            let is_taken = order.get(place + 1).is_some_and(|&it| self.events[it].source.is_some());
            if event.written.is_none() || !is_taken {
                self.add(next, index, event, place + 1);
            }
        }
        let may_write = |(other, it): (usize, &Thread)| {
            other != index
                && it.life == Life::Running
                && self.may_write[it.cursor.at] >> location & 1 == 1
        };
        let may_block = matches!(action, Action::Call { call: Call::Take, .. });
        if store.is_none() && (may_block || threads.iter().enumerate().any(may_write)) {
            threads[index].waits_for = self.events.len();
            self.extend(threads);
        }
    }

    /// Goes on with an access, which has this place in its location's order if it writes.
    fn add(&mut self, mut threads: Threads, index: usize, event: Event, place: usize) {
        let written = event.location.filter(|_| event.written.is_some());
        written.inspect(|&location| self.orders[location].insert(place, self.events.len()));
        self.push(&mut threads[index], event);
        self.go_on(threads, index);
        self.events.pop();
        self.known.pop();
        written.inspect(|&location| _ = self.orders[location].remove(place));
    }

    fn judge(&mut self) {
        let (graph, facts) = (Graph::new(&self.events, &self.orders), &mut self.facts);
        facts.size += 1;
        let likelihood = if graph.is_sequentially_consistent() {
            Likelihood::Certain
        } else if graph.is_allowed(self.model) {
            Likelihood::Weak
        } else {
            Likelihood::Forbidden
        };
        for (check, values) in &self.observed {
            facts.observe(*check, values.clone(), likelihood);
        }
        if likelihood == Likelihood::Forbidden {
            return;
        }
        for (write, others) in self.events.iter().zip(graph.races(self.model).0) {
            for other in members(others).map(|index| &self.events[index]) {
                // A comparison that succeeds here may fail at the moment when both are next.
                let may_only_read = write.is_comparison && other.written.is_none();
                let is_open = may_only_read && self.model != MemoryModel::Rc11;
                facts.race(
                    write.id,
                    other.id,
                    if is_open { Likelihood::Unspecified } else { likelihood },
                );
            }
        }
    }
}

/// The event of an action that reads from `write`, unless it would have to wait.
fn read(action: &Action, cursor: &mut Cursor, write: &Event, event: Event) -> Option<Event> {
    let (old, locked) = (write.written?, Event { is_locked: true, ..event });
    let updated = |order, new| Some(Event { order, written: Some(new), ..locked });
    match *action {
        Action::Load { to, order, .. } => {
            cursor.set(to, old);
            Some(Event { order, ..event })
        }
        Action::Update { to, adds, value, order, .. } => {
            let new = cursor.value(value) + if adds { old } else { 0 };
            cursor.set(to, old);
            updated(order, new)
        }
        Action::CompareExchange { to, from, new, orders: [success, failure], .. } => {
            let written = (old == cursor.value(from)).then(|| cursor.value(new));
            cursor.set(to, written.is_some().into());
            let order = if written.is_some() { success } else { failure };
            Some(Event { order, written, is_comparison: true, ..locked })
        }
        Action::Call { call: Call::Give, .. } => updated(Order::Release, old + 1),
        Action::Call { object: Object(Kind::Mutex, _), .. } if old == 0 => {
            updated(Order::Acquire, 1)
        }
        Action::Call { object: Object(Kind::Semaphore, _), .. } if old > 0 => {
            updated(Order::Acquire, old - 1)
        }
        _ => None,
    }
}
