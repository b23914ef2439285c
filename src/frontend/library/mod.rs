//! What pthread and libc functions mean.
//!
//! One table maps a name to a [`Meaning`]. Functions that synchronise, allocate or keep pointers
//! are expanded at each call into the primitives of the IR, so that no engine has to know them.
//! The others stay calls, and carry a [`Summary`] of what they may read, write and return.

mod arguments;
mod atomics;
mod conventions;
mod format;
mod handlers;
mod heap;
mod locks;
mod notation;
mod posix;
mod process;
mod signals;
mod standard;
mod stateful;
mod threads;
mod waiting;

pub use arguments::argument_vector;
pub use locks::may_hold_mutex_kind;
pub use process::{exit_process, initialise};
pub use threads::{asynchronous_cancellation_point, creates_key, exit_thread, spawn_any_number};

use crate::draft::{Builder, INT, Parts, Signature, Unit, int};
use heddle_ir::names::{ERRNO, plain_name};
use heddle_ir::summary::{Summary, Use};
use heddle_ir::{Atomicity, FuncId, Operand, Place, Ty};
use rustc_hash::FxHashMap;
use std::sync::LazyLock;

pub const WEAK_ORDERINGS: &str =
    "The program uses atomic orderings weaker than seq_cst. They were taken as seq_cst.";

/// Names, separated by spaces, and the meaning that they share.
type Table = &'static [(&'static str, Meaning)];

static TABLE: LazyLock<FxHashMap<&str, &Meaning>> = LazyLock::new(|| {
    let named = |(names, meaning): &'static (&str, Meaning)| {
        names.split_ascii_whitespace().map(move |name| (name, meaning))
    };
    rows().flat_map(named).collect()
});

fn rows() -> impl Iterator<Item = &'static (&'static str, Meaning)> {
    let expanded = [conventions::TABLE, threads::TABLE, locks::TABLE, waiting::TABLE, heap::TABLE];
    let mixed = [atomics::TABLE, process::TABLE, signals::TABLE, stateful::TABLE, format::TABLE];
    [expanded, mixed]
        .into_iter()
        .flatten()
        .chain([arguments::TABLE, standard::TABLE, posix::TABLE])
        .flatten()
}

pub fn meaning(name: &str) -> Option<&'static Meaning> {
    let family = conventions::family(name).or_else(|| atomics::family(name));
    TABLE.get(name).copied().or(family).or_else(|| TABLE.get(plain_name(name)).copied())
}

/// One call that is being expanded. Indexing gives its arguments.
pub struct Call<'a> {
    name: &'a str,
    args: &'a [Operand],
    /// The type that the caller expects; `int` if it expects nothing.
    result: Ty,
}

impl std::ops::Index<usize> for Call<'_> {
    type Output = Operand;

    fn index(&self, index: usize) -> &Operand {
        &self.args[index]
    }
}

impl Call<'_> {
    /// Leaves the call as it is, with this summary.
    fn summarised(&self, b: &mut Builder, summary: &'static Summary) -> Operand {
        call_summarised(b, self.name, summary, self.args, &[self.result])[0]
    }
}

/// Writes what a call does, and returns its result; anything, if it has none.
type Expand = fn(&mut Builder, &Call) -> Operand;

pub enum Meaning {
    Summary(Summary),
    Expansion {
        /// A letter for each parameter that it reads: `p`ointer, `i`nt or si`z`e.
        params: &'static str,
        expand: Expand,
        /// Whether it holds even if the program defines the function.
        overrides: bool,
    },
}

pub static UNKNOWN: Meaning = Meaning::Summary(Summary::UNKNOWN);

const fn expansion(params: &'static str, expand: Expand) -> Meaning {
    Meaning::Expansion { params, expand, overrides: false }
}

/// Does nothing and returns 0.
const SUCCEEDS: Meaning = expansion("", |_, _| int(0));

const UNSUPPORTED: Meaning =
    expansion("", |b, c| b.unsupported(&format!("a call of `{}`", c.name), &[c.result])[0]);

impl Meaning {
    pub fn overrides_definition(&self) -> bool {
        matches!(self, Meaning::Expansion { overrides: true, .. })
    }

    /// Writes a direct call.
    pub fn call(
        &'static self,
        b: &mut Builder,
        name: &str,
        args: &[Operand],
        results: &[Ty],
    ) -> Parts {
        match self {
            Meaning::Summary(summary) => {
                if summary.sets_errno {
                    threads::cancellation_point(b);
                }
                call_summarised(b, name, summary, args, results)
            }
            Meaning::Expansion { params, expand, .. } => {
                let mut fitted = b.fit(args, &param_types(params, b.word()));
                fitted.extend(args.iter().skip(fitted.len()));
                let result = results.first().copied().unwrap_or(INT);
                let value = expand(b, &Call { name, args: &fitted, result });
                b.fit(&[value], results).into()
            }
        }
    }

