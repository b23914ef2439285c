//! A program as flat code, with its calls inlined, and what a thread does on its own.

use super::syntax::*;

/// How deep calls nest.
const FRAMES: usize = 2;

#[derive(Clone, Copy)]
pub enum Step<'p> {
    Act(&'p Action),
    /// Goes on at the target unless there is a test and it holds.
    Jump(Option<Test>, usize),
    /// Fills the next frame.
    Enter([Value; 2]),
    /// Goes on at the target if the function has run.
    EnterOnce(usize, usize),
    LeaveOnce(usize),
    Return,
}

#[derive(Clone, Copy)]
pub struct Instruction<'p> {
    pub id: Id,
    frame: usize,
    pub step: Step<'p>,
}

pub struct Code<'p> {
    pub program: &'p Program,
    pub instructions: Vec<Instruction<'p>>,
    entries: Vec<usize>,
}

/// A thread's place and its registers.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Cursor {
    pub at: usize,
    frames: [[i8; REGISTERS]; FRAMES],
    frame: u8,
}

impl<'p> Code<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut code = Code { program, instructions: Vec::new(), entries: Vec::new() };
        for body in &program.functions {
            code.entries.push(code.instructions.len());
            code.block(body, 0);
            code.push(0, 0, Step::Return);
        }
        code
    }

    fn push(&mut self, id: Id, frame: usize, step: Step<'p>) -> usize {
        self.instructions.push(Instruction { id, frame, step });
        self.instructions.len() - 1
    }

    /// Makes an earlier instruction lead here.
    fn land(&mut self, from: usize) {
        let here = self.instructions.len();
        if let Step::Jump(_, to) | Step::EnterOnce(_, to) = &mut self.instructions[from].step {
            *to = here;
        }
    }

    fn block(&mut self, block: &'p Block, frame: usize) {
        for &Statement { id, ref form } in block {
            match form {
                Form::Simple(action) => _ = self.push(id, frame, Step::Act(action)),
                Form::If(test, then, otherwise) => {
                    let branch = self.push(id, frame, Step::Jump(Some(*test), 0));
                    self.block(then, frame);
                    let skip = self.push(id, frame, Step::Jump(None, 0));
                    self.land(branch);
                    self.block(otherwise, frame);
                    self.land(skip);
                }
                Form::While(action, test, body) => {
                    let head = self.push(id, frame, Step::Act(action));
                    let branch = self.push(id, frame, Step::Jump(Some(*test), 0));
                    self.block(body, frame);
                    self.push(id, frame, Step::Jump(None, head));
                    self.land(branch);
                }
                Form::Repeat(count, body) => (0..*count).for_each(|_| self.block(body, frame)),
                &Form::Invoke(function, args) => self.inline(id, frame, function, args),
                &Form::Once(function) => {
                    let entry = self.push(id, frame, Step::EnterOnce(function, 0));
                    self.inline(id, frame, function, [Value::Constant(0); 2]);
                    self.push(id, frame, Step::LeaveOnce(function));
                    self.land(entry);
                }
            }
        }
    }

    fn inline(&mut self, id: Id, frame: usize, function: usize, args: [Value; 2]) {
        self.push(id, frame, Step::Enter(args));
        self.block(&self.program.functions[function], frame + 1);
    }

    pub fn start(&self, function: usize, argument: i8) -> Cursor {
        let mut cursor = Cursor::default();
        cursor.frames[0][0] = argument;
        cursor.go_to(self, self.entries[function]);
        cursor
    }
}

impl Cursor {
    pub fn get(&self, register: Register) -> i8 {
        self.frames[usize::from(self.frame)][register]
    }

    pub fn set(&mut self, register: Register, value: i8) {
        self.frames[usize::from(self.frame)][register] = value;
    }

    pub fn value(&self, value: Value) -> i8 {
        match value {
            Value::Constant(number) => number,
            Value::Sum(register, number) => self.get(register) + number,
            Value::Next(register, modulus) => (self.get(register) + 1) % modulus,
        }
    }

    fn holds(&self, test: Test) -> bool {
        match test {
            Test::Equal(register, value) => self.get(register) == self.value(value),
            Test::Differs(register, value) => self.get(register) != self.value(value),
            Test::Less(register, value) => self.get(register) < self.value(value),
        }
    }

    /// Leaves the present instruction. See [`Cursor::go_to`].
    pub fn advance(&mut self, code: &Code) -> bool {
        self.go_to(code, self.at + 1)
    }

    /// Runs from there up to what concerns other threads. Tells whether it went round a loop.
    pub fn go_to(&mut self, code: &Code, mut at: usize) -> bool {
        let mut has_looped = false;
        loop {
            let Instruction { frame, step, .. } = code.instructions[at];
            (self.at, self.frame) = (at, frame as u8);
            match step {
                Step::Jump(test, to) if !test.is_some_and(|test| self.holds(test)) => {
                    has_looped |= to < at;
                    at = to;
                }
                Step::Jump(..) => at += 1,
                Step::Enter(args) => {
                    let mut fresh = [0; REGISTERS];
                    fresh[..2].copy_from_slice(&args.map(|arg| self.value(arg)));
                    self.frames[frame + 1] = fresh;
                    at += 1;
                }
                _ => {
                    self.frames[frame + 1..].fill([0; REGISTERS]);
                    return has_looped;
                }
            }
        }
    }
}
