//! A program as C, with one statement on each line.

use super::syntax::*;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Listing {
    /// Without the library's declarations, which are to go on line 1.
    pub lines: Vec<String>,
    /// The line of each statement's check or access.
    pub places: Vec<(Id, u32)>,
    /// The line of each assertion, with its statement and the outcome that fails it.
    pub assertions: Vec<(u32, Id, Vec<i8>)>,
}

const NAMES: [&str; 6] = ["mutex", "rwlock", "spin", "cond", "semaphore", "barrier"];
const PREFIXES: [&str; 6] =
    ["pthread_mutex", "pthread_rwlock", "pthread_spin", "pthread_cond", "sem", "pthread_barrier"];

/// The wrappers come first, on these lines.
const WRAPPERS: [(Call, &str, u32); 2] = [(Call::Take, "lock", 2), (Call::Give, "unlock", 3)];

#[derive(Default)]
struct Usage {
    kinds: BTreeSet<usize>,
    has_indices: bool,
    /// The function of each thread.
    threads: [Option<usize>; THREADS],
    onces: BTreeSet<usize>,
    exported: BTreeSet<(usize, Register)>,
}

fn usage(program: &Program) -> Usage {
    let mut usage = Usage::default();
    program.clone().visit_blocks(&mut |block| {
        for Statement { form, .. } in block.iter() {
            let mut objects = Vec::new();
            match form {
                Form::Simple(action) | Form::While(action, ..) => match *action {
                    Action::Call { object, .. } => objects.push(object),
                    Action::Wait { condition, mutex, .. } => {
                        objects =
                            vec![Object(Kind::Condition, condition), Object(Kind::Mutex, mutex)]
                    }
                    Action::Create { thread, function, .. } => {
                        usage.threads[thread] = Some(function)
                    }
                    Action::Check { ref probes, .. } => {
                        usage.exported.extend(probes.iter().filter_map(|&(of, at)| Some((of?, at))))
                    }
                    _ => {}
                },
                &Form::Once(function) => _ = usage.onces.insert(function),
                _ => {}
            }
            for Object(kind, index) in objects {
                usage.kinds.insert(kind as usize);
                usage.has_indices |= !matches!(index, Value::Constant(_));
            }
        }
    });
    usage
}

struct Printer<'p> {
    program: &'p Program,
    usage: Usage,
    listing: Listing,
    depth: usize,
}

pub fn print(program: &Program) -> Listing {
    let mut printer =
        Printer { program, usage: usage(program), listing: Listing::default(), depth: 0 };
    printer.declarations();
    (0..program.functions.len()).rev().for_each(|function| printer.function(function));
    printer.listing
}

fn value(value: Value) -> String {
    match value {
        Value::Constant(number) => number.to_string(),
        Value::Sum(register, 0) => format!("r{register}"),
        Value::Sum(register, number) => format!("r{register} + {number}"),
        Value::Next(register, modulus) => format!("(r{register} + 1) % {modulus}"),
    }
}

fn test(test: Test) -> String {
    match test {
        Test::Equal(register, other) => format!("r{register} == {}", value(other)),
        Test::Differs(register, other) => format!("r{register} != {}", value(other)),
        Test::Less(register, other) => format!("r{register} < {}", value(other)),
    }
}

fn order(order: Order) -> &'static str {
    match order {
        Order::Plain | Order::Relaxed => "RELAXED",
        Order::Acquire => "ACQUIRE",
        Order::Release => "RELEASE",
        Order::AcquireRelease => "ACQ_REL",
        Order::SeqCst => "SEQ_CST",
    }
}

/// The end of a function's name, and the arguments after the object.
fn spelling(call: Call, kind: Kind) -> (&'static str, &'static str) {
    match (call, kind) {
        (Call::Take, Kind::Semaphore | Kind::Barrier) => ("wait", ""),
        (Call::TryTake, Kind::Semaphore) => ("trywait", ""),
        (Call::TakeInTime, Kind::Semaphore) => ("timedwait", ", &deadline"),
        (Call::Give, Kind::Semaphore) => ("post", ""),
        (Call::Take, Kind::ReadWrite) => ("wrlock", ""),
        (Call::TryTake, Kind::ReadWrite) => ("trywrlock", ""),
        (Call::TakeInTime, Kind::ReadWrite) => ("timedwrlock", ", &deadline"),
        (Call::Take, _) => ("lock", ""),
        (Call::TakeInTime, Kind::Mutex) => ("timedlock", ", &deadline"),
        (Call::TryTake | Call::TakeInTime, _) => ("trylock", ""),
        (Call::Share, _) => ("rdlock", ""),
        (Call::TryShare, _) => ("tryrdlock", ""),
        (Call::Give, _) => ("unlock", ""),
        (Call::Signal, _) => ("signal", ""),
        (Call::Broadcast, _) => ("broadcast", ""),
        (Call::Destroy, _) => ("destroy", ""),
        (Call::Initialise, _) => ("init", ", 0"),
    }
}

