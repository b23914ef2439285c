//! Draws programs that tell memory models apart: cycles of accesses, and the idioms of lock-free
//! code with orderings that are right or a little too weak.

use super::draft::{Draft, ONE, ZERO, constant};
use super::syntax::Order::*;
use super::syntax::*;

const FLAG: usize = 0;
const SECOND_FLAG: usize = 1;
const DATA: usize = 3;

/// The orders that a program mostly uses. Each is cut down to what its operation can have.
const HABITS: [&[Order]; 7] = [
    &[Relaxed],
    &[AcquireRelease],
    &[SeqCst, SeqCst, SeqCst, SeqCst, AcquireRelease],
    &[SeqCst, SeqCst, AcquireRelease, Relaxed],
    &[Relaxed, AcquireRelease, AcquireRelease],
    &[Relaxed, Acquire, Release, AcquireRelease, SeqCst],
    &[Plain, Plain, Relaxed, AcquireRelease, SeqCst],
];

fn of_load(order: Order) -> Order {
    match order {
        Release => Relaxed,
        AcquireRelease => Acquire,
        other => other,
    }
}

fn of_store(order: Order) -> Order {
    match order {
        Acquire => Relaxed,
        AcquireRelease => Release,
        other => other,
    }
}

fn atomic(order: Order) -> Order {
    if order == Plain { Relaxed } else { order }
}

struct Writer {
    draft: Draft,
    habit: &'static [Order],
    /// The last value that was stored to each variable, so that each store has its own.
    stored: [i8; VARIABLES],
    /// How many registers each thread has loaded. The last is the one that is being written.
    loaded: Vec<usize>,
    bodies: Vec<Block>,
}

pub fn draw(seed: u64) -> Program {
    let mut draft = Draft::new(seed);
    let habit = draft.pick(&HABITS);
    let mut writer =
        Writer { draft, habit, stored: [0; VARIABLES], loaded: Vec::new(), bodies: Vec::new() };
    match writer.draft.below(12) {
        0..4 => writer.cycle(),
        4..6 => writer.medley(),
        6..9 => writer.message(),
        9 => writer.exclusion(),
        10 => writer.sequence_lock(),
        _ => writer.reference_count(),
    }
    writer.finish()
}

impl Writer {
    fn thread(&mut self, body: impl FnOnce(&mut Self) -> Block) {
        self.loaded.push(0);
        let mut body = body(self);
        let loaded = REGISTERS.min(*self.loaded.last().unwrap());
        if loaded > 1 && self.draft.one_in(3) {
            body.extend(self.draft.check((0..loaded).map(|register| (None, register)).collect()));
        }
        if self.draft.one_in(8) {
            body = self.draft.form(Form::Repeat(2, body));
        }
        self.bodies.push(body);
    }

    fn register(&mut self) -> Register {
        let count = self.loaded.last_mut().unwrap();
        *count += 1;
        (*count - 1) % REGISTERS
    }

    fn usual(&mut self) -> Order {
        self.draft.pick(self.habit)
    }

    /// Mostly enough to synchronise.
    fn strong(&mut self) -> Order {
        let slip = self.draft.pick(&[Relaxed, Relaxed, Acquire, Release]);
        self.draft.pick(&[AcquireRelease, AcquireRelease, AcquireRelease, SeqCst, SeqCst, slip])
    }

    fn fresh(&mut self, variable: usize) -> Value {
        self.stored[variable] += 1;
        Value::Constant(self.stored[variable])
    }

    fn load(&mut self, variable: usize, order: Order) -> (Register, Action) {
        let to = self.register();
        (to, Action::Load { to, variable, order: of_load(order) })
    }

    fn read(&mut self, variable: usize, order: Order) -> Block {
        let (_, action) = self.load(variable, order);
        self.draft.act(action)
    }

    fn store(&mut self, variable: usize, value: Value, order: Order) -> Block {
        self.draft.act(Action::Store { variable, value, order: of_store(order) })
    }

    fn write(&mut self, variable: usize, order: Order) -> Block {
        let value = self.fresh(variable);
        self.store(variable, value, order)
    }

    fn update(
        &mut self,
        variable: usize,
        adds: bool,
        value: Value,
        order: Order,
    ) -> (Register, Action) {
        let to = self.register();
        (to, Action::Update { to, variable, adds, value, order: atomic(order) })
    }

    fn compare(
        &mut self,
        variable: usize,
        from: Value,
        new: Value,
        order: Order,
    ) -> (Register, Action) {
        let (to, failure) = (self.register(), self.draft.pick(&[Relaxed, atomic(of_load(order))]));
        (to, Action::CompareExchange { to, variable, from, new, orders: [atomic(order), failure] })
    }

