//! What a row of the table says.

use super::summaries::{call_summarised, intern};
use crate::draft::{Builder, Parts, int};
use heddle_ir::summary::{Summary, Use};
use heddle_ir::{Operand, Ty};

/// Names, separated by spaces, and the meaning that they share.
pub type Table = &'static [(&'static str, Meaning)];

/// One call that is being expanded. Indexing gives its arguments.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub(super) name: &'a str,
    pub(super) args: &'a [Operand],
    /// The type that the caller expects; `int` if it expects nothing.
    pub(super) result: Ty,
}

impl std::ops::Index<usize> for Call<'_> {
    type Output = Operand;

    fn index(&self, index: usize) -> &Operand {
        &self.args[index]
    }
}

impl<'a> Call<'a> {
    /// Leaves the call as it is, with this summary.
    pub(super) fn summarised(&self, b: &mut Builder, summary: Summary) -> Operand {
        self.using(b, summary.args, summary)
    }

    /// As [`Call::summarised`], with `uses` in place of the summary's own.
    pub(super) fn using(&self, b: &mut Builder, uses: &[Use], summary: Summary) -> Operand {
        call_summarised(b, self.name, intern(&summary, uses), self.args, &[self.result])[0]
    }

    pub(super) fn with(self, args: &'a [Operand]) -> Self {
        Call { args, ..self }
    }

    pub(super) fn giving(self, result: Ty) -> Self {
        Call { result, ..self }
    }

    /// Calls a part of the function, whose result is a pointer.
    pub(super) fn part(&self, b: &mut Builder, summary: Summary, args: &[Operand]) -> Operand {
        let name = format!("{} (part)", self.name);
        Call { name: &name, args, result: Ty::Ptr }.summarised(b, summary)
    }
}

/// Writes what a call does, and returns its result; anything, if it has none.
pub(super) type Expand = fn(&mut Builder, &Call) -> Operand;

/// An expansion that is told the type of each result, and may have data of its own.
pub(super) type General = dyn Fn(&mut Builder, &Call, &[Ty]) -> Parts + Sync;

/// Whether a thread that has been cancelled ends in a call.
#[derive(Clone, Copy, Debug)]
pub enum Point {
    Certain,
    /// Both can happen, as in a function of `stdio.h`, which may find all it needs in a buffer.
    Possible,
    /// Proofs allow for both, and no failure is confirmed.
    Unspecified,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Which {
    Argument(usize),
    Standard(&'static str),
}

/// The stream that a function works on.
#[derive(Clone, Copy)]
pub struct Stream {
    pub which: Which,
    /// Whether data passes through it.
    pub transfers: bool,
    /// Whether what is known of the next character is left to the function.
    pub peeks: bool,
}

impl Stream {
    pub fn argument(self) -> Option<usize> {
        if let Which::Argument(index) = self.which { Some(index) } else { None }
    }
}

/// What many functions do besides their own work.
#[derive(Clone, Copy)]
pub struct Effects {
    pub(super) point: Option<Point>,
    pub(super) stream: Option<Stream>,
    /// The name of static state that it changes without a lock.
    pub(super) state: Option<&'static str>,
    pub(super) reads_environment: bool,
    pub(super) orders: bool,
}

pub enum Meaning {
    Summary(Summary),
    Prefaced(Effects, Summary),
    Expansion {
        /// A letter for each parameter that it reads: `p`ointer, `i`nt, `l`ong long or si`z`e. A last
        /// `*` stands for any more, which may be addresses whatever their types.
        params: &'static str,
        expand: Expand,
        effects: Effects,
        /// Whether it holds even if the program defines the function.
        overrides: bool,
    },
    General(&'static General),
}

pub static UNKNOWN: Meaning = Meaning::Summary(Summary::UNKNOWN);

const NO_EFFECTS: Effects =
    Effects { point: None, stream: None, state: None, reads_environment: false, orders: false };

pub(super) const fn expansion(params: &'static str, expand: Expand) -> Meaning {
    Meaning::Expansion { params, expand, effects: NO_EFFECTS, overrides: false }
}

/// Does nothing and returns 0.
pub(super) const SUCCEEDS: Meaning = expansion("", |_, _| int(0));

pub(super) const UNSUPPORTED: Meaning =
    expansion("", |b, c| b.unsupported(&format!("a call of `{}`", c.name), &[c.result])[0]);

impl Meaning {
    pub(super) const fn effects(&self) -> Effects {
        match self {
            Meaning::Prefaced(effects, _) | Meaning::Expansion { effects, .. } => *effects,
            Meaning::Summary(Summary { sets_errno: true, .. }) => {
                Effects { point: Some(Point::Unspecified), ..NO_EFFECTS }
            }
            _ => NO_EFFECTS,
        }
    }

    const fn having(self, effects: Effects) -> Meaning {
        match self {
            Meaning::Summary(summary) | Meaning::Prefaced(_, summary) => {
                Meaning::Prefaced(effects, summary)
            }
            Meaning::Expansion { params, expand, overrides, .. } => {
                Meaning::Expansion { params, expand, effects, overrides }
            }
            Meaning::General(_) => panic!("a general expansion writes its own effects"),
        }
    }

    pub(super) const fn overriding(mut self) -> Meaning {
        if let Meaning::Expansion { overrides, .. } = &mut self {
            *overrides = true;
        }
        self
    }

    /// A thread with a pending cancellation ends here.
    pub(super) const fn waits(self) -> Meaning {
        let effects = Effects { point: Some(Point::Certain), ..self.effects() };
        self.having(effects)
    }

    /// A thread with a pending cancellation may end here.
    pub(super) const fn may_wait(self) -> Meaning {
        let effects = Effects { point: Some(Point::Unspecified), ..self.effects() };
        self.having(effects)
    }

    pub(super) const fn on(self, stream: Stream) -> Meaning {
        let mut effects = Effects { stream: Some(stream), ..self.effects() };
        if stream.transfers {
            effects.point = Some(Point::Possible);
        }
        self.having(effects)
    }

    pub(super) const fn changes(self, state: &'static str) -> Meaning {
        let effects = Effects { state: Some(state), ..self.effects() };
        self.having(effects)
    }

    pub(super) const fn reads_environment(self) -> Meaning {
        let effects = Effects { reads_environment: true, ..self.effects() };
        self.having(effects)
    }

    /// It may wait for another thread in a way that is not modelled, so no failure after it is
    /// confirmed.
    pub(super) const fn may_order(self) -> Meaning {
        let effects = Effects { orders: true, ..self.effects() };
        self.having(effects)
    }

    pub fn overrides_definition(&self) -> bool {
        matches!(self, Meaning::Expansion { overrides: true, .. })
    }

    /// Whether it may take an argument for an address, even if that is passed as an integer.
    pub fn may_follow(&self, index: usize) -> bool {
        match self {
            Meaning::Summary(summary) | Meaning::Prefaced(_, summary) => {
                summary.use_of(index) != Use::Value
            }
            Meaning::Expansion { params, .. } => params.ends_with('*') && index + 1 >= params.len(),
            Meaning::General(_) => false,
        }
    }

    pub(super) fn is_cancellation_point(&self) -> bool {
        self.effects().point.is_some()
    }

    /// The index of the argument that is a stream.
    pub(super) fn stream_argument(&self) -> Option<usize> {
        self.effects().stream?.argument()
    }
}
