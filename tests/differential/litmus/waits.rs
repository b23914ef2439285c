//! Draws programs that nest locks, wait on conditions, semaphores and barriers, and join each
//! other. Most follow a discipline, with now and then a slip or a misuse.

use super::draft::{Draft, ONE, ZERO, constant};
use super::syntax::*;

/// The first two registers are parameters.
const SCRATCH: Register = 2;
const CHOICE: Register = 3;
const COUNT: usize = 0;

struct Writer {
    draft: Draft,
    /// The locks, in the order in which they are meant to be taken.
    locks: Vec<Object>,
    /// One choice in so many is a slip.
    care: usize,
    /// For each thread, its function and its argument.
    threads: Vec<(usize, usize)>,
    /// The functions that threads call. They come after those of the threads.
    helpers: Vec<Block>,
    /// A call of the latest, which another thread may make too.
    last_call: Option<Form>,
}

/// The number of the first helper.
const HELPERS: usize = 4;

pub fn draw(seed: u64) -> Program {
    let mut draft = Draft::new(seed);
    let kinds = [Kind::Mutex, Kind::Mutex, Kind::Mutex, Kind::ReadWrite, Kind::Spin];
    let is_mixed = draft.one_in(3);
    let mut lock =
        |index| Object(if is_mixed { draft.pick(&kinds) } else { Kind::Mutex }, constant(index));
    let (locks, care) = ((0..OBJECTS).map(&mut lock).collect(), draft.pick(&[4, 8, 16, 1000]));
    if draft.one_in(4) {
        let kinds = [MutexKind::Normal, MutexKind::Recursive, MutexKind::ErrorChecking];
        draft.program.mutex_kinds = [(); OBJECTS].map(|()| draft.pick(&kinds));
    }
    let mut writer =
        Writer { draft, locks, care, threads: Vec::new(), helpers: Vec::new(), last_call: None };
    let count = writer.draft.pick(&[2, 2, 2, 3, 3]);
    let bodies = match writer.draft.below(12) {
        0..4 => (0..count).map(|_| writer.work(&[], 5 - count)).collect(),
        4 | 5 => writer.instances(count),
        6..9 => writer.conditions(count),
        9 | 10 => writer.semaphores(count),
        _ => writer.barriers(count),
    };
    writer.finish(bodies)
}

impl Writer {
    fn slips(&mut self) -> bool {
        self.draft.one_in(self.care)
    }

    fn unless_slip(&mut self, block: Block) -> Block {
        if self.slips() { Vec::new() } else { block }
    }

    /// Something that may race, or an assertion on what such things have done.
    fn touch(&mut self, variable: usize) -> Block {
        let load = Action::Load { to: SCRATCH, variable, order: Order::Plain };
        match self.draft.below(5) {
            0 => self.draft.add(variable, SCRATCH, 1),
            1 => self.draft.act(Action::Store { variable, value: ONE, order: Order::Plain }),
            2 => [self.draft.act(load), self.draft.check(vec![(None, SCRATCH)])].concat(),
            _ => Vec::new(),
        }
    }

