//! Reading and writing the bytes of one object.

use super::contents::{Below, Change, Contents, Data, Patch, Unknown};
use super::graph::Skeleton;
use super::value::{Kind, ObjectId, Value};
use crate::term::{Shape, Term};
use heddle_ir::{BinOp, Initialiser, Operand};
use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

/// The widest value, in bytes.
const WIDEST: u64 = 16;
/// Unknown memory is made of aligned words of so many bytes.
const WORD: u32 = 4;

/// Where to cut a value of several bytes in two.
pub fn half(size: u32) -> u32 {
    1 << (size - 1).ilog2()
}

/// The offsets in a range that a shape admits.
fn admitted(shape: Shape, range: Range<u64>) -> impl Iterator<Item = u64> {
    let stride = 1u64 << shape.fixed;
    let start = range.start.max(shape.lo as u64);
    let first = start.saturating_add(shape.residue.wrapping_sub(start) % stride);
    (first..range.end.min((shape.hi as u64).saturating_add(1))).step_by(stride as usize)
}

impl Skeleton<'_> {
    fn bytes(&self, value: Value) -> u64 {
        (self.terms.width(value.bits) / 8).into()
    }

    /// `size` bytes. What lies outside the object is of no account.
    pub fn read(&mut self, contents: &Contents, offset: Term, size: u32) -> Value {
        let t = self.terms;
        if let Some(start) = t.value(offset) {
            return self.read_at(contents, start as u64, size);
        }
        let shape = t.shape(offset);
        let reach = |(&start, &cell)| {
            admitted(
                shape,
                u64::saturating_sub(start, u64::from(size) - 1)..start + self.bytes(cell),
            )
        };
        let mut starts: BTreeSet<u64> = contents.cells.iter().flat_map(reach).collect();
        let end = t.shape(self.size(contents.object)).hi as u64;
        let mut inside = admitted(shape, 0..end.saturating_sub(u64::from(size) - 1));
        let covered = match t.cases(offset) {
            Some(cases) if !matches!(contents.below, Below::Shared(_)) => {
                starts = cases.iter().map(|&case| case as u64).collect();
                true
            }
            _ => inside.all(|start| starts.contains(&start)),
        };
        let rest = match covered.then(|| starts.pop_last()).flatten() {
            Some(last) => self.read_at(contents, last, size),
            None => self.read_below(contents, offset, size),
        };
        starts.into_iter().fold(rest, |rest, start| {
            Value::ite(t, t.is(offset, start.into()), self.read_at(contents, start, size), rest)
        })
    }

    fn overlapping(&self, contents: &Contents, start: u64, size: u64) -> Vec<(u64, Value)> {
        let near = contents.cells.range(start.saturating_sub(WIDEST)..start.saturating_add(size));
        near.map(|(&at, &cell)| (at, cell)).filter(|&(at, c)| at + self.bytes(c) > start).collect()
    }

    fn read_at(&mut self, contents: &Contents, start: u64, size: u32) -> Value {
        let offset = self.word(start);
        match self.overlapping(contents, start, size.into())[..] {
            [] => self.read_below(contents, offset, size),
            [(at, cell)] if at <= start && start + u64::from(size) <= at + self.bytes(cell) => {
                self.slice(cell, 8 * (start - at) as u32, 8 * size)
            }
            _ => self.in_halves(offset, size, |this, at, size| this.read(contents, at, size)),
        }
    }

    fn in_halves(
        &mut self,
        offset: Term,
        size: u32,
        mut read: impl FnMut(&mut Self, Term, u32) -> Value,
    ) -> Value {
        let low = read(self, offset, half(size));
        let high = read(self, self.terms.plus(offset, half(size).into()), size - half(size));
        self.concat(high, low)
    }

    fn read_below(&mut self, contents: &Contents, offset: Term, size: u32) -> Value {
        let t = self.terms;
        let layer = match &contents.below {
            Below::Initial => return self.initial(contents.object, offset, size),
            Below::Shared(step) => return self.placeholder(*step, contents.object, offset, size),
            Below::Layer(layer) => layer,
        };
        if let Some(&known) = layer.read_before.borrow().get(&(offset, size)) {
            return known;
        }
        let value = match &layer.change {
            Change::Either(condition, a, b) => {
                Value::ite(t, *condition, self.read(a, offset, size), self.read(b, offset, size))
            }
            Change::Patched(patch, rest) => match self.covers(patch, offset, size) {
                Some(Term::FALSE) => self.read(rest, offset, size),
                Some(Term::TRUE) if !patch.may_spare() => self.patched(patch, offset, size),
                Some(mut when) => {
                    let (new, old) =
                        (self.patched(patch, offset, size), self.read(rest, offset, size));
                    if old.is_number(t) != Term::TRUE {
                        when = t.and(when, t.not(self.spares(patch, offset)));
                    }
                    Value::ite(t, when, new, old)
                }
                None => self.in_halves(offset, size, |this, offset, size| {
                    this.read_below(contents, offset, size)
                }),
            },
        };
        layer.read_before.borrow_mut().insert((offset, size), value);
        value
    }

    /// When a patch holds all the bytes of a read, or `None` if it may hold only some.
    pub fn covers(&self, patch: &Patch, offset: Term, size: u32) -> Option<Term> {
        let t = self.terms;
        if let Data::Unknown(Unknown::Havocked(..)) = patch.data {
            return Some(Term::TRUE);
        }
        let (read, written) = (t.shape(offset), t.shape(patch.offset));
        let len = t.shape(patch.len);
        if read.hi + u128::from(size) <= written.lo || written.hi + len.hi <= read.lo {
            return Some(Term::FALSE);
        }
        let distance = t.sub(offset, patch.offset);
        let aligned = size.is_power_of_two()
            && t.shape(distance).zeros().min(len.zeros()) >= size.trailing_zeros();
        if aligned {
            let whole = t.is(patch.len, size.into()) == Term::TRUE;
            return Some(if whole {
                t.eq(offset, patch.offset)
            } else {
                t.ult(distance, patch.len)
            });
        }
        if t.shape(distance).hi + u128::from(size) <= len.lo {
            return Some(Term::TRUE);
        }
        (self.overlap((offset, self.word(size.into())), (patch.offset, patch.len)) == Term::FALSE)
            .then_some(Term::FALSE)
    }

    /// When a library call leaves the value at an offset as it was. That matters only for a
    /// pointer, since what the call writes may be any number.
    pub fn spares(&mut self, patch: &Patch, offset: Term) -> Term {
        let t = self.terms;
        let Data::Unknown(Unknown::Written(visit, arg)) = patch.data else { return Term::FALSE };
        let memory = self.memory(Unknown::Spared(visit, arg));
        t.is(t.word(memory, t.sub(offset, patch.offset)), 0)
    }

    /// When two runs of bytes in one object, each an offset and a length that is not zero, meet.
    pub fn overlap(&self, (a, a_len): (Term, Term), (b, b_len): (Term, Term)) -> Term {
        let t = self.terms;
        let (x, y) = (t.shape(a), t.shape(b));
        if x.hi + t.shape(a_len).hi <= y.lo || y.hi + t.shape(b_len).hi <= x.lo {
            return Term::FALSE;
        }
        let (apart, a_most, b_most) = (t.shape(t.sub(a, b)), t.shape(a_len).hi, t.shape(b_len).hi);
        let ahead = u128::from(apart.residue);
        if b_most <= ahead && ahead + a_most <= 1 << apart.fixed {
            return Term::FALSE;
        }
        if a_most.max(b_most) <= 1 << apart.zeros() {
            return t.eq(a, b);
        }
        t.or(t.ult(t.sub(a, b), b_len), t.ult(t.sub(b, a), a_len))
    }

    /// What a read gets from a patch that covers it.
    pub fn patched(&mut self, patch: &Patch, offset: Term, size: u32) -> Value {
        let t = self.terms;
        let distance = t.sub(offset, patch.offset);
        match patch.data {
            Data::Scalar(value) if self.bytes(value) == u64::from(size) => value,
            Data::Scalar(value) => {
                let bits = self.numeric(value);
                Value::derived(t, self.bytes_of(bits, distance, size), &[value])
            }
            Data::Fill(byte) => {
                Value::number(t, (1..size).fold(byte, |rest, _| t.concat(byte, rest)))
            }
            Data::Copy(ref source, from) => self.read(source, t.add(from, distance), size),
            Data::Unknown(unknown) => {
                let value = self.unknown(unknown, distance, size);
                let lost = match unknown {
                    Unknown::Havocked(_, object) => self.knowledge.with_pointers.contains(&object),
                    _ => matches!(unknown, Unknown::Carried(..)),
                };
                if lost { Value { tag: ObjectId::LOST.tag(t), ..value } } else { value }
            }
        }
    }

    /// `size` bytes of `bits`, from a byte that must lie in it.
    fn bytes_of(&self, bits: Term, from: Term, size: u32) -> Term {
        let t = self.terms;
        let starts = admitted(t.shape(from), 1..u64::from(t.width(bits) / 8 - size) + 1);
        starts.fold(t.extract(bits, 0, 8 * size), |rest, start| {
            t.ite(t.is(from, start.into()), t.extract(bits, 8 * start as u32, 8 * size), rest)
        })
    }

    /// What an object holds before anything is written to it.
    pub fn initial(&mut self, object: ObjectId, offset: Term, size: u32) -> Value {
        let t = self.terms;
        let zero = Value::number(t, t.constant(8 * size, 0));
        match self.kind(object) {
            Kind::Global(id) if self.program.globals[id].init.is_some() => {
                let Some(init) = &self.program.globals[id].init else { return zero };
                let last_pointer = init.pointers.last().map_or(0, |(at, _)| at + WIDEST);
                let end = last_pointer.max(init.bytes.len() as u64);
                admitted(t.shape(offset), 0..end).fold(zero, |rest, start| {
                    let value = self.initialised(init, start, size);
                    if value == zero {
                        return rest;
                    }
                    Value::ite(t, t.is(offset, start.into()), value, rest)
                })
            }
            Kind::Life | Kind::Stack { zeroed: true } | Kind::Heap { zeroed: true } => zero,
            _ => self.unknown(Unknown::Object(object), offset, size),
        }
    }

    fn initialised(&mut self, init: &Initialiser, start: u64, size: u32) -> Value {
        let t = self.terms;
        let (width, end) = (u64::from(self.program.pointer_bits / 8), start + u64::from(size));
        let next = init.pointers.partition_point(|(at, _)| at + width <= start);
        match init.pointers.get(next).filter(|(at, _)| *at < end) {
            None => {
                let byte = |at: u64| u128::from(init.bytes.get(at as usize).copied().unwrap_or(0));
                let bits = (start..end).rev().fold(0, |high, at| high << 8 | byte(at));
                Value::number(t, t.constant(8 * size, bits))
            }
            Some(&(at, operand)) if at <= start && end <= at + width => {
                let pointer = self.constant(operand, ObjectId::MAIN_THREAD);
                self.slice(pointer, 8 * (start - at) as u32, 8 * size)
            }
            Some(_) => self.in_halves(self.word(start), size, |this, offset, size| {
                this.initialised(init, t.shape(offset).lo as u64, size)
            }),
        }
    }

    /// The value that an operand other than a register has in a thread.
    pub fn constant(&mut self, operand: Operand, thread: ObjectId) -> Value {
        let (kind, owner, offset) = match operand {
            Operand::Global(id, offset) => {
                let owner = self.program.globals[id].thread_local.then_some((thread, None));
                (Kind::Global(id), owner, offset)
            }
            Operand::Func(id) => (Kind::Function(id), None, 0),
            Operand::Const(ty, bits) => {
                return Value::number(self.terms, self.terms.constant(self.program.bits(ty), bits));
            }
            Operand::Reg(_) => unreachable!("a register is not a constant"),
        };
        let object = self.object(kind, owner);
        self.pointer(object, offset as u64)
    }

    fn unknown(&mut self, unknown: Unknown, offset: Term, size: u32) -> Value {
        let t = self.terms;
        let zeros = t.shape(offset).zeros();
        if size > WORD || !size.is_power_of_two() || zeros < size.trailing_zeros() {
            return self.in_halves(offset, size, |this, at, size| this.unknown(unknown, at, size));
        }
        let shape = t.shape(offset);
        let within = match shape.fixed >= WORD.trailing_zeros() {
            true => self.word(shape.residue % u64::from(WORD)),
            false => t.binary(BinOp::And, offset, self.word((WORD - 1).into())),
        };
        let start = t.sub(offset, within);
        let word = t.word(self.memory(unknown), start);
        Value::number(t, self.bytes_of(word, within, size))
    }

    fn memory(&mut self, unknown: Unknown) -> u32 {
        let next = self.unknowns.len() as u32;
        *self.unknowns.entry(unknown).or_insert(next)
    }

    pub fn apply(&mut self, contents: &mut Contents, patch: Patch) {
        match (&patch.data, self.terms.value(patch.offset)) {
            (&Data::Scalar(value), Some(start)) => self.set_cell(contents, start as u64, value),
            _ => {
                let rest = std::mem::replace(contents, Contents::new(contents.object, None));
                *contents = Contents::layered(rest.object, Change::Patched(patch, rest));
            }
        }
    }

    fn set_cell(&mut self, contents: &mut Contents, start: u64, value: Value) {
        let Some(end) = start.checked_add(self.bytes(value)) else { return };
        for (at, cell) in self.overlapping(contents, start, end - start) {
            contents.cells.remove(&at);
            for (from, to) in [(at, start), (end, at + self.bytes(cell))] {
                if from < to {
                    let rest = self.slice(cell, 8 * (from - at) as u32, 8 * (to - from) as u32);
                    contents.cells.insert(from, rest);
                }
            }
        }
        contents.cells.insert(start, value);
    }

    /// `a` where the condition holds, and `b` elsewhere.
    pub fn either(&mut self, condition: Term, a: &Rc<Contents>, b: &Rc<Contents>) -> Contents {
        match (&a.below, &b.below) {
            (Below::Layer(x), Below::Layer(y)) if Rc::ptr_eq(x, y) => {}
            (Below::Layer(_), _) | (_, Below::Layer(_)) => {
                return Contents::layered(
                    a.object,
                    Change::Either(condition, a.clone(), b.clone()),
                );
            }
            _ => {}
        }
        let mut merged = Contents::clone(a);
        for (own, other) in [(a, b), (b, a)] {
            for (&start, &cell) in &own.cells {
                if other.cells.get(&start) != Some(&cell) {
                    let size = self.bytes(cell) as u32;
                    let (x, y) = (self.read_at(a, start, size), self.read_at(b, start, size));
                    self.set_cell(&mut merged, start, Value::ite(self.terms, condition, x, y));
                }
            }
        }
        merged
    }
}
