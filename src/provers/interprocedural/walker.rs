//! What is kept while the program is analysed, and while one instance is.

use super::frees::Frees;
use super::memory::{AreaId, Memory, address_of};
use super::state::{Cell, Content, Root, State, Term};
use super::value::{Life, Value};
use heddle_analysis::Facts;
use heddle_analysis::pointers::{InstanceId, Offsets, ThreadId};
use heddle_analysis::races::Races;
use heddle_analysis::shape::Shape;
use heddle_domains::Values;
use heddle_ir::{Check, Operand, Property, Reg, Site, Ty};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// The state in which an instance returns, which has only its parameters among its registers.
#[derive(Clone, PartialEq)]
pub struct Return {
    pub state: State,
    pub results: Vec<(Value, Ty)>,
}

/// What the latest analysis of an instance has found.
#[derive(Default)]
pub struct Findings {
    /// Each with its reason.
    pub alarms: FxHashMap<Check, &'static str>,
    /// The assertions whose condition is reached.
    pub evaluated: Vec<Site>,
    pub unsupported: Option<Site>,
    /// Whether a limit has made it forget something.
    pub curtailed: bool,
}

/// From the join of an instance's calls to the join of its returns.
#[derive(Default)]
pub struct Summary {
    pub entry: Option<State>,
    pub exit: Option<Return>,
    pub entry_growths: u32,
    pub exit_growths: u32,
    pub callers: FxHashSet<InstanceId>,
    pub is_begun: bool,
    pub findings: Findings,
}

pub struct Solver<'a> {
    pub facts: &'a Facts<'a>,
    pub races: Option<&'a Races>,
    pub frees: Option<Frees>,
    pub memory: Memory<'a>,
    pub summaries: IndexVec<InstanceId, Summary>,
    pub stale: BTreeSet<InstanceId>,
    /// How many analyses of instances are under way.
    pub depth: u32,
    pub stop: &'a dyn Fn() -> bool,
    pub stopped: bool,
    pub blocks: u64,
}

pub struct Walker<'w, 'a> {
    pub solver: &'w mut Solver<'a>,
    pub facts: &'a Facts<'a>,
    pub instance: InstanceId,
    pub shape: &'a Shape<'a>,
    /// The one thread that runs it, if there is one.
    pub thread: Option<ThreadId>,
    /// As of each register's latest definition.
    pub terms: IndexVec<Reg, Term>,
    /// For an element's address, the pointer that it was computed from.
    pub parents: IndexVec<Reg, Option<Reg>>,
    pub site: Site,
    /// Whether the states now cover every execution, so that effects are to be recorded.
    pub last: bool,
    pub findings: Findings,
    pub exit: Option<Return>,
}

impl Walker<'_, '_> {
    pub fn bits(&self, operand: Operand) -> u32 {
        self.facts.program.bits(self.shape.function.ty(operand))
    }

    pub fn word(&self) -> u32 {
        self.facts.program.pointer_bits.into()
    }

    pub fn alarm(&mut self, property: Property) {
        self.alarm_for(property, crate::conclusions::alarm(property));
    }

    pub fn alarm_for(&mut self, property: Property, reason: &'static str) {
        if self.last {
            self.findings.alarms.entry(Check { site: self.site, property }).or_insert(reason);
        }
    }

    pub fn term(&self, operand: Operand) -> Option<Term> {
        match operand {
            Operand::Reg(reg) => Some(self.terms[reg]),
            Operand::Global(id, offset) => Some(Term { root: Root::Global(id), offset }),
            _ => None,
        }
    }

    pub fn value(&self, state: &State, operand: Operand) -> Value {
        match operand {
            Operand::Reg(reg) => self.value_of(state, self.terms[reg]),
            Operand::Const(..) if self.bits(operand) > 64 => Value::any(64),
            Operand::Const(_, bits) => {
                Value::of(&Values::constant(bits as i128), self.bits(operand))
            }
            _ => address_of(self.facts.program, operand),
        }
    }