    /// A section under a lock that comes after those that are held, unless it slips.
    fn work(&mut self, held: &[usize], depth: usize) -> Block {
        let first = if self.slips() { 0 } else { held.iter().max().map_or(0, |last| last + 1) };
        if depth == 0 || first == OBJECTS {
            return self.touch(1 + held.last().unwrap_or(&0));
        }
        let index =
            if self.draft.one_in(2) { first } else { first + self.draft.below(OBJECTS - first) };
        // A lock that is only tried may be any.
        let (way, any) = (self.draft.below(16), self.draft.below(OBJECTS));
        let index = if way < 3 { any } else { index };
        let (lock, depth) =
            (self.locks[index], depth - 1 - usize::from(depth > 1 && self.draft.one_in(4)));
        let inside = self.work(&[held, &[index]].concat(), depth);
        let reads = lock.0 == Kind::ReadWrite && self.draft.one_in(2);
        let take = self.draft.call(if reads { Call::Share } else { Call::Take }, lock);
        let give = self.draft.call(Call::Give, lock);
        let to = CHOICE + held.len() % (REGISTERS - CHOICE);
        let (is_zero, outer) = (Test::Equal(to, ZERO), held.last().map(|&it| self.locks[it]));
        let call = if reads {
            Call::TryShare
        } else {
            self.draft.pick(&[Call::TryTake, Call::TryTake, Call::TakeInTime])
        };
        let attempt = Action::Call { to: Some(to), call, object: lock };
        match (way, outer) {
            (0, Some(outer)) => {
                let back_off =
                    [self.draft.call(Call::Give, outer), self.draft.call(Call::Take, outer)]
                        .concat();
                let retry =
                    self.draft.form(Form::While(attempt, Test::Differs(to, ZERO), back_off));
                if outer.0 == Kind::Mutex && outer != lock {
                    [retry, inside, give].concat()
                } else {
                    inside
                }
            }
            (0..3, _) if self.slips() => [self.draft.act(attempt), inside, give].concat(),
            (0..3, _) => {
                [self.draft.act(attempt), self.draft.when(is_zero, [inside, give].concat())]
                    .concat()
            }
            (3, _) => {
                let again =
                    if self.slips() { self.draft.act(Action::Toss(to)) } else { Vec::new() };
                let [take, give] = [take, give].map(|block| self.draft.when(is_zero, block));
                [self.draft.act(Action::Toss(to)), take, inside, again, give].concat()
            }
            (4, Some(outer)) if outer != lock => {
                let [leave, back] =
                    [Call::Give, Call::Take].map(|call| self.draft.call(call, outer));
                let rest = if self.slips() { [back, give] } else { [give, back] };
                [take, leave, inside, rest.concat()].concat()
            }
            (5, _) if self.may_help(&take) => {
                let call = self.help(take, false);
                self.last_call = None;
                [self.draft.form(call), inside, give].concat()
            }
            (6 | 7, _) if self.may_help(&inside) => {
                let call = self.help(inside, way == 6);
                [take, self.draft.form(call), give].concat()
            }
            (8, None) => self.draft.form(Form::Repeat(2, [take, inside, give].concat())),
            (9, _) => [take, inside, self.unless_slip(give)].concat(),
            (10, _) if self.slips() => [inside, give].concat(),
            (11 | 12, _) if let Some(call) = self.last_call.clone() => {
                let call = self.draft.form(call);
                if way == 11 { [take, call, give].concat() } else { call }
            }
            _ => [take, inside, give].concat(),
        }
    }

    /// Whether a block can become a function, so that calls nest only once.
    fn may_help(&self, block: &Block) -> bool {
        let mut probe = Program { functions: vec![block.clone()], ..Program::default() };
        let mut has_calls = false;
        probe.visit_blocks(&mut |it| {
            has_calls |= it.iter().any(|it| matches!(it.form, Form::Invoke(..) | Form::Once(_)))
        });
        !has_calls && HELPERS + self.helpers.len() < FUNCTIONS
    }

    /// Makes a function of a block, and gives a call of it.
    fn help(&mut self, body: Block, is_once: bool) -> Form {
        let function = HELPERS + self.helpers.len();
        let call = if is_once { Form::Once(function) } else { Form::Invoke(function, [ZERO; 2]) };
        self.helpers.push(body);
        self.last_call.insert(call).clone()
    }

    /// Threads of one function take their own lock and the next, perhaps in the order of the index.
    fn instances(&mut self, count: usize) -> Vec<Block> {
        let lock = |register| Object(Kind::Mutex, Value::Sum(register, 0));
        let nest = |it: &mut Self, outer, inner| {
            let inside = it.touch(1);
            let inside = it.draft.holding(lock(inner), inside);
            it.draft.holding(lock(outer), inside)
        };
        let forwards = nest(self, 0, 1);
        let body = match self.draft.below(5) {
            0 => forwards,
            1 => self.draft.holding(Object(Kind::Spin, ZERO), forwards),
            2 => self.draft.when(Test::Less(0, Value::Sum(1, 0)), forwards),
            _ => {
                let backwards = if self.slips() { nest(self, 0, 1) } else { nest(self, 1, 0) };
                let offset = self.slips().into();
                self.draft.form(Form::If(Test::Less(0, Value::Sum(1, offset)), forwards, backwards))
            }
        };
        self.helpers.push(body);
        let modulus = if self.slips() { self.draft.pick(&[1, 2, 3]) } else { count as i8 };
        self.threads = (0..count).map(|argument| (1, argument)).collect();
        vec![self.draft.form(Form::Invoke(HELPERS, [Value::Sum(0, 0), Value::Next(0, modulus)]))]
    }

