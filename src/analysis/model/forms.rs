//! Addresses as linear forms, found by following definitions back. They tell when two addresses
//! are a known distance apart, although neither is known.

use super::{Access, Action, Atom, CellId, Expr, MAIN, Model, ObjectId, StmtId, address};
use crate::limits::model as limits;
use heddle_domains::{IntType, Linear, Values, Var};
use heddle_ir::{BinOp, Overflow};
use rustc_hash::FxHashMap;

/// The variables from here on stand for how often the cast that defines a register has wrapped.
const FIRST_WRAP: u32 = 1 << 31;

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
    /// The last that defines each register that only one procedure assigns.
    last_definitions: FxHashMap<Var, Option<StmtId>>,
    /// For each cell that is written, the last statement that may do so. `None` unless all are in
    /// the first thread's start function.
    last_writes: FxHashMap<CellId, Option<StmtId>>,
    /// The first thread runs alone before this statement.
    first_spawn: StmtId,
    /// One register for each computation, so that equal ones get equal forms.
    leaves: FxHashMap<Leaf, Var>,
    /// The registers that each of those is computed from.
    operands: FxHashMap<Var, Vec<Var>>,
}

impl<'m> Forms<'m> {
    pub fn new(model: &'m Model<'m>) -> Self {
        let (mut definitions, mut last_definitions) = (FxHashMap::default(), FxHashMap::default());
        for (id, stmt) in model.stmts.iter_enumerated() {
            if let Some(var) = stmt.action.defines() {
                definitions.entry(var).and_modify(|only| *only = None).or_insert(Some(id));
                let last = last_definitions.entry(var).or_insert(Some(id));
                *last = last.filter(|&last| model.proc_of(last) == model.proc_of(id)).and(Some(id));
            }
        }
        // These are assigned in one procedure and read in another.
        for &var in model.procs.iter().flat_map(|proc| proc.inputs.iter().chain(&proc.outputs)) {
            definitions.insert(var, None);
            last_definitions.insert(var, None);
        }
        let mut last_writes = FxHashMap::default();
        for stmt in model.stmts.indices() {
            let own = Some(stmt).filter(|_| model.proc_of(stmt) == model.threads[MAIN].root);
            for cell in model.cells_of(stmt, true) {
                last_writes
                    .entry(cell)
                    .and_modify(|last: &mut Option<_>| *last = last.and(own))
                    .or_insert(own);
            }
        }
        let first_spawn = model.first_spawn();
        let (leaves, operands) = Default::default();
        Forms { model, definitions, last_definitions, last_writes, first_spawn, leaves, operands }
    }

    pub fn definition(&self, var: Var) -> Option<StmtId> {
        self.definitions.get(&var).copied().flatten()
    }

    /// An access's address. Its variables are registers, and cells that hold their final value.
    pub fn address(&mut self, access: &Access) -> Option<Linear> {
        self.exactly(access.pointer?)?.offset(access.offset.into())
    }

    pub fn exactly(&mut self, atom: Atom) -> Option<Linear> {
        self.of(atom, false, 0)
    }

    /// As [`Self::exactly`], but it sees through casts that keep at least 32 bits. Each that may
    /// change its operand adds an unknown multiple of 2^32, which [`split_wraps`] takes out.
    pub fn loosely(&mut self, atom: Atom) -> Option<Linear> {
        self.of(atom, true, 0)
    }

    pub fn is_stable(&self, var: Var) -> bool {
        self.model.cell_of(var).is_some()
    }

    /// Whether a form of one start function keeps its value from a statement outside any loop on.
    pub fn is_constant_from(&self, form: &Linear, stmt: StmtId) -> bool {
        let settled = |&var: &Var| {
            let last = self.last_definitions.get(&var).copied().flatten();
            self.is_stable(var) || last.is_some_and(|last| last < stmt)
        };
        form.terms().iter().all(|(leaf, _)| {
            self.operands.get(leaf).map_or(settled(leaf), |operands| operands.iter().all(settled))
        })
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
        let Some(&Some(stmt)) = self.definitions.get(&var).filter(|_| depth < limits::FORM_DEPTH)
        else {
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
                let is_exact = from.signed && from.bits <= ty.bits;
                let wraps =
                    Linear::var(Var(FIRST_WRAP + var.0)).times(i128::from(!is_exact) << 32)?;
                return signed(a, from)?.plus(&wraps);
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
            .filter(|(leaf, _)| leaf.0 < FIRST_WRAP)
            .flat_map(|(leaf, _)| self.operands.get(leaf).cloned().unwrap_or(vec![*leaf]));
        let below = below.collect();
        let known = *self.leaves.entry(leaf).or_insert(var);
        self.operands.insert(known, below);
        Some(Linear::var(known))
    }

    /// The cell that a load reads, if nothing writes it afterwards.
    fn stable_cell(&self, load: StmtId, access: &Access) -> Option<Var> {
        let model = self.model;
        access.constant_address()?;
        let whole = |&id: &CellId| {
            let cell = &model.cells[id];
            cell.single
                && Some(cell.size) == access.constant_size()
                && access.constant_address()
                    == Some(address::base(cell.object) + i128::from(cell.offsets.first))
        };
        let cell = model.cells_met(load, access).into_iter().find(whole)?;
        let from = match model.thread_of(load) {
            MAIN if model.is_in_root(load) => model.earliest_after(load),
            MAIN => StmtId::new(0),
            _ => self.first_spawn,
        };
        let settled =
            self.last_writes.get(&cell).is_none_or(|last| last.is_some_and(|last| last < from));
        let same_for_all =
            model.objects[model.cells[cell].object].escapes || model.thread_of(load) == MAIN;
        (settled && same_for_all).then(|| model.var_of(cell))
    }
}

/// A loose form without the wrapping of its casts, and a modulus up to which it is then right: a
/// power of two, or 0 if it is exact.
pub fn split_wraps(form: &Linear) -> Option<(Linear, i128)> {
    let (mut plain, mut factors) = (form.clone(), 0);
    for &(var, factor) in form.terms().iter().filter(|(var, _)| var.0 >= FIRST_WRAP) {
        plain = plain.minus(&Linear::var(var).times(factor)?)?;
        factors |= factor;
    }
    Some((plain, factors & factors.wrapping_neg()))
}

/// The object whose constant address a form starts from.
pub fn base_object(form: &Linear) -> Option<ObjectId> {
    address::split(form.constant_part()).map(|(object, _)| object)
}
