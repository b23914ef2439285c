//! Heddle's own intermediate representation: owned, immutable, `Send + Sync`.
//!
//! It is in SSA form with block parameters, and every register is a scalar. The front end splits
//! aggregates and vectors, passes variadic arguments through memory, makes every control-flow
//! graph reducible, and expands the library's synchronisation functions into the few primitives
//! of [`Op`]. So an engine that implements `Op`, [`Exit`] and library summaries is complete.

pub mod cfg;
mod checks;
mod definitions;
mod inst;
pub mod locks;
pub mod names;
mod print;
pub mod races;
mod source;
pub mod summary;

pub use checks::{Check, Goal, Property, failure};
pub use definitions::{Definition, Definitions};
pub use inst::*;
pub use source::*;

use crate::summary::Summary;
use index_vec::{IndexVec, define_index_type};

define_index_type! { pub struct FuncId = u32; }
define_index_type! { pub struct GlobalId = u32; }
define_index_type! { pub struct BlockId = u32; }
define_index_type! { pub struct Reg = u32; }
define_index_type! {
    /// One instruction or block exit, unique in the whole program.
    pub struct Site = u32;
}

/// A linked, little-endian program.
#[derive(Clone, Debug)]
pub struct Program {
    /// 32 or 64.
    pub pointer_bits: u8,
    pub functions: IndexVec<FuncId, Function>,
    pub globals: IndexVec<GlobalId, Global>,
    /// What the first thread runs. It takes no arguments, and calls the constructors and `main`.
    /// It never returns: it ends in [`Exit::Halt`] or [`Exit::EndThread`].
    pub start: FuncId,
    pub sites: IndexVec<Site, SiteInfo>,
    pub source: Source,
    /// What the front end took for granted, as sentences for the report.
    pub assumptions: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    /// The first block is the entry. It has no predecessor, and its parameters are the
    /// function's. Every block is reachable. Empty if the function has no body.
    pub blocks: IndexVec<BlockId, Block>,
    pub regs: IndexVec<Reg, Ty>,
    /// What a call does if there is no body. [`Summary::UNKNOWN`] if the library has no entry.
    pub summary: Option<&'static Summary>,
    /// Made by the front end, so not to be shown to users as a function of theirs.
    pub synthetic: bool,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub params: Vec<Reg>,
    pub insts: Vec<Inst>,
    pub exit: Exit,
    pub exit_site: Site,
    /// Where source variables that live in registers change, in order. No effect on a run.
    pub bindings: Vec<Binding>,
}

#[derive(Clone, Debug)]
pub struct Global {
    pub name: String,
    pub size: u64,
    pub align: u64,
    /// `None` for an `extern` variable with no definition, which starts with any value.
    pub init: Option<Initialiser>,
    /// A store to it is an invalid access.
    pub constant: bool,
    /// Each thread has its own, which starts with `init`.
    pub thread_local: bool,
    pub variable: Option<VariableId>,
}

#[derive(Clone, Debug, Default)]
pub struct Initialiser {
    /// The first bytes. The rest are zero.
    pub bytes: Vec<u8>,
    /// Pointer-sized [`Operand::Global`] and [`Operand::Func`] values by ascending byte offset.
    pub pointers: Vec<(u64, Operand)>,
}

#[derive(Clone, Copy, Debug)]
pub struct SiteInfo {
    pub function: FuncId,
    pub block: BlockId,
    /// Index into the block's instructions; their count for the block's exit.
    pub index: u32,
    pub place: Place,
}

impl Program {
    /// The instruction at `site`, or `None` if it is a block's exit.
    pub fn op(&self, site: Site) -> Option<&Op> {
        let info = &self.sites[site];
        let block = &self.functions[info.function].blocks[info.block];
        block.insts.get(info.index as usize).map(|inst| &inst.op)
    }

    /// Whether some atomic access or fence is weaker than `seq_cst`.
    pub fn has_weak_orderings(&self) -> bool {
        let is_weak = |inst: &Inst| match inst.op {
            Op::Load { atomicity, ordering, .. }
            | Op::Store { atomicity, ordering, .. }
            | Op::Update { atomicity, ordering, .. } => {
                atomicity == Atomicity::Atomic && ordering != Ordering::SeqCst
            }
            Op::CompareExchange { ordering, failure, .. } => {
                [ordering, failure] != [Ordering::SeqCst; 2]
            }
            Op::Fence { ordering } => ordering != Ordering::SeqCst,
            _ => false,
        };
        self.functions.iter().flat_map(Function::insts).any(is_weak)
    }

    pub fn global_named(&self, name: &str) -> Option<GlobalId> {
        self.globals.position(|global| global.name == name)
    }

    /// The text from an offset up to the next zero, if the global is a string constant.
    pub fn text_at(&self, id: GlobalId, offset: usize) -> Option<&[u8]> {
        let bytes = &self.globals[id].init.as_ref().filter(|_| self.is_string(id))?.bytes;
        bytes.get(offset..)?.split(|&byte| byte == 0).next()
    }

    pub fn bits(&self, ty: Ty) -> u32 {
        match ty {
            Ty::Int(bits) | Ty::Float(bits) => bits.into(),
            Ty::Ptr => self.pointer_bits.into(),
        }
    }

    /// How many bytes a load or store of `ty` touches.
    pub fn bytes(&self, ty: Ty) -> u64 {
        self.bits(ty).div_ceil(8).into()
    }
}

impl Function {
    pub const ENTRY: BlockId = BlockId::from_raw_unchecked(0);

    pub fn has_body(&self) -> bool {
        !self.blocks.is_empty()
    }

    pub fn params(&self) -> &[Reg] {
        self.blocks.first().map_or(&[], |block| &block.params)
    }

    pub fn ty(&self, operand: Operand) -> Ty {
        match operand {
            Operand::Reg(reg) => self.regs[reg],
            Operand::Const(ty, _) => ty,
            Operand::Global(..) | Operand::Func(_) => Ty::Ptr,
        }
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }
}