    fn conditions(&mut self, count: usize) -> Vec<Block> {
        let (takes, producers) =
            (self.draft.one_in(2), if count == 3 && self.draft.one_in(3) { 2 } else { 1 });
        let answers = count == 2 && self.draft.one_in(3);
        let mut bodies = Vec::new();
        for index in 0..count {
            let mut body = if index < producers {
                let announce = self.announce(COUNT, count - producers > 1 && !takes);
                let rounds = if takes && !self.slips() {
                    (count - producers).div_ceil(producers)
                } else {
                    1
                };
                let announce =
                    if rounds > 1 { self.draft.form(Form::Repeat(2, announce)) } else { announce };
                [
                    self.touch(1),
                    announce,
                    if answers { self.await_count(4, false) } else { Vec::new() },
                ]
                .concat()
            } else {
                [
                    self.await_count(COUNT, takes),
                    self.touch(1),
                    if answers { self.announce(4, false) } else { Vec::new() },
                ]
                .concat()
            };
            if self.draft.one_in(8) {
                let outer = Object(Kind::Mutex, constant(self.draft.pick(&[0, 2, 2, 2])));
                body = self.draft.holding(outer, body);
            }
            bodies.push(body);
        }
        bodies.rotate_left(self.draft.below(count));
        bodies
    }

    /// The first object, unless it slips.
    fn usual(&mut self) -> Value {
        constant((self.slips() && self.draft.one_in(2)).into())
    }

    fn announce(&mut self, variable: usize, to_all: bool) -> Block {
        let (mutex, condition) =
            (Object(Kind::Mutex, self.usual()), Object(Kind::Condition, self.usual()));
        let to_all = (to_all && !self.slips()) || self.draft.one_in(4);
        let notify =
            self.draft.call(if to_all { Call::Broadcast } else { Call::Signal }, condition);
        let mut notify = self.unless_slip(notify);
        let change = match self.draft.one_in(3) {
            true => self.draft.act(Action::Store { variable, value: ONE, order: Order::Plain }),
            false => self.draft.add(variable, SCRATCH, 1),
        };
        if self.draft.one_in(8) {
            notify = self.draft.when(Test::Equal(SCRATCH, ZERO), notify);
        }
        match self.draft.below(4) {
            0 if self.slips() => [change, notify].concat(),
            0 if self.slips() => [notify, self.draft.holding(mutex, change)].concat(),
            0 => self.draft.holding(mutex, [notify, change].concat()),
            1 => [self.draft.holding(mutex, change), notify].concat(),
            _ => self.draft.holding(mutex, [change, notify].concat()),
        }
    }

    fn await_count(&mut self, variable: usize, takes: bool) -> Block {
        let (held, condition, timed) = (self.usual(), self.usual(), self.draft.one_in(8));
        let mutex = if self.slips() { self.usual() } else { held };
        let wait = self.draft.act(Action::Wait { condition, mutex, timed });
        let load = Action::Load { to: SCRATCH, variable, order: Order::Plain };
        let is_empty =
            Test::Less(SCRATCH, constant(1 + usize::from(self.slips() && self.draft.one_in(2))));
        let lock = Object(Kind::Mutex, held);
        let waiting = match self.slips().then(|| self.draft.below(4)) {
            Some(0) => wait,
            Some(1) => [self.draft.act(load), self.draft.when(is_empty, wait)].concat(),
            Some(2) => {
                let wait = self.draft.holding(lock, wait);
                return self.draft.form(Form::While(load, is_empty, wait));
            }
            _ => self.draft.form(Form::While(load, is_empty, wait)),
        };
        let take = if takes { self.draft.add(variable, SCRATCH, -1) } else { self.touch(2) };
        self.draft.holding(lock, [waiting, take].concat())
    }

    /// A semaphore is a lock, or each thread hands the turn to the next.
    fn semaphores(&mut self, count: usize) -> Vec<Block> {
        let semaphore = |index: usize| Object(Kind::Semaphore, constant(index % count));
        if self.draft.one_in(2) {
            let values = [1, 1, 1, if self.care < 16 { 0 } else { 1 }, 2];
            self.draft.program.semaphores = [(); OBJECTS].map(|()| self.draft.pick(&values));
            let index = self.draft.below(2);
            self.locks[index] = semaphore(index);
            return (0..count).map(|_| self.work(&[], 2)).collect();
        }
        self.draft.program.semaphores[0] = if self.slips() { self.draft.pick(&[0, 2]) } else { 1 };
        let rounds = self.draft.pick(&[1, 1, 2]);
        let body = |index| {
            let call =
                self.draft.pick(&[Call::Take, Call::Take, Call::Take, Call::Take, Call::TryTake]);
            let (take, give) = (
                self.draft.call(call, semaphore(index)),
                self.draft.call(Call::Give, semaphore(index + 1)),
            );
            let mut turn = [take, self.touch(1), self.unless_slip(give)].concat();
            if self.draft.one_in(6) {
                turn = self.draft.holding(self.locks[0], turn);
            }
            if rounds > 1 { self.draft.form(Form::Repeat(rounds, turn)) } else { turn }
        };
        (0..count).map(body).collect()
    }

