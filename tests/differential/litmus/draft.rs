//! What both generators write programs with.

use super::syntax::*;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

pub const ZERO: Value = Value::Constant(0);
pub const ONE: Value = Value::Constant(1);

pub fn constant(number: usize) -> Value {
    Value::Constant(number as i8)
}

pub struct Draft {
    rng: SmallRng,
    pub program: Program,
    statements: Id,
}

impl Draft {
    pub fn new(seed: u64) -> Draft {
        let mut draft = Draft {
            rng: SmallRng::seed_from_u64(seed),
            program: Program::default(),
            statements: 0,
        };
        draft.program.layout =
            draft.pick(&[Layout::Globals, Layout::Globals, Layout::Arrays, Layout::Heap]);
        draft.program.has_wrappers = draft.one_in(6);
        draft.program.functions.push(Vec::new());
        draft
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.rng.random_range(0..count)
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.rng).unwrap()
    }

    pub fn form(&mut self, form: Form) -> Block {
        self.statements += 1;
        vec![Statement { id: self.statements, form }]
    }

    pub fn act(&mut self, action: Action) -> Block {
        self.form(Form::Simple(action))
    }

    pub fn call(&mut self, call: Call, object: Object) -> Block {
        self.act(Action::Call { to: None, call, object })
    }

    pub fn when(&mut self, test: Test, then: Block) -> Block {
        self.form(Form::If(test, then, Vec::new()))
    }

    /// `body` between taking and giving up an object.
    pub fn holding(&mut self, object: Object, body: Block) -> Block {
        [self.call(Call::Take, object), body, self.call(Call::Give, object)].concat()
    }

    /// Its outcomes are chosen once they are known.
    pub fn check(&mut self, probes: Vec<Probe>) -> Block {
        self.act(Action::Check { probes, outcomes: Vec::new() })
    }

    /// A plain load and a plain store of one more.
    pub fn add(&mut self, variable: usize, through: Register, amount: i8) -> Block {
        let (order, value) = (Order::Plain, Value::Sum(through, amount));
        let load = self.act(Action::Load { to: through, variable, order });
        [load, self.act(Action::Store { variable, value, order })].concat()
    }
}
