//! What a function without a body may do. Proofs cover all of it.

use crate::Ty;

/// The effects of one call, which is a single step.
#[derive(Debug, PartialEq, Eq)]
pub struct Summary {
    /// What it does with each of its first arguments. Only pointers are ever dereferenced.
    pub args: &'static [Use],
    /// What it does with the others.
    pub rest: Use,
    /// Bit `i` is set if argument `i` may be null, and is then left alone. Bit 31 is for the rest.
    pub nullable: u32,
    pub returns: Returns,
    /// Whether it may set `errno`, the thread-local global named [`crate::names::ERRNO`], to any value.
    pub sets_errno: bool,
    pub carries: Carry,
    pub fidelity: Fidelity,
}

/// Whether addresses travel through the function as bytes or as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carry {
    Nothing,
    /// The addresses in the bytes that it reads, and in the arguments that it does not
    /// dereference, may come back from any later call that carries addresses in.
    Out,
    /// The bytes that it writes and its result may hold any address that was carried out.
    In,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Not dereferenced, or a handle on the library's own thread-safe state, such as a `FILE *`.
    Value,
    Read(Extent),
    /// May leave any numbers there. They are no pointers, unless it carries addresses in.
    Write(Extent),
    ReadWrite(Extent),
    /// May read and write all that the argument reaches, leave pointers to any of that there, and
    /// call any function it reaches, at once or from any number of other threads.
    Anything,
    /// A function that it calls any number of times before it returns, in the calling thread. Each
    /// pointer parameter points into what another argument points to, or to the library's memory.
    Callback,
}

/// How many bytes from the pointer on are accessed, at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Bytes(u32),
    /// So many times the pointer's size.
    Words(u32),
    /// The value of the argument with this index.
    Arg(u8),
    Product(u8, u8),
    /// Up to and including the first zero byte.
    String,
    /// Not known: up to the end of the object, and perhaps beyond.
    Unbounded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    /// Any number. A pointer is null or points to the library's own memory, whose size and
    /// contents are not known. For [`Summary::UNKNOWN`] it may also point to whatever unknown
    /// functions have been handed.
    Any,
    /// A signed integer between the bounds, inclusive.
    Range(i64, i64),
    /// -1, or at most the value of the argument with this index.
    UpToArg(u8),
    /// The argument with this index.
    Arg(u8),
    /// Null, or a pointer into the object that this argument points to, at or after it.
    Into(u8),
    /// Null, or a new heap object of unknown size and contents.
    Fresh,
}

/// How far a run through the function can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fidelity {
    /// Every result and every written byte that the summary allows can occur, as for `rand`. So
    /// they are inputs, and a failure that rests on them is real.
    Free,
    /// The summary allows more than can occur. A failure that rests on the result or on the
    /// written bytes is not confirmed, unless the interpreter implements the function exactly.
    Loose,
    /// There is no model. The report lists the function.
    Unknown,
}

impl Use {
    pub const STRING: Use = Use::Read(Extent::String);
}

impl Summary {
    pub const UNKNOWN: Summary = Summary {
        args: &[],
        rest: Use::Anything,
        nullable: u32::MAX,
        returns: Returns::Any,
        sets_errno: true,
        carries: Carry::Nothing,
        fidelity: Fidelity::Unknown,
    };

    pub fn use_of(&self, index: usize) -> Use {
        self.args.get(index).copied().unwrap_or(self.rest)
    }

    /// Whether the arguments and the result that it speaks of are there, with the right types.
    pub fn fits(&self, args: &[Ty], results: &[Ty]) -> bool {
        let is_number = |index: u8| matches!(args.get(usize::from(index)), Some(Ty::Int(_)));
        let is_pointer = |index: u8| args.get(usize::from(index)) == Some(&Ty::Ptr);
        let has_size = |used: &Use| match *used {
            Use::Read(extent) | Use::Write(extent) | Use::ReadWrite(extent) => match extent {
                Extent::Arg(index) => is_number(index),
                Extent::Product(a, b) => is_number(a) && is_number(b),
                _ => true,
            },
            _ => true,
        };
        let gives_result = match (self.returns, results) {
            (Returns::UpToArg(index), [] | [Ty::Int(32..)]) => is_number(index),
            (Returns::Arg(index) | Returns::Into(index), [] | [Ty::Ptr]) => is_pointer(index),
            (Returns::Range(..), [] | [Ty::Int(32..)]) | (Returns::Fresh, [] | [Ty::Ptr]) => true,
            (returns, _) => returns == Returns::Any,
        };
        args.len() >= self.args.len() && self.args.iter().all(has_size) && gives_result
    }

    pub fn may_be_null(&self, index: usize) -> bool {
        self.nullable >> if index < self.args.len() { index } else { 31 } & 1 == 1
    }
}
