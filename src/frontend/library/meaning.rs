//! What a row of the table says, and how a call is written from it.

use super::cancellation::{self, Point};
use super::streams::{self, Stream};
use super::summaries::{call_summarised, intern};
use super::{emit, environment, format, fortified, threads};
use crate::draft::{BYTE, Builder, INT, Parts, Signature, Unit, constant, int};
use heddle_ir::summary::{Summary, Use};
use heddle_ir::{Atomicity, FuncId, Operand, Place, Ty};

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

/// What many functions do besides their own work.
#[derive(Clone, Copy)]
pub struct Effects {
    point: Option<Point>,
    stream: Option<Stream>,
    /// The name of static state that it changes without a lock.
    state: Option<&'static str>,
    reads_environment: bool,
    orders: bool,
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
    const fn effects(&self) -> Effects {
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

    /// Writes a direct call.
    pub fn call(
        &'static self,
        b: &mut Builder,
        name: &str,
        args: &[Operand],
        results: &[Ty],
    ) -> Parts {
        let (effects, locks) = (self.effects(), !name.contains("_unlocked"));
        let is_from_table = !matches!(self, Meaning::General(_)) && !std::ptr::eq(self, &UNKNOWN);
        let plain = fortified::unwrapped(name, args).filter(|_| is_from_table);
        let (name, args) = plain.as_ref().map_or((name, args), |(name, args)| (name, args));
        if let Some(point) = effects.point {
            cancellation::point(b, point);
        }
        if let Some(state) = effects.state {
            let state = b.unit.state(state, 1, false);
            b.store(state, constant(BYTE, 0), Atomicity::Plain);
        }
        if effects.orders && threads::are_created(b) {
            emit::doubt(b);
        }
        if effects.reads_environment {
            environment::consult(b);
        }
        let held = effects.stream.and_then(|stream| streams::enter(b, name, stream, args, locks));
        let call = Call { name, args, result: results.first().copied().unwrap_or(INT) };
        let values = match self {
            Meaning::Summary(summary) | Meaning::Prefaced(_, summary) => {
                call_summarised(b, name, summary, args, results)
            }
            Meaning::Expansion { params, expand, .. } => {
                let mut fitted = b.fit(args, &param_types(params, b.word()));
                fitted.extend(args.iter().skip(fitted.len()));
                let value = expand(b, &call.with(&fitted));
                b.fit(&[value], results).into()
            }
            Meaning::General(expand) => {
                let values = expand(b, &call, results);
                b.fit(&values, results).into()
            }
        };
        streams::leave(b, held);
        values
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
            Meaning::Summary(summary) if !variadic || summary.rest == Use::Value => {
                return unit.summarised(name, summary);
            }
            Meaning::Prefaced(_, summary) if variadic && summary.rest == Use::Value => {
                return unit.summarised(name, summary);
            }
            // It is declared without a prototype.
            Meaning::Expansion { params, .. }
                if variadic && signature.params.len() == 1 && !format::reads_format(name) =>
            {
                signature.params = param_types(params, Ty::Int(unit.program.pointer_bits));
            }
            // The other arguments of an indirect call are in a buffer, and cannot be told apart.
            _ if variadic => return unit.summarised(name, &Summary::UNKNOWN),
            _ => {}
        }
        let results = signature.results.clone();
        unit.helper(name, signature, place, &mut |b, args| {
            let values = self.call(b, name, args, &results);
            b.ret(&values);
        })
    }
}

fn param_types(params: &str, word: Ty) -> Vec<Ty> {
    let ty = |letter| match letter {
        'p' => Ty::Ptr,
        'i' => INT,
        'l' => Ty::Int(64),
        _ => word,
    };
    params.trim_end_matches('*').chars().map(ty).collect()
}
