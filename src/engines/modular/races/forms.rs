//! Addresses as linear forms, found by following definitions back. They tell when two addresses
//! are a known distance apart, although neither is known.

use crate::engines::modular::pass::Channel;
use crate::engines::modular::rounds::Outcome;
use crate::ir::{BinOp, Overflow};
use crate::model::{Access, Action, Atom, Expr, Model, Sharing, StmtId};
use heddle_domains::{IntType, Linear, Values, Var};
use rustc_hash::{FxHashMap, FxHashSet};

const DEEPEST: u32 = 16;

/// What a register is, where that is no linear form of others.
#[derive(PartialEq, Eq, Hash)]
enum Leaf {
    Resize(Linear, IntType, u32),
    Binary(BinOp, Linear, Linear, u32),
}

pub struct Forms<'m> {
    model: &'m Model<'m>,
    /// The statement that defines each register that has only one.
    definitions: FxHashMap<Var, Option<StmtId>>,
    /// The cells that are written while several threads run.
    unstable: FxHashSet<Var>,
    /// The last statement of the first thread that may write each cell.
    last_writes: FxHashMap<crate::model::CellId, StmtId>,
    /// One register for each computation, so that equal ones get equal forms.
    leaves: FxHashMap<Leaf, Var>,
    /// The registers that each of those is computed from.
    operands: FxHashMap<Var, Vec<Var>>,
}

impl<'m> Forms<'m> {
    pub fn new(model: &'m Model<'m>, outcome: &Outcome) -> Self {
        let mut definitions = FxHashMap::default();
        for (id, stmt) in model.stmts.iter_enumerated() {
            if let Some(var) = stmt.action.defines() {
                definitions.entry(var).and_modify(|only| *only = None).or_insert(Some(id));
            }
        }
        // These are assigned in one procedure and read in another.
        for &var in model.procs.iter().flat_map(|proc| proc.inputs.iter().chain(&proc.outputs)) {
            definitions.insert(var, None);
        }
        let stored =
            outcome.effects().flat_map(|effects| &effects.values).filter_map(|(channel, ..)| {
                match channel {
                    Channel::Store { cell, .. } => Some(model.var_of(*cell)),
                    Channel::Release { .. } => None,
                }
            });
        let mut last_writes = FxHashMap::default();
        for stmt in model
            .stmts
            .indices()
            .filter(|&stmt| !model.large && model.thread_of(stmt) == crate::model::MAIN)
        {
            last_writes.extend(model.cells_of(stmt, true).into_iter().map(|cell| (cell, stmt)));
        }
        Forms {
            model,
            definitions,
            last_writes,
            unstable: stored.collect(),
            leaves: FxHashMap::default(),
            operands: FxHashMap::default(),
        }
    }

    /// An access's address. Its variables are registers, and cells that hold one value for as
    /// long as several threads run.
    pub fn address(&mut self, access: &Access) -> Option<Linear> {
        self.of(access.pointer?, false, 0)?.offset(access.offset.into())
    }

    /// As [`Self::address`] for any atom, but blind to casts that keep at least 32 bits. It is
    /// right modulo 2^32.
    pub fn loosely(&mut self, atom: Atom) -> Option<Linear> {
        self.of(atom, true, 0)
    }

    pub fn is_stable(&self, var: Var) -> bool {
        self.model.cell_of(var).is_some()
    }

    /// Whether a form changes its meaning when a register is assigned.
    pub fn depends_on(&self, form: &Linear, var: Var) -> bool {
        let uses = |leaf: Var| {
            self.operands.get(&leaf).map_or(leaf == var, |operands| operands.contains(&var))
        };
        form.terms().iter().any(|&(leaf, _)| uses(leaf))
    }