    pub fn value_of(&self, state: &State, Term { root, offset }: Term) -> Value {
        let value = match root {
            Root::Reg(reg) => state.reg(reg).unwrap_or(Value::any(self.bits(Operand::Reg(reg)))),
            Root::Global(id) => address_of(self.facts.program, Operand::Global(id, 0)),
            Root::Result => Value::any(64),
        };
        value.moved(offset.into(), offset.into(), self.word())
    }

    /// Makes a register a root.
    pub fn define(&mut self, state: &mut State, reg: Reg, value: Value) {
        (self.terms[reg], self.parents[reg]) = (Term::of(reg), None);
        state.set(reg, value);
    }

    /// The area of a scalar that an instance names.
    pub fn area(&mut self, instance: InstanceId, address: Term, len: u8) -> Option<AreaId> {
        let mut pointer = self.facts.pointers.of(instance, address.root.operand()?);
        pointer.by = pointer.by.plus(Offsets::at(address.offset.into()).into());
        Some(self.solver.memory.area(pointer, len.into()))
    }

    /// What a cell holds, in a form that needs no register.
    pub fn detached(&self, state: &State, content: Content) -> Content {
        match content {
            Content::Term(term) => Content::Value(self.value_of(state, term).lasting()),
            other => other,
        }
    }

    /// What a cell is known to have held, without regard to later stores.
    pub fn held(&self, state: &State, content: Content) -> Value {
        match content {
            Content::Term(term) => self.value_of(state, term).lasting(),
            Content::Value(value) | Content::Weak(value) => value,
        }
    }

    /// Allows for stores to some cells.
    pub fn weaken(&self, state: &mut State, is_hit: impl Fn(&Cell) -> bool) {
        for at in 0..state.cells.len() {
            let cell = &state.cells[at];
            if !matches!(cell.content, Content::Weak(_)) && is_hit(cell) {
                state.cells[at].content = Content::Weak(self.held(state, cell.content));
            }
        }
    }

    /// Forgets that objects are alive, if they were known to be for no better reason than `most`.
    pub fn doubt_lives(
        &mut self,
        state: &mut State,
        most: Life,
        may_end: impl Fn(&super::memory::Mortality) -> bool,
    ) {
        for (reg, value) in &mut state.regs {
            if value.address.is_some_and(|it| it.life != Life::Unknown && it.life <= most) {
                let set = self.facts.pointers.of(self.instance, Operand::Reg(*reg)).set;
                if may_end(&self.solver.memory.mortality(set)) {
                    *value = value.lasting();
                }
            }
        }
    }

    /// Covers both states, and says whether `state` had to grow.
    pub fn join(&self, state: &mut State, other: &State, widens: bool) -> bool {
        let combine = |a: Value, b: Value| if widens { a.widen(b) } else { a.join(b) };
        let common = |cell: &Cell| {
            let content = match (cell.content, other.cell(cell.key())?.content) {
                (own, theirs) if own == theirs => own,
                (own, theirs) => {
                    let value = combine(self.held(state, own), self.held(other, theirs));
                    let is_weak = [own, theirs].iter().any(|it| matches!(it, Content::Weak(_)));
                    if is_weak { Content::Weak(value) } else { Content::Value(value) }
                }
            };
            Some(Cell { content, ..*cell })
        };
        let regs =
            state.regs.iter().filter_map(|&(reg, own)| Some((reg, combine(own, other.reg(reg)?))));
        let joined = State {
            regs: regs.collect(),
            cells: state.cells.iter().filter_map(common).collect(),
            elements: state
                .elements
                .iter()
                .copied()
                .filter(|it| other.elements.contains(it))
                .collect(),
            alone: state.alone && other.alone,
        };
        std::mem::replace(state, joined) != *state
    }

    /// Makes `into` cover `state`.
    pub fn merge(&self, into: &mut Option<State>, state: State) {
        match into {
            Some(known) => _ = self.join(known, &state, false),
            None => *into = Some(state),
        }
    }
}
