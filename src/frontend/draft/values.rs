//! Common types and constants, and the draft of a function.

use heddle_ir::*;
use smallvec::SmallVec;

pub const BOOL: Ty = Ty::Int(1);
pub const BYTE: Ty = Ty::Int(8);
pub const INT: Ty = Ty::Int(32);
pub const NULL: Operand = Operand::Const(Ty::Ptr, 0);

/// The scalars that make up one value.
pub type Parts = SmallVec<[Operand; 1]>;

/// `value`, wrapped to the width of `ty`.
pub fn constant(ty: Ty, value: i128) -> Operand {
    let bits = match ty {
        Ty::Int(bits) | Ty::Float(bits) => bits,
        Ty::Ptr => 64,
    };
    Operand::Const(ty, value as u128 & (u128::MAX >> (128 - bits)))
}

pub fn int(value: i32) -> Operand {
    constant(INT, value.into())
}

/// A function that is not yet in SSA form.
pub(super) struct Draft {
    pub function: Function,
    /// The registers that may be assigned more than once, with their source variables.
    pub variables: Vec<(Reg, Option<VariableId>)>,
    /// Whether some definition may not dominate its uses, so that every register is a variable.
    pub is_tangled: bool,
}

impl Draft {
    pub fn add_block(&mut self, exit: Exit, exit_site: Site) -> BlockId {
        let (params, insts, bindings) = Default::default();
        self.function.blocks.push(Block { params, insts, exit, exit_site, bindings })
    }
}

pub fn edge(target: BlockId) -> Edge {
    Edge { target, args: Vec::new() }
}
