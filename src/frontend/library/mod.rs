//! What pthread and libc functions mean.
//!
//! One table maps a name to a [`Meaning`]. Functions that synchronise, allocate or keep pointers
//! are expanded at each call into the primitives of the IR, so that no engine has to know them.
//! The others stay calls, and carry a summary of what they may read, write and return.

mod arguments;
mod atomics;
mod attributes;
mod calls;
mod cancellation;
mod clocks;
mod conventions;
mod cookies;
mod descriptors;
mod emit;
mod environment;
mod errno;
mod fork;
mod format;
mod fortified;
mod futex;
mod handlers;
mod heap;
mod holds;
mod joins;
mod keys;
mod limits;
mod locks;
mod mappings;
mod meaning;
pub mod model;
mod network;
mod notation;
mod objects;
mod posix;
mod process;
mod random;
mod records;
mod remote;
mod robust;
mod search;
mod signals;
mod standard;
mod streams;
mod strings;
mod summaries;
mod survey;
mod threads;
mod uses;
mod waiting;

pub use arguments::main_arguments;
pub use attributes::declared;
pub use cancellation::asynchronous_cancellation_point;
pub use locks::{may_hold_mutex_kind, may_hold_preference};
use meaning::Table;
pub use meaning::{Meaning, UNKNOWN};
pub use process::{exit_process, exit_with, initialise};
pub use signals::{HANDLERS_AS_THREADS, signal_mask};
pub use survey::survey;
pub use threads::{exit_thread, spawn_any_number};

use heddle_ir::names::plain_name;
use rustc_hash::FxHashMap;
use std::sync::LazyLock;

static TABLES: &[Table] = &[
    arguments::TABLE,
    atomics::TABLE,
    cancellation::TABLE,
    clocks::TABLE,
    conventions::TABLE,
    descriptors::TABLE,
    environment::TABLE,
    fork::TABLE,
    format::PRINTING,
    format::SCANNING,
    heap::TABLE,
    keys::TABLE,
    locks::TABLE,
    mappings::TABLE,
    network::TABLE,
    posix::TABLE,
    process::TABLE,
    random::TABLE,
    records::TABLE,
    remote::TABLE,
    robust::TABLE,
    search::TABLE,
    signals::SETS,
    signals::TABLE,
    standard::TABLE,
    streams::TABLE,
    strings::TABLE,
    threads::TABLE,
    waiting::TABLE,
];

fn rows() -> impl Iterator<Item = (&'static str, &'static Meaning)> {
    let named = |(names, meaning): &'static (&str, Meaning)| {
        names.split_ascii_whitespace().map(move |name| (name, meaning))
    };
    TABLES.iter().copied().flatten().flat_map(named)
}

pub fn meaning(name: &str) -> Option<&'static Meaning> {
    static TABLE: LazyLock<FxHashMap<&str, &Meaning>> = LazyLock::new(|| rows().collect());
    let family = conventions::family(name).or_else(|| atomics::family(name));
    TABLE.get(name).copied().or(family).or_else(|| TABLE.get(plain_name(name)).copied())
}

#[cfg(test)]
mod tests {
    use super::*;
    use heddle_ir::summary::{Extent, Returns, Use};
    use rustc_hash::FxHashSet;

    #[test]
    fn no_name_has_two_meanings() {
        let mut seen = FxHashSet::default();
        for (name, _) in rows() {
            assert!(seen.insert(name), "{name}");
        }
    }

    #[test]
    fn summaries_refer_only_to_their_own_arguments() {
        for (name, meaning) in rows() {
            let (Meaning::Summary(summary) | Meaning::Prefaced(_, summary)) = meaning else {
                continue;
            };
            let is_number = |index: u8| summary.use_of(index.into()) == Use::Value;
            for used in summary.args {
                let (Use::Read(extent) | Use::Write(extent) | Use::ReadWrite(extent)) = *used
                else {
                    continue;
                };
                match extent {
                    Extent::Arg(index) => assert!(is_number(index), "{name}"),
                    Extent::Product(a, b) => assert!(is_number(a) && is_number(b), "{name}"),
                    _ => {}
                }
            }
            match summary.returns {
                Returns::UpToArg(index) => assert!(is_number(index), "{name}"),
                Returns::Into(index) => assert!(!is_number(index), "{name}"),
                _ => {}
            }
        }
    }
}