    fn barriers(&mut self, count: usize) -> Vec<Block> {
        let size = if self.slips() { self.draft.below(4) } else { count - 1 };
        self.draft.program.barriers = [size as i8; OBJECTS];
        let (rounds, barriers) = (1 + self.draft.below(3), 1 + self.draft.below(2));
        let phase = |it: &mut Self, thread: usize, round: usize| {
            let barrier =
                Object(Kind::Barrier, constant((round + usize::from(it.slips())) % barriers));
            let mut wait = it.draft.call(Call::Take, barrier);
            if it.slips() {
                wait = if it.draft.one_in(2) {
                    it.draft.holding(it.locks[0], wait)
                } else {
                    Vec::new()
                };
            }
            let cell = (thread + round + usize::from(it.slips())) % count;
            [it.touch(1 + cell), wait].concat()
        };
        (0..count)
            .map(|thread| (0..rounds).flat_map(|round| phase(self, thread, round)).collect())
            .collect()
    }

    /// A call that ends or renews one of the objects that the program uses.
    fn retire(&mut self, bodies: &[Block]) -> Block {
        let mut used = vec![self.locks[0]];
        Program { functions: bodies.to_vec(), ..Program::default() }.visit_blocks(&mut |block| {
            used.extend(block.iter().filter_map(|it| match it.form {
                Form::Simple(Action::Call {
                    object: object @ Object(_, Value::Constant(_)),
                    ..
                }) => Some(object),
                _ => None,
            }))
        });
        let object = self.draft.pick(&used);
        let mut calls = self.draft.call(Call::Destroy, object);
        if object.0 == Kind::Mutex && self.draft.one_in(3) {
            let renew = self.draft.call(Call::Initialise, object);
            calls = [
                self.unless_slip(calls),
                self.unless_slip(renew),
                self.draft.holding(object, Vec::new()),
            ]
            .concat();
        }
        calls
    }

    fn finish(mut self, mut bodies: Vec<Block>) -> Program {
        let retire = self.retire(&bodies);
        let mut own = Vec::new();
        if self.threads.is_empty() {
            if self.draft.one_in(3) {
                own = bodies.pop().unwrap();
            }
            self.threads = (1..=bodies.len()).map(|function| (function, 0)).collect();
        }
        let (mut main, mut joins) = (Vec::new(), Vec::new());
        let second_joins_first = bodies.len() > 1 && self.draft.one_in(8);
        if second_joins_first {
            let join = self.draft.act(Action::Join(1));
            let join =
                if self.draft.one_in(2) { self.draft.holding(self.locks[0], join) } else { join };
            let at = self.draft.pick(&[0, bodies[1].len()]);
            bodies[1].splice(at..at, join);
        }
        for (thread, (function, argument)) in (1..).zip(self.threads.clone()) {
            main.extend(self.draft.act(Action::Create {
                thread,
                function,
                argument: constant(argument),
            }));
            if thread == 1 && second_joins_first && !self.slips() {
                continue;
            }
            match self.draft.below(16) {
                0 => main.extend(self.draft.act(Action::Join(thread))),
                1 => main.extend(self.draft.act(Action::Detach(thread))),
                2 => {}
                _ => joins.extend(self.draft.act(Action::Join(thread))),
            }
            if self.slips() && self.draft.one_in(8) {
                joins.extend(self.draft.act(Action::Join(thread)));
            }
        }
        if self.draft.one_in(10) {
            let lock = self.draft.pick(&self.locks);
            if self.draft.one_in(2) {
                main = self.draft.holding(lock, main);
            } else {
                joins = self.draft.holding(lock, joins);
            }
        }
        match self.draft.below(8) {
            0 | 1 if self.slips() => own.extend(retire),
            0 | 1 => joins.extend(retire),
            2 => joins = self.draft.act(Action::Exit),
            3 => joins.extend(self.touch(1)),
            _ => {}
        }
        bodies.insert(0, [main, own, joins].concat());
        if !self.helpers.is_empty() {
            bodies.resize(HELPERS, Vec::new());
        }
        Program { functions: [bodies, self.helpers].concat(), ..self.draft.program }
    }
}
