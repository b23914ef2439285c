//! What a function without a body may do. Proofs cover all of it.

use crate::ir::Ty;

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
    /// Whether it may set `errno`, the thread-local global named [`ERRNO`], to any value.
    pub sets_errno: bool,
    pub fidelity: Fidelity,
}

/// The global that `errno` lives in. It exists only if the program reads `errno`.
pub const ERRNO: &str = "heddle.errno";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Not dereferenced, or a handle on the library's own thread-safe state, such as a `FILE *`.
    Value,
    Read(Extent),
    /// May leave any bytes there, but no pointer to one of the program's objects.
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
        fidelity: Fidelity::Unknown,
    };

    pub fn use_of(&self, index: usize) -> Use {
        self.args.get(index).copied().unwrap_or(self.rest)
    }

    /// Whether the arguments and the result that it speaks of are there, with the right types.
    pub(super) fn fits(&self, args: &[Ty], results: &[Ty]) -> bool {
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

/// A shorthand for the tables.
pub(super) mod notation {
    pub use super::Extent::{Arg, Bytes, Product, Unbounded, Words};
    pub use super::Returns::{Fresh, Into, Range, UpToArg};
    pub use super::Use::{Callback, Read, ReadWrite, Value, Write};
    use super::{Fidelity, Returns, Summary, Use};
    use crate::library::Meaning;

    pub const STRING: Use = Use::STRING;
    /// 0 for success and -1 for failure.
    pub const STATUS: Returns = Range(-1, 0);
    /// A descriptor or a count, or -1.
    pub const NUMBER: Returns = Range(-1, i32::MAX as i64);
    pub const NATURAL: Returns = Range(0, i32::MAX as i64);
    pub const FIRST: Returns = Returns::Arg(0);
    pub const ANY: Returns = Returns::Any;

    /// A function that leaves `errno` alone.
    pub const fn quiet(args: &'static [Use], returns: Returns) -> Summary {
        let (rest, fidelity) = (Value, Fidelity::Loose);
        Summary { args, rest, nullable: 0, returns, sets_errno: false, fidelity }
    }

    /// A function that may set `errno`.
    pub const fn fallible(args: &'static [Use], returns: Returns) -> Summary {
        Summary { sets_errno: true, ..quiet(args, returns) }
    }

    pub const fn pure(args: &'static [Use], returns: Returns) -> Meaning {
        Meaning::Summary(quiet(args, returns))
    }

    pub const fn system(args: &'static [Use], returns: Returns) -> Meaning {
        Meaning::Summary(fallible(args, returns))
    }

    /// As `system`, where the arguments whose bits are set in `nullable` may be null.
    pub const fn optional(nullable: u32, args: &'static [Use], returns: Returns) -> Meaning {
        Meaning::Summary(Summary { nullable, ..fallible(args, returns) })
    }

    /// A function whose every result can occur.
    pub const fn input(returns: Returns) -> Meaning {
        Meaning::Summary(Summary { fidelity: Fidelity::Free, ..quiet(&[], returns) })
    }
}
