//! How a run comes by what the user has given.

use super::cpu::{Cpu, Flow};
use crate::concrete::data::object::{Cell, Kind, Object};
use crate::concrete::data::state::State;
use crate::concrete::data::value::Value;
use crate::concrete::data::world::{Channel, Role};
use heddle_ir::{FuncId, Op, Operand};
use heddle_task::Invocation;
use std::rc::Rc;

impl State {
    /// Settles these inputs, for a run that is about to start.
    pub fn give(&mut self, given: Option<Rc<Invocation>>) {
        let Some(given) = given else { return };
        let outside = Rc::make_mut(&mut self.outside);
        if let Some(contents) = &given.standard_input {
            outside.channels[0] = Some(Channel::holding(Role::Input, contents));
        }
        outside.given = Some(given);
    }
}

impl Cpu<'_, '_> {
    /// Whether the thread is in the front end's code that makes the arguments of `main`.
    pub fn is_starting(&self) -> bool {
        let functions = &self.machine.code.program.functions;
        let calls_main = |op: &Op| matches!(*op, Op::Call { callee: Operand::Func(id), .. } if functions[id].name == "main");
        self.index == 0
            && self.thread.frames.len() == 1
            && self.body.function.insts().any(|it| calls_main(&it.op))
    }

    /// Puts the user's `argc` and `argv` among the arguments, if `main` or a constructor is called.
    #[inline]
    pub fn give_arguments(&mut self, callee: FuncId, args: &mut [Value]) -> Flow<()> {
        if self.thread.frames.len() > 1 || self.index != 0 || args.is_empty() {
            return Ok(());
        }
        let (program, given) =
            (self.machine.code.program, self.machine.state.outside.given.clone());
        let Some(words) = given.as_ref().and_then(|it| it.arguments.as_ref()) else {
            return Ok(());
        };
        if program.functions[callee].synthetic || !self.is_starting() {
            return Ok(());
        }
        let vector = match self.machine.state.outside.given_vector {
            Some(vector) => vector,
            None => self.argument_vector(words)?,
        };
        let values = [Value::plain(1 + words.len() as u128), vector];
        args.iter_mut().zip(values).for_each(|(arg, value)| *arg = value);
        Ok(())
    }

    fn argument_vector(&mut self, words: &[Vec<u8>]) -> Flow<Value> {
        let word = u64::from(self.pointer_bits / 8);
        let vector = self.add_object(Object::new(Kind::Global, word * (words.len() as u64 + 2)))?;
        self.note_name(vector, "argv".into());
        for (index, text) in (0..).zip([&b"program".to_vec()].into_iter().chain(words)) {
            let string = self.string(text)?;
            let name = format!("argv[{index}]");
            if index > 0 {
                self.note_text(&name, text);
            }
            string.tag.object().into_iter().for_each(|id| self.note_name(id, name.clone()));
            self.put(vector, &[Cell::scalar(index * word, word, string)]);
        }
        let vector = Value::address(vector, 0);
        Rc::make_mut(&mut self.machine.state.outside).given_vector = Some(vector);
        Ok(vector)
    }

    pub fn take_scanned(&mut self) -> Option<u128> {
        let scanned = &mut Rc::make_mut(&mut self.machine.state.outside).scanned;
        let index = scanned.iter().position(|it| it.0 == self.index)?;
        Some(scanned.remove(index).1)
    }

    /// A string that the program may change, and not free.
    pub fn string(&mut self, text: &[u8]) -> Flow<Value> {
        let id = self.add_object(Object::new(Kind::Global, text.len() as u64 + 1))?;
        self.put(id, &Cell::bytes(0, &[text, &[0]].concat()));
        Ok(Value::address(id, 0))
    }
}
