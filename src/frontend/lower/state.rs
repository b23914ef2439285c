//! What is known while a module, and one function of it, is lowered.

use super::convention::Convention;
use super::debug::DebugInfo;
use super::jumpers::Jumpers;
use super::origins::Origins;
use crate::draft::{Builder, Parts};
use crate::folded::Folded;
use crate::input::Input;
use crate::library::Meaning;
use crate::llvm::{BasicBlock, FUNCTION, Metadata, Module, Value};
use heddle_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::collections::BTreeSet;

/// Why a construct cannot be lowered. It becomes the reason of an [`Op::Unsupported`].
pub type Lowered<T> = Result<T, String>;

pub struct Symbols {
    pub module: Module,
    pub debug: DebugInfo,
    pub convention: Convention,
    pub origins: Origins,
    pub jumpers: Jumpers,
    /// The functions whose bodies are used.
    pub defined: FxHashMap<Value, FuncId>,
    /// Where each variable lies. Those of one linker section may share an object.
    pub globals: FxHashMap<Value, (GlobalId, i64)>,
    /// The names and meanings of the other functions.
    pub external: FxHashMap<Value, (String, &'static Meaning)>,
    /// The symbols whose addresses are settled at the start of the run, and where each is kept.
    pub late: FxHashMap<Value, Operand>,
    /// The numbers that stand for the addresses of labels.
    pub labels: FxHashMap<BasicBlock, u128>,
    /// The constants that the program turns into pointers, once an access has needed them.
    pub fixed_addresses: Option<BTreeSet<u128>>,
    /// The addresses that some access may take for a device's.
    pub devices: BTreeSet<u128>,
    /// Whether something may give a mutex a kind without a call of the library.
    pub saw_mutex_kind: bool,
    pub has_unoptimised_code: bool,
    pub checks_bounds: bool,
    pub checks_overflow: bool,
    /// The overflows of constants that are not yet known to be in an initial value.
    pub folded: Vec<Folded>,
}

impl Symbols {
    pub fn new(module: Module, input: &Input) -> Self {
        Symbols {
            module,
            debug: DebugInfo::new(module),
            convention: Convention::of(module),
            origins: Origins::new(module),
            jumpers: Jumpers::default(),
            defined: FxHashMap::default(),
            globals: FxHashMap::default(),
            external: FxHashMap::default(),
            late: FxHashMap::default(),
            labels: FxHashMap::default(),
            fixed_addresses: None,
            devices: BTreeSet::new(),
            saw_mutex_kind: false,
            has_unoptimised_code: module.functions().any(|f| f.has_attribute(FUNCTION, "optnone")),
            folded: Vec::new(),
            checks_bounds: input.checks(Property::Bounds),
            checks_overflow: input.checks(Property::Overflow),
        }
    }
}

pub struct Lowering<'a> {
    pub symbols: &'a mut Symbols,
    pub b: Builder<'a>,
    pub function: Value,
    /// Whether an operation may have been moved to where its result is not used.
    pub optimised: bool,
    /// Whether the whole body is one atomic section.
    pub atomic: bool,
    /// Whether a return is a call of `exit`. The locals then outlive every other thread.
    pub ends_process: bool,
    pub values: FxHashMap<Value, Parts>,
    pub blocks: FxHashMap<BasicBlock, BlockId>,
    /// The variables through which each `phi` gets its value.
    pub incoming: FxHashMap<Value, SmallVec<[Reg; 1]>>,
    /// The locals that live in registers.
    pub slots: FxHashMap<Value, Slot>,
    /// The source variable of each `alloca` and parameter that has one.
    pub declared: FxHashMap<Value, (VariableId, Metadata)>,
    /// The locals that end with their block, each with the variable that holds its address.
    pub scoped: FxHashMap<Value, Reg>,
    /// Those that clang does not mark, by the instruction before which they begin or end.
    pub turns: FxHashMap<Value, Vec<(Value, Turn)>>,
    /// Those variables for arrays of variable length, by the local that saves the stack pointer.
    pub arrays: FxHashMap<Value, Vec<Reg>>,
    /// The blocks whose first instruction a sanitizer's test has checked.
    pub guarded: FxHashSet<BasicBlock>,
    pub landings: Vec<Landing>,
    /// The jump that unknown functions could make when this function was entered.
    pub offered_before: Option<Operand>,
}

impl<'a> Lowering<'a> {
    pub fn new(symbols: &'a mut Symbols, b: Builder<'a>, function: Value) -> Self {
        Lowering {
            symbols,
            b,
            function,
            optimised: false,
            atomic: false,
            ends_process: false,
            values: FxHashMap::default(),
            blocks: FxHashMap::default(),
            incoming: FxHashMap::default(),
            slots: FxHashMap::default(),
            declared: FxHashMap::default(),
            scoped: FxHashMap::default(),
            turns: FxHashMap::default(),
            arrays: FxHashMap::default(),
            guarded: FxHashSet::default(),
            landings: Vec::new(),
            offered_before: None,
        }
    }
}

/// What happens to a local just before an instruction.
#[derive(Clone, Copy)]
pub enum Turn {
    Begins,
    Ends,
}

/// A local that lives in registers.
#[derive(Clone, Copy)]
pub struct Slot {
    pub variable: Reg,
    pub ty: Ty,
    pub source: Option<VariableId>,
}

/// One call of `setjmp`.
pub struct Landing {
    pub call: Value,
    /// An object of the frame, whose address names the call and the frame.
    pub marker: Operand,
    /// Where it returns again.
    pub block: BlockId,
    /// The blocks that may run after it.
    pub later: FxHashSet<BasicBlock>,
}