    fn of(&mut self, atom: Atom, loosely: bool, depth: u32) -> Option<Linear> {
        let model = self.model;
        let var = match atom {
            Atom::Const(value) => return Some(Linear::constant(value)),
            Atom::Var(var) => var,
        };
        let Some(&Some(stmt)) = self.definitions.get(&var).filter(|_| depth < DEEPEST) else {
            return Some(Linear::var(var));
        };
        let ty = IntType { signed: true, ..model.sort(var).ty };
        let mut signed = |atom: Atom, ty: IntType| match atom {
            Atom::Const(value) => {
                ty.wrap(&Values::constant(value)).as_constant().map(Linear::constant)
            }
            Atom::Var(_) => self.of(atom, loosely, depth + 1),
        };
        let leaf = match model.stmts[stmt].action {
            Action::Assign(_, Expr::Copy(a)) => return self.of(a, loosely, depth + 1),
            Action::Assign(_, Expr::Offset { base, index, scale, bytes }) => {
                let moved = signed(index, ty)?.times(scale.into())?.offset(bytes.into())?;
                return self.of(base, loosely, depth + 1)?.plus(&moved);
            }
            Action::Assign(_, Expr::Resize { a, from })
                if loosely && from.bits.min(ty.bits) >= 32 =>
            {
                return signed(a, from);
            }
            Action::Assign(_, Expr::Resize { a, from }) => {
                Leaf::Resize(signed(a, from)?, from, ty.bits)
            }
            Action::Assign(_, Expr::Binary { op, overflow, a, b }) => {
                let (a, b) = (signed(a, ty)?, signed(b, ty)?);
                let factor = |form: &Linear| form.terms().is_empty().then(|| form.constant_part());
                match (op, overflow == Overflow::Signed, factor(&a), factor(&b)) {
                    (BinOp::Add, true, ..) => return a.plus(&b),
                    (BinOp::Sub, true, ..) => return a.minus(&b),
                    (BinOp::Mul, true, Some(factor), _) => return b.times(factor),
                    (BinOp::Mul, true, _, Some(factor)) => return a.times(factor),
                    (BinOp::Shl | BinOp::LShr | BinOp::AShr, _, _, None) => {
                        return Some(Linear::var(var));
                    }
                    _ => Leaf::Binary(op, a, b, ty.bits),
                }
            }
            Action::Load(_, ref access) => {
                return Some(Linear::var(self.stable_cell(stmt, access).unwrap_or(var)));
            }
            _ => return Some(Linear::var(var)),
        };
        let (Leaf::Resize(a, ..) | Leaf::Binary(_, a, ..)) = &leaf;
        let more = if let Leaf::Binary(_, _, b, _) = &leaf { b.terms() } else { &[] };
        let below = a
            .terms()
            .iter()
            .chain(more)
            .flat_map(|(leaf, _)| self.operands.get(leaf).cloned().unwrap_or(vec![*leaf]));
        let below = below.collect();
        let known = *self.leaves.entry(leaf).or_insert(var);
        self.operands.insert(known, below);
        Some(Linear::var(known))
    }

    /// The cell that a load reads, if it is stable and the load runs only among several threads.
    fn stable_cell(&self, stmt: StmtId, access: &Access) -> Option<Var> {
        let model = self.model;
        access.constant_address()?;
        let whole = |cell: &crate::model::Cell| {
            cell.single
                && cell.sharing == Sharing::Shared
                && Some(cell.size) == access.constant_size()
        };
        let cell = model
            .cells_met(stmt, access)
            .into_iter()
            .find(|&cell| whole(&model.cells[cell]) && model.cells[cell].offsets.first >= 0)?;
        let var = model.var_of(cell);
        (!self.unstable.contains(&var) && !self.written_after(stmt, cell)).then_some(var)
    }

    /// Whether the first thread, which alone can change a stable cell, may do so after a load.
    fn written_after(&self, load: StmtId, cell: crate::model::CellId) -> bool {
        let model = self.model;
        let outer = model.nodes[model.stmts[load].node].outer_loop;
        let from = outer.map_or(load, |head| StmtId::from_raw(model.nodes[head].stmts.start));
        model.thread_of(load) == crate::model::MAIN
            && (!model.is_in_root(load)
                || self.last_writes.get(&cell).is_some_and(|&last| last >= from))
    }
}
