//! A case is the body of a C function, with marks on the lines that are compared.

use std::collections::BTreeMap;

pub const PRELUDE: &str = include_str!("prelude.h");

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    /// A statement.
    None,
    /// `= VALUE`: an integer that is the same in every run, given the values before it.
    Certain,
    /// `? VALUE`: one that the world outside or the library may choose.
    Possible,
    /// `@ OBJECT`: the last byte of a `BLANK` object that has changed. It is only possible.
    LastByte,
    /// `! STATEMENT`: it may have a fault, of a kind that the sanitizers see.
    Risky,
}

#[derive(Clone)]
pub struct Case(pub Vec<(Mark, String)>);

impl Case {
    pub fn parse(text: &str) -> Case {
        let line = |line: &str| match line.trim().split_at_checked(2) {
            Some(("= ", rest)) => (Mark::Certain, rest.to_owned()),
            Some(("? ", rest)) => (Mark::Possible, rest.to_owned()),
            Some(("@ ", rest)) => (Mark::LastByte, rest.to_owned()),
            Some(("! ", rest)) => (Mark::Risky, rest.to_owned()),
            _ => (Mark::None, line.to_owned()),
        };
        Case(text.lines().map(line).collect())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Memory,
    Overflow,
    Division,
}

/// What a native run of a case showed.
#[derive(Clone, Default)]
pub struct Outcome {
    /// The value at each marked line that was reached. For a last byte, 256 times its offset is added.
    pub values: BTreeMap<usize, i64>,
    /// The risky line at which the run ended.
    pub fault: Option<(usize, Fault)>,
}