    /// The function that a pointer to it points to.
    pub fn as_function(
        &'static self,
        unit: &mut Unit,
        name: &str,
        mut signature: Signature,
        variadic: bool,
        place: Place,
    ) -> FuncId {
        match self {
            // The other arguments of an indirect call are in a buffer, where a summary cannot
            // tell them apart.
            Meaning::Summary(summary) if variadic && summary.rest != Use::Value => {
                unit.summarised(name, &Summary::UNKNOWN)
            }
            Meaning::Summary(summary) => unit.summarised(name, summary),
            Meaning::Expansion { .. } if variadic && format::reads_format(name) => {
                unit.summarised(name, &Summary::UNKNOWN)
            }
            Meaning::Expansion { params, .. } => {
                if variadic {
                    signature.params = param_types(params, Ty::Int(unit.program.pointer_bits));
                }
                let results = signature.results.clone();
                unit.helper(name, signature, place, &mut |b, args| {
                    let values = self.call(b, name, args, &results);
                    b.ret(&values);
                })
            }
        }
    }
}

/// A call that does not fit the summary is of some other function of that name.
fn call_summarised(
    b: &mut Builder,
    name: &str,
    summary: &'static Summary,
    args: &[Operand],
    results: &[Ty],
) -> Parts {
    let types: Vec<Ty> = args.iter().map(|&arg| b.ty(arg)).collect();
    let summary = if summary.fits(&types, results) { summary } else { &Summary::UNKNOWN };
    let callee = b.unit.summarised(name, summary);
    b.call(Operand::Func(callee), args, results)
}

fn param_types(params: &str, word: Ty) -> Vec<Ty> {
    let ty = |letter| match letter {
        'p' => Ty::Ptr,
        'i' => INT,
        _ => word,
    };
    params.chars().map(ty).collect()
}

/// Linux's error numbers.
mod errno {
    pub const AGAIN: i32 = 11;
    pub const NO_MEMORY: i32 = 12;
    pub const BUSY: i32 = 16;
    pub const TIMED_OUT: i32 = 110;
}

fn errno_address(b: &mut Builder) -> Operand {
    b.unit.state(ERRNO, 4, true)
}

fn set_errno(b: &mut Builder, value: i32) {
    if b.unit.features.uses(&["errno_location", "errno", "error"]) {
        let address = errno_address(b);
        b.store(address, int(value), Atomicity::Internal);
    }
}

/// Writes `then`, to run unless `pointer` is null or zero.
fn unless_null(b: &mut Builder, pointer: Operand, then: impl FnOnce(&mut Builder)) {
    match pointer {
        Operand::Const(_, 0) => {}
        Operand::Reg(_) => {
            let is_set = b.is_set(pointer);
            b.when(is_set, then);
        }
        _ => then(b),
    }
}

/// Stores a result through a pointer that may be null.
fn store_if_wanted(b: &mut Builder, pointer: Operand, value: Operand) {
    unless_null(b, pointer, |b| b.store(pointer, value, Atomicity::Plain));
}

#[cfg(test)]
mod tests {
    use super::*;
    use heddle_ir::summary::{Extent, Returns};
    use rustc_hash::FxHashSet;

    #[test]
    fn no_name_has_two_meanings() {
        let mut seen = FxHashSet::default();
        for name in rows().flat_map(|(names, _)| names.split_ascii_whitespace()) {
            assert!(seen.insert(name), "{name}");
        }
    }

    #[test]
    fn summaries_refer_only_to_their_own_arguments() {
        for (names, meaning) in rows() {
            let Meaning::Summary(summary) = meaning else { continue };
            let is_number = |index: u8| summary.use_of(index.into()) == Use::Value;
            for used in summary.args {
                let (Use::Read(extent) | Use::Write(extent) | Use::ReadWrite(extent)) = *used
                else {
                    continue;
                };
                match extent {
                    Extent::Arg(index) => assert!(is_number(index), "{names}"),
                    Extent::Product(a, b) => assert!(is_number(a) && is_number(b), "{names}"),
                    _ => {}
                }
            }
            match summary.returns {
                Returns::UpToArg(index) => assert!(is_number(index), "{names}"),
                Returns::Into(index) => assert!(!is_number(index), "{names}"),
                _ => {}
            }
        }
    }
}
