//! A shorthand for the rows of the table.

pub use super::emit::*;
use super::meaning::Meaning;
pub use super::summaries::*;
pub use heddle_ir::summary::Extent::{Arg, Bytes, Product, Unbounded, Words};
pub use heddle_ir::summary::Returns::{Fresh, Into, Range, UpToArg};
pub use heddle_ir::summary::Use::{Anything, Callback, Read, ReadWrite, Value, Write};
pub use heddle_ir::summary::{Carry, Extent, Returns, Summary, Use};

pub const STRING: Use = Use::STRING;
pub const TEXT: Extent = Extent::String;
/// A `struct timespec` or `struct timeval`.
pub const TIME: Extent = Words(2);
/// 0 for success and -1 for failure.
pub const STATUS: Returns = Range(-1, 0);
/// A descriptor or a count, or -1.
pub const NUMBER: Returns = Range(-1, i32::MAX as i64);
pub const NATURAL: Returns = Range(0, i32::MAX as i64);
/// A length or an offset, or -1.
pub const SIZE: Returns = Range(-1, i64::MAX);
pub const LENGTH: Returns = Range(0, i64::MAX);
pub const FIRST: Returns = Returns::Arg(0);
pub const ANY: Returns = Returns::Any;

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

/// As `system`, for a function through which addresses may travel.
pub const fn carrying(carries: Carry, args: &'static [Use], returns: Returns) -> Meaning {
    Meaning::Summary(Summary { carries, ..fallible(args, returns) })
}

/// A function whose every result can occur.
pub const fn input(returns: Returns) -> Meaning {
    let fidelity = heddle_ir::summary::Fidelity::Free;
    Meaning::Summary(Summary { fidelity, ..quiet(&[], returns) })
}