    fn fence(&mut self, order: Order) -> Block {
        if atomic(order) == Relaxed { Vec::new() } else { self.draft.act(Action::Fence(order)) }
    }

    /// Perhaps something that orders what is around it.
    fn separator(&mut self) -> Block {
        let order = self.draft.pick(&[SeqCst, SeqCst, SeqCst, AcquireRelease, Acquire, Release]);
        match self.draft.below(14) {
            0..5 => self.fence(order),
            5 => self.any_access(2),
            6 => {
                let mutex = Object(Kind::Mutex, constant(self.draft.below(2)));
                self.draft.holding(mutex, Vec::new())
            }
            _ => Vec::new(),
        }
    }

    fn any_update(&mut self, variable: usize, order: Order) -> Block {
        let (new, from) = (self.fresh(variable), constant(self.draft.below(2)));
        let (_, action) = match self.draft.below(3) {
            0 => self.update(variable, true, Value::Constant(8), order),
            1 => self.update(variable, false, new, order),
            _ => self.compare(variable, from, new, order),
        };
        self.draft.act(action)
    }

    fn access(&mut self, variable: usize, writes: bool) -> Block {
        let order = self.usual();
        match writes {
            _ if self.draft.one_in(7) => self.any_update(variable, order),
            true => self.write(variable, order),
            false => self.read(variable, order),
        }
    }

    fn any_access(&mut self, variable: usize) -> Block {
        let writes = self.draft.one_in(2);
        self.access(variable, writes)
    }

    /// Each thread's last access conflicts with the next thread's first. A thread with one access
    /// passes its variable on.
    fn cycle(&mut self) {
        let count = self.draft.pick(&[2, 2, 2, 3, 3, 4]);
        let is_short: Vec<bool> = (0..count)
            .map(|it| it % 2 == 1 && count > 2 && (count == 4 || self.draft.one_in(2)))
            .collect();
        let variables = is_short.iter().filter(|&&it| !it).count();
        let (starts_writing, mut variable) = (self.draft.one_in(2), 0);
        let mut last_writes = true;
        for (index, is_short) in is_short.into_iter().enumerate() {
            let first_writes =
                if index == 0 { starts_writing } else { !last_writes || self.draft.one_in(3) };
            last_writes =
                is_short || (index + 1 == count && !starts_writing) || self.draft.one_in(2);
            self.thread(|it| {
                if is_short {
                    return it.access(variable, true);
                }
                let (first, between) = (it.access(variable, first_writes), it.separator());
                let echo = if first_writes && it.draft.one_in(6) {
                    it.access(variable, false)
                } else {
                    Vec::new()
                };
                variable = (variable + 1) % variables;
                [first, echo, between, it.access(variable, last_writes)].concat()
            });
        }
    }

    fn medley(&mut self) {
        let count = self.draft.pick(&[2, 2, 3]);
        for _ in 0..count {
            self.thread(|it| {
                (0..4 - count + it.draft.below(2) + 1).flat_map(|_| it.statement()).collect()
            });
        }
    }

    fn statement(&mut self) -> Block {
        let (variable, order) = (self.draft.below(2), self.usual());
        let known = self.loaded.last().unwrap().checked_sub(1).map(|it| it % REGISTERS);
        match (self.draft.below(12), known) {
            (0, _) => self.separator(),
            (1, Some(register)) => self.store(variable, Value::Sum(register, 4), order),
            (2 | 3, Some(register)) => {
                let then = self.any_access(variable);
                let otherwise =
                    if self.draft.one_in(3) { self.any_access(1 - variable) } else { Vec::new() };
                self.draft.form(Form::If(Test::Differs(register, ZERO), then, otherwise))
            }
            (4, _) => {
                let body = self.any_access(variable);
                self.draft.holding(Object(Kind::Mutex, ZERO), body)
            }
            (5, None) => {
                let body = self.write(variable, order);
                self.draft.form(Form::Repeat(2, body))
            }
            (6, None) => {
                let (to, body) = (self.register(), self.write(variable, order));
                [self.draft.act(Action::Toss(to)), self.draft.when(Test::Equal(to, ONE), body)]
                    .concat()
            }
            _ => self.any_access(variable),
        }
    }

    /// Stores a value with an order, or with a fence before a relaxed store.
    fn publish(&mut self, flag: usize, value: Value) -> Block {
        let order = self.strong();
        match self.draft.below(8) {
            0 | 1 => [self.fence(order), self.store(flag, value, Relaxed)].concat(),
            2 => {
                let (_, swap) = self.update(flag, false, value, order);
                self.draft.act(swap)
            }
            3 if self.draft.one_in(3) => {
                [self.store(flag, value, Relaxed), self.fence(order)].concat()
            }
            _ => self.store(flag, value, order),
        }
    }

