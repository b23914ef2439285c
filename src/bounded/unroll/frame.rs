//! A function's blocks and registers during one call.

use super::state::Flow;
use crate::skeleton::Value;
use heddle_ir::cfg::Region;
use heddle_ir::{BlockId, Function, Reg};
use index_vec::IndexVec;
use std::rc::Rc;

/// What is computed once for a function.
pub struct Layout {
    pub regions: Vec<Region>,
    /// What a flow carries into each block: its parameters, then the other live registers.
    pub carried: IndexVec<BlockId, Vec<Reg>>,
}

/// One call in progress.
pub struct Frame<'a> {
    pub function: &'a Function,
    pub layout: Rc<Layout>,
    pub registers: IndexVec<Reg, Option<Value>>,
    pub waiting: IndexVec<BlockId, Vec<Flow>>,
    pub returns: Vec<Flow>,
    /// Where its objects start on the thread's stack.
    pub stack: usize,
}

impl Frame<'_> {
    pub fn set(&mut self, register: Reg, value: Value) {
        self.registers[register] = Some(value);
    }
}
