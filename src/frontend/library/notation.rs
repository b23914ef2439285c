//! A shorthand for the rows of the table.

use super::Meaning;
pub use heddle_ir::summary::Extent::{Arg, Bytes, Product, Unbounded, Words};
pub use heddle_ir::summary::Returns::{Fresh, Into, Range, UpToArg};
pub use heddle_ir::summary::Use::{Callback, Read, ReadWrite, Value, Write};
use heddle_ir::summary::{Carry, Fidelity, Returns, Summary, Use};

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
    Summary {
        args,
        rest,
        nullable: 0,
        returns,
        sets_errno: false,
        carries: Carry::Nothing,
        fidelity,
    }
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