    /// Goes on with `then` once a flag has a value, or only if it has.
    fn consume(
        &mut self,
        flag: usize,
        value: Value,
        then: impl FnOnce(&mut Self) -> Block,
    ) -> Block {
        let (strong, is_fenced) = (self.strong(), self.draft.one_in(4));
        let (order, fence) =
            if is_fenced { (Relaxed, self.fence(strong)) } else { (strong, Vec::new()) };
        let ((register, action), wanted) = match self.draft.below(6) {
            0 => (self.compare(flag, value, Value::Constant(9), order), ONE),
            _ => (self.load(flag, order), value),
        };
        let rest = [fence, then(self)].concat();
        if self.draft.one_in(2) {
            let waits = if wanted == ONE && matches!(action, Action::CompareExchange { .. }) {
                Test::Equal(register, ZERO)
            } else {
                Test::Differs(register, wanted)
            };
            [self.draft.form(Form::While(action, waits, Vec::new())), rest].concat()
        } else {
            [self.draft.act(action), self.draft.when(Test::Equal(register, wanted), rest)].concat()
        }
    }

    fn read_and_check(&mut self, variable: usize, order: Order) -> Block {
        let (register, load) = self.load(variable, order);
        [self.draft.act(load), self.draft.check(vec![(None, register)])].concat()
    }

    /// Data is handed over through a flag, directly or by way of a third thread.
    fn message(&mut self) {
        let (plain, two) = (self.draft.pick(&[Plain, Plain, Relaxed]), constant(2));
        let semaphore = Object(Kind::Semaphore, ZERO);
        let way = self.draft.below(9);
        self.thread(|it| {
            let mut body = [it.write(DATA, plain), it.publish(FLAG, ONE)].concat();
            body.extend(match way {
                0 => it.store(FLAG, two, Relaxed),
                1 => it.consume(SECOND_FLAG, ONE, |it| it.write(DATA, plain)),
                _ if it.draft.one_in(10) => it.write(DATA, plain),
                _ => Vec::new(),
            });
            body
        });
        let (flag, value) = match way {
            0 | 2 | 3 => (FLAG, two),
            4 => (SECOND_FLAG, ONE),
            _ => (FLAG, ONE),
        };
        match way {
            2 => self.thread(|it| {
                let order = it.usual();
                let (_, add) = it.update(FLAG, true, ONE, order);
                it.draft.act(add)
            }),
            3 | 4 => self.thread(|it| it.consume(FLAG, ONE, |it| it.publish(flag, value))),
            5 => self.thread(|it| it.consume(FLAG, ONE, |it| it.draft.call(Call::Give, semaphore))),
            6 => self.thread(|it| {
                let (order, flag) = (it.usual(), it.draft.pick(&[FLAG, FLAG, DATA]));
                if it.draft.one_in(2) { it.store(flag, ONE, order) } else { it.any_access(flag) }
            }),
            _ => {}
        }
        self.thread(|it| match way {
            5 => [it.draft.call(Call::Take, semaphore), it.read_and_check(DATA, plain)].concat(),
            _ => it.consume(flag, value, |it| {
                let read = it.read_and_check(DATA, plain);
                if way == 1 { [read, it.publish(SECOND_FLAG, ONE)].concat() } else { read }
            }),
        });
    }

    /// Threads count under a lock that they make of atomics, or take from the library.
    fn exclusion(&mut self) {
        let way = self.draft.below(6);
        self.draft.program.semaphores[0] = self.draft.pick(&[1, 1, 1, 2]);
        let count = if way < 4 { 2 } else { self.draft.pick(&[2, 3]) };
        for me in 0..count {
            self.thread(|it| {
                let (order, register) = (it.strong(), it.register());
                let inside = it.draft.add(DATA, register, 1);
                let (attempt, fails) = match way {
                    0 => (it.update(FLAG, false, ONE, order), ONE),
                    1 => (it.compare(FLAG, ZERO, ONE, order), ZERO),
                    2 => return it.take_ticket(inside),
                    3 => return it.yield_to_other(me, inside),
                    4 => return it.draft.holding(Object(Kind::Semaphore, ZERO), inside),
                    _ => {
                        let mutex = Object(Kind::Mutex, constant(it.draft.one_in(6).into()));
                        return it.draft.holding(mutex, inside);
                    }
                };
                let spin = Form::While(attempt.1, Test::Equal(attempt.0, fails), Vec::new());
                [it.draft.form(spin), inside, it.publish(FLAG, ZERO)].concat()
            });
        }
    }