impl Printer<'_> {
    /// Gives its number.
    fn line(&mut self, text: impl AsRef<str>) -> u32 {
        let text = text.as_ref();
        self.depth -= usize::from(text.starts_with('}'));
        self.listing.lines.push("  ".repeat(self.depth) + text);
        self.depth += usize::from(text.ends_with('{'));
        self.listing.lines.len() as u32 + 1
    }

    fn has_arrays(&self) -> bool {
        self.program.layout != Layout::Globals || self.usage.has_indices
    }

    fn element(&self, name: &str, index: Value) -> String {
        let base = if self.program.layout == Layout::Heap { "all->" } else { "" };
        match self.has_arrays() {
            true => format!("{base}{name}[{}]", value(index)),
            false => format!("{name}{}", value(index)),
        }
    }

    fn variable(&self, variable: usize) -> String {
        self.element("v", Value::Constant(variable as i8))
    }

    fn address(&self, Object(kind, index): Object) -> String {
        format!("&{}", self.element(NAMES[kind as usize], index))
    }

    fn declarations(&mut self) {
        for (_, name, _) in WRAPPERS.into_iter().filter(|_| self.program.has_wrappers) {
            self.line(format!(
                "void do_{name}(pthread_mutex_t *it) {{ pthread_mutex_{name}(it); }}"
            ));
        }
        let declare = |ty: &str, name: &str, count: usize| match self.has_arrays() {
            true => format!("{ty} {name}[{count}]; "),
            false => (0..count).map(|index| format!("{ty} {name}{index}; ")).collect(),
        };
        let mut shared = declare("int", "v", VARIABLES);
        for &kind in &self.usage.kinds {
            let lock = if kind == Kind::Spin as usize { "lock" } else { "" };
            shared += &declare(&format!("{}{lock}_t", PREFIXES[kind]), NAMES[kind], OBJECTS);
        }
        if self.program.layout == Layout::Heap {
            shared = format!("struct all {{ {shared}}} *allocated;");
        }
        self.line(shared.trim_end());
        let handles = (1..THREADS).map(|thread| format!("pthread_t h{thread};"));
        let controls = self.usage.onces.iter().map(|function| format!("int once{function};"));
        let results =
            self.usage.exported.iter().map(|(thread, at)| format!("int t{thread}_r{at};"));
        self.line(handles.chain(controls).chain(results).collect::<Vec<_>>().join(" "));
    }

    fn function(&mut self, index: usize) {
        let (is_thread, is_once) =
            (self.usage.threads.contains(&Some(index)), self.usage.onces.contains(&index));
        let (head, parameters) = match index {
            0 => ("int main(void)".to_owned(), "r0 = 0, r1 = 0, "),
            _ if is_thread => (format!("void *f{index}(void *arg)"), "r0 = (long)arg, r1 = 0, "),
            _ if is_once => (format!("void f{index}(void)"), "r0 = 0, r1 = 0, "),
            _ => (format!("void f{index}(int r0, int r1)"), ""),
        };
        let locals: String = (2..REGISTERS).map(|register| format!("r{register} = 0, ")).collect();
        self.line(format!("{head} {{"));
        self.line(format!("int {parameters}{locals}expected;"));
        if self.program.layout == Layout::Heap {
            let allocation = if index == 0 { " = calloc(1, sizeof *all)" } else { "" };
            self.line(format!("struct all *all = allocated{allocation};"));
        }
        if index == 0 {
            self.initialise();
        }
        self.block(&self.program.functions[index]);
        for (thread, at) in self.usage.exported.clone() {
            if self.usage.threads[thread] == Some(index) {
                self.line(format!("t{thread}_r{at} = r{at};"));
            }
        }
        if index == 0 || is_thread {
            self.line("return 0;");
        }
        self.line("}");
    }

    fn initialise(&mut self) {
        let program = self.program;
        for kind in self.usage.kinds.clone() {
            for index in 0..OBJECTS {
                let object = self.address(Object(KINDS[kind], Value::Constant(index as i8)));
                self.line(match KINDS[kind] {
                    Kind::Mutex if program.mutex_kinds[index] != MutexKind::Normal => format!(
                        "{{ int it; pthread_mutexattr_init(&it); pthread_mutexattr_settype(&it, {}); \
                         pthread_mutex_init({object}, &it); }}",
                        program.mutex_kinds[index] as u8
                    ),
                    Kind::Semaphore => format!("sem_init({object}, 0, {});", program.semaphores[index]),
                    Kind::Barrier => {
                        format!("pthread_barrier_init({object}, 0, {});", program.barriers[index] + 1)
                    }
                    _ if program.layout == Layout::Heap => format!("{}_init({object}, 0);", PREFIXES[kind]),
                    _ => continue,
                });
            }
        }
    }

    fn block(&mut self, block: &Block) {
        for &Statement { id, ref form } in block {
            let line = match form {
                Form::Simple(Action::Check { probes, outcomes }) => {
                    outcomes.iter().for_each(|outcome| self.assertion(id, probes, outcome));
                    continue;
                }
                &Form::Simple(Action::Call {
                    to: None,
                    call,
                    object: object @ Object(Kind::Mutex, _),
                }) if self.program.has_wrappers
                    && let Some(&(_, name, line)) = WRAPPERS.iter().find(|it| it.0 == call) =>
                {
                    self.line(format!("do_{name}({});", self.address(object)));
                    line
                }
                Form::Simple(action) => self.line(self.action(action, false) + ";"),
                Form::If(condition, then, otherwise) => {
                    self.nested(format!("if ({})", test(*condition)), then);
                    if !otherwise.is_empty() {
                        self.nested("else".to_owned(), otherwise);
                    }
                    continue;
                }
                Form::While(action, condition, body) => {
                    // A failure that is spurious only costs another round.
                    let is_weak =
                        id % 2 == 0 && matches!(condition, Test::Equal(_, Value::Constant(0)));
                    self.nested(
                        format!("while ({}, {})", self.action(action, is_weak), test(*condition)),
                        body,
                    )
                }
                // A count that is no constant keeps the provers from unrolling the loop.
                Form::Repeat(count, body) if id % 3 > 0 => {
                    let start = format!("int i = 0, n = {count} * __VERIFIER_nondet_bool()");
                    self.nested(format!("for ({start}; __VERIFIER_assume(n), i < n; i++)"), body)
                }
                Form::Repeat(count, body) => {
                    self.nested(format!("for (int i = 0; i < {count}; i++)"), body)
                }
                &Form::Invoke(function, [a, b]) => {
                    self.line(format!("f{function}({}, {});", value(a), value(b)))
                }
                Form::Once(function) => {
                    self.line(format!("pthread_once(&once{function}, f{function});"))
                }
            };
            self.listing.places.push((id, line));
        }
    }

    fn nested(&mut self, head: String, body: &Block) -> u32 {
        let line = self.line(head + " {");
        self.block(body);
        self.line("}");
        line
    }

    fn assertion(&mut self, id: Id, probes: &[Probe], outcome: &[i8]) {
        let equality = |(&(of, register), value): (&Probe, _)| {
            format!(
                "{}r{register} == {value} && ",
                of.map_or(String::new(), |it| format!("t{it}_"))
            )
        };
        let condition: String = probes.iter().zip(outcome).map(equality).collect();
        let line = self.line(format!("if ({condition}__VERIFIER_nondet_bool()) reach_error();"));
        self.listing.assertions.push((line, id, outcome.to_vec()));
    }

    fn action(&self, action: &Action, is_weak: bool) -> String {
        match *action {
            Action::Load { to, variable, order: Order::Plain } => {
                format!("r{to} = {}", self.variable(variable))
            }
            Action::Load { to, variable, order: how } => {
                format!("r{to} = __atomic_load_n(&{}, {})", self.variable(variable), order(how))
            }
            Action::Store { variable, value: new, order: Order::Plain } => {
                format!("{} = {}", self.variable(variable), value(new))
            }
            Action::Store { variable, value: new, order: how } => {
                format!(
                    "__atomic_store_n(&{}, {}, {})",
                    self.variable(variable),
                    value(new),
                    order(how)
                )
            }
            Action::Update { to, variable, adds, value: new, order: how } => {
                let (name, variable) =
                    (if adds { "fetch_add" } else { "exchange_n" }, self.variable(variable));
                format!("r{to} = __atomic_{name}(&{variable}, {}, {})", value(new), order(how))
            }
            Action::CompareExchange { to, variable, from, new, orders } => {
                let ([from, new], [success, failure]) = ([from, new].map(value), orders.map(order));
                let (variable, weak) = (self.variable(variable), u8::from(is_weak));
                format!(
                    "expected = {from}, r{to} = __atomic_compare_exchange_n(&{variable}, &expected, \
                     {new}, {weak}, {success}, {failure})"
                )
            }
            Action::Fence(how) => format!("__atomic_thread_fence({})", order(how)),
            Action::Toss(to) => format!("r{to} = __VERIFIER_nondet_bool()"),
            Action::Call { to, call, object } => {
                let ((name, rest), prefix) =
                    (spelling(call, object.0), PREFIXES[object.0 as usize]);
                let call = format!("{prefix}_{name}({}{rest})", self.address(object));
                to.map_or(call.clone(), |to| format!("r{to} = {call} != 0"))
            }
            Action::Wait { condition, mutex, timed } => {
                let [condition, mutex] =
                    [Object(Kind::Condition, condition), Object(Kind::Mutex, mutex)]
                        .map(|object| self.address(object));
                let (name, rest) = if timed { ("timedwait", ", &deadline") } else { ("wait", "") };
                format!("pthread_cond_{name}({condition}, {mutex}{rest})")
            }
            Action::Create { thread, function, argument } => {
                format!(
                    "pthread_create(&h{thread}, 0, f{function}, (void *)(long)({}))",
                    value(argument)
                )
            }
            Action::Join(thread) => format!("pthread_join(h{thread}, 0)"),
            Action::Detach(thread) => format!("pthread_detach(h{thread})"),
            Action::Exit => "pthread_exit(0)".to_owned(),
            Action::Check { .. } => unreachable!("a check is a statement of its own"),
        }
    }
}