    fn take_ticket(&mut self, inside: Block) -> Block {
        let ((ticket, draw), order) = (self.update(SECOND_FLAG, true, ONE, Relaxed), self.strong());
        let (serving, look) = self.load(FLAG, order);
        let spin = Form::While(look, Test::Differs(serving, Value::Sum(ticket, 0)), Vec::new());
        [
            self.draft.act(draw),
            self.draft.form(spin),
            inside,
            self.publish(FLAG, Value::Sum(ticket, 1)),
        ]
        .concat()
    }

    /// The heart of Dekker's algorithm.
    fn yield_to_other(&mut self, me: usize, inside: Block) -> Block {
        let order = self.draft.pick(&[SeqCst, SeqCst, AcquireRelease]);
        let (raise, between) = (self.store(me, ONE, order), self.separator());
        let (register, look) = self.load(1 - me, order);
        let (look, enter) =
            (self.draft.act(look), self.draft.when(Test::Equal(register, ZERO), inside));
        let lower = if self.draft.one_in(2) { self.publish(me, ZERO) } else { Vec::new() };
        [raise, between, look, enter, lower].concat()
    }

    fn sequence_lock(&mut self) {
        let [a, b, c] = [(); 3].map(|()| self.strong());
        self.thread(|it| {
            let open = [it.store(FLAG, ONE, Relaxed), it.fence(a)].concat();
            [
                open,
                it.write(DATA, Relaxed),
                it.write(DATA + 1, Relaxed),
                it.publish(FLAG, constant(2)),
            ]
            .concat()
        });
        self.thread(|it| {
            let reads = [
                it.read(FLAG, b),
                it.read(DATA, Relaxed),
                it.read(DATA + 1, Relaxed),
                it.fence(c),
                it.read(FLAG, Relaxed),
            ];
            let check = it.draft.check(vec![(None, 0), (None, 1), (None, 2)]);
            [reads.concat(), it.draft.when(Test::Equal(0, Value::Sum(3, 0)), check)].concat()
        });
    }

    /// The last thread to finish with the data overwrites it.
    fn reference_count(&mut self) {
        let (count, is_fenced) = (self.draft.pick(&[2, 2, 3]), self.draft.one_in(2));
        for _ in 0..count {
            self.thread(|it| {
                let (read, [first, second]) = (it.read(DATA, Plain), [(); 2].map(|()| it.strong()));
                let (register, add) =
                    it.update(FLAG, true, ONE, if is_fenced { of_store(first) } else { first });
                let fence = if is_fenced { it.fence(of_load(second)) } else { Vec::new() };
                let last = [fence, it.write(DATA, Plain)].concat();
                [
                    read,
                    it.draft.act(add),
                    it.draft.when(Test::Equal(register, constant(count - 1)), last),
                ]
                .concat()
            });
        }
    }

    /// `main` starts the threads, perhaps stands in for the last, and checks what they have read.
    fn finish(mut self) -> Program {
        let mut own = Vec::new();
        let mut probes: Vec<Probe> = Vec::new();
        if self.draft.one_in(3) {
            own = self.bodies.pop().unwrap();
            let count = self.loaded.pop().unwrap();
            probes.extend((0..count.min(REGISTERS - 2)).map(|register| (None, register)));
        }
        // One function may run in two threads.
        let twin = (self.bodies.len() < 3 && self.draft.one_in(4)).then(|| 1 + self.draft.below(2));
        let (mut starts, mut joins) = (Vec::new(), Vec::new());
        for (thread, count) in (1..).zip(self.loaded.clone()) {
            starts.extend(self.draft.act(Action::Create {
                thread,
                function: thread,
                argument: ZERO,
            }));
            joins.extend(self.draft.act(Action::Join(thread)));
            if twin == Some(thread) {
                let second = self.bodies.len() + 1;
                starts.extend(self.draft.act(Action::Create {
                    thread: second,
                    function: thread,
                    argument: ZERO,
                }));
                joins.extend(self.draft.act(Action::Join(second)));
            } else {
                probes.extend((0..count.min(REGISTERS)).map(|register| (Some(thread), register)));
            }
        }
        for (variable, to) in
            [(self.draft.pick(&[FLAG, FLAG, DATA]), REGISTERS - 2), (SECOND_FLAG, REGISTERS - 1)]
        {
            if self.stored[variable] != 1 {
                joins.extend(self.draft.act(Action::Load { to, variable, order: Plain }));
                probes.push((None, to));
            }
        }
        let check = self.draft.check(probes);
        let mut program = self.draft.program;
        program.functions = [vec![[starts, own, joins, check].concat()], self.bodies].concat();
        program
    }
}
