//! Writes the draft of one function.

use super::orderings::Manner;
use super::unit::{Signature, Unit};
use super::values::*;
use super::{graph, simplify, ssa};
use heddle_ir::*;
use index_vec::IndexVec;
use smallvec::SmallVec;
use std::cmp;

pub struct Builder<'a> {
    pub unit: &'a mut Unit,
    /// Where the next instructions are placed in the source.
    pub place: Place,
    id: FuncId,
    draft: Draft,
    /// `None` after an exit. What is written then is unreachable.
    current: Option<BlockId>,
}

impl<'a> Builder<'a> {
    pub fn new(unit: &'a mut Unit, id: FuncId, place: Place) -> Self {
        let regs: IndexVec<Reg, Ty> = unit.signatures[id].params.iter().copied().collect();
        let params = regs.indices().collect();
        let (name, blocks) = Default::default();
        let function = Function { name, blocks, regs, summary: None, synthetic: false };
        let draft = Draft { function, variables: Vec::new(), is_tangled: false };
        let mut builder = Builder { unit, place, id, draft, current: None };
        builder.open_block().params = params;
        builder
    }

    pub fn finish(self) {
        let mut draft = self.draft;
        graph::normalise(&mut draft);
        let mut function = ssa::construct(draft, self.unit);
        simplify::tidy(&mut function);
        let target = &mut self.unit.program.functions[self.id];
        (target.blocks, target.regs) = (function.blocks, function.regs);
    }

    pub fn function_name(&self) -> &str {
        &self.unit.program.functions[self.id].name
    }

    pub fn params(&self) -> Vec<Operand> {
        self.draft.function.params().iter().copied().map(Operand::Reg).collect()
    }

    pub fn ty(&self, operand: Operand) -> Ty {
        self.draft.function.ty(operand)
    }

    pub fn bits(&self, ty: Ty) -> u32 {
        self.unit.program.bits(ty)
    }

    /// The integer type of a pointer's width.
    pub fn word(&self) -> Ty {
        Ty::Int(self.unit.program.pointer_bits)
    }

    pub fn word_bytes(&self) -> i64 {
        i64::from(self.unit.program.pointer_bits / 8)
    }

    pub fn size(&self, value: i64) -> Operand {
        constant(self.word(), value.into())
    }

    fn site(&mut self) -> Site {
        let places = &mut self.unit.places;
        if places.last() == Some(&self.place) { places.last_idx() } else { places.push(self.place) }
    }

    /// A new block, which halts unless it is given another exit.
    pub fn block(&mut self) -> BlockId {
        let site = self.site();
        self.draft.add_block(Exit::Halt, site)
    }

    pub fn enter(&mut self, block: BlockId) {
        self.current = Some(block);
    }

    fn open_block(&mut self) -> &mut Block {
        let block = self.current.unwrap_or_else(|| self.block());
        self.current = Some(block);
        &mut self.draft.function.blocks[block]
    }

    pub fn emit(&mut self, op: Op) {
        let site = self.site();
        self.open_block().insts.push(Inst { site, op });
    }

    pub fn exit(&mut self, exit: Exit) {
        let site = self.site();
        let block = self.open_block();
        (block.exit, block.exit_site) = (exit, site);
        self.current = None;
    }

    pub fn jump(&mut self, target: BlockId) {
        self.exit(Exit::Jump(edge(target)));
    }

    pub fn branch(&mut self, condition: Operand, then: BlockId, otherwise: BlockId) {
        self.exit(Exit::Branch { condition, then: edge(then), otherwise: edge(otherwise) });
    }

    pub fn ret(&mut self, values: &[Operand]) {
        self.exit(Exit::Return(values.into()));
    }

    pub fn when(&mut self, condition: Operand, then: impl FnOnce(&mut Self)) {
        let (inside, after) = (self.block(), self.block());
        self.branch(condition, inside, after);
        self.enter(inside);
        then(self);
        self.jump(after);
        self.enter(after);
    }

    /// `condition ? then : otherwise`, running only the side that is chosen.
    pub fn choose(
        &mut self,
        condition: Operand,
        then: impl FnOnce(&mut Self) -> Operand,
        otherwise: impl FnOnce(&mut Self) -> Operand,
    ) -> Operand {
        let (first, second, after) = (self.block(), self.block(), self.block());
        self.branch(condition, first, second);
        self.enter(first);
        let value = then(self);
        let result = self.variable_with(value);
        self.jump(after);
        self.enter(second);
        let value = otherwise(self);
        self.assign(result, value);
        self.jump(after);
        self.enter(after);
        self.read(result)
    }

    pub fn repeat(
        &mut self,
        condition: impl FnOnce(&mut Self) -> Operand,
        body: impl FnOnce(&mut Self),
    ) {
        let header = self.block();
        self.jump(header);
        self.enter(header);
        let again = condition(self);
        self.when(again, |b| {
            body(b);
            b.jump(header);
        });
    }

    /// Runs `body` for each index from 0 up to `count`, an unsigned integer.
    pub fn count_to(&mut self, count: Operand, body: impl FnOnce(&mut Self, Operand)) {
        let ty = self.ty(count);
        let counter = self.variable_with(constant(ty, 0));
        self.repeat(
            |b| b.compare(Predicate::ULt, Operand::Reg(counter), count),
            |b| {
                let index = b.read(counter);
                body(b, index);
                let next = b.binary(BinOp::Add, index, constant(ty, 1));
                b.assign(counter, next);
            },
        );
    }

    pub fn reg(&mut self, ty: Ty) -> Reg {
        self.draft.function.regs.push(ty)
    }

    /// Emits the instruction that `op` makes of a new register.
    pub fn value(&mut self, ty: Ty, op: impl FnOnce(Reg) -> Op) -> Operand {
        let dst = self.reg(ty);
        self.emit(op(dst));
        Operand::Reg(dst)
    }

    pub fn variable(&mut self, ty: Ty, source: Option<VariableId>) -> Reg {
        let reg = self.reg(ty);
        self.draft.variables.push((reg, source));
        reg
    }

    pub fn variable_with(&mut self, value: Operand) -> Reg {
        let variable = self.variable(self.ty(value), None);
        self.assign(variable, value);
        variable
    }

    pub fn assign(&mut self, variable: Reg, value: Operand) {
        self.emit(Op::Cast { dst: variable, op: CastOp::Bits, a: value });
    }

    pub fn read(&mut self, variable: Reg) -> Operand {
        self.cast(CastOp::Bits, Operand::Reg(variable), self.draft.function.regs[variable])
    }

    pub fn bind(&mut self, variable: VariableId, value: Operand) {
        let block = self.open_block();
        block.bindings.push(Binding { before: block.insts.len() as u32, variable, value });
    }

    /// Wrapping arithmetic.
    pub fn binary(&mut self, op: BinOp, a: Operand, b: Operand) -> Operand {
        self.value(self.ty(a), |dst| Op::Binary { dst, op, overflow: Overflow::Wraps, a, b })
    }

    pub fn binary_with(&mut self, op: BinOp, a: Operand, b: i128) -> Operand {
        self.binary(op, a, constant(self.ty(a), b))
    }

    pub fn compare(&mut self, predicate: Predicate, a: Operand, b: Operand) -> Operand {
        self.value(BOOL, |dst| Op::Compare { dst, predicate, a, b })
    }

    pub fn equals(&mut self, a: Operand, b: i128) -> Operand {
        self.compare(Predicate::Eq, a, constant(self.ty(a), b))
    }

    pub fn is_set(&mut self, a: Operand) -> Operand {
        self.compare(Predicate::Ne, a, constant(self.ty(a), 0))
    }

    pub fn select(&mut self, condition: Operand, then: Operand, otherwise: Operand) -> Operand {
        self.value(self.ty(then), |dst| Op::Select { dst, condition, then, otherwise })
    }

    pub fn cast(&mut self, op: CastOp, a: Operand, ty: Ty) -> Operand {
        self.value(ty, |dst| Op::Cast { dst, op, a })
    }

    pub fn float(&mut self, op: FloatOp, args: &[Operand], ty: Ty) -> Operand {
        self.value(ty, |dst| Op::Float { dst, op, args: args.into() })
    }

    /// The bits of `value` as a `ty`, cut or extended as needed.
    pub fn convert(&mut self, value: Operand, ty: Ty, signed: bool) -> Operand {
        let from = self.ty(value);
        if from == ty {
            return value;
        }
        let (have, want) = (self.bits(from) as u8, self.bits(ty) as u8);
        let number = match from {
            Ty::Int(_) => value,
            Ty::Ptr => self.cast(CastOp::PtrToInt, value, Ty::Int(have)),
            Ty::Float(_) => self.cast(CastOp::Bits, value, Ty::Int(have)),
        };
        let resized = match have.cmp(&want) {
            cmp::Ordering::Equal => number,
            cmp::Ordering::Greater => self.cast(CastOp::Trunc, number, Ty::Int(want)),
            cmp::Ordering::Less if signed => self.cast(CastOp::SExt, number, Ty::Int(want)),
            cmp::Ordering::Less => self.cast(CastOp::ZExt, number, Ty::Int(want)),
        };
        match ty {
            Ty::Int(_) => resized,
            Ty::Ptr => self.cast(CastOp::IntToPtr, resized, ty),
            Ty::Float(_) => self.cast(CastOp::Bits, resized, ty),
        }
    }

    /// One value of each of `types`, from values that were passed under another prototype.
    pub fn fit(&mut self, values: &[Operand], types: &[Ty]) -> Vec<Operand> {
        let fit_one = |(index, &ty): (usize, &Ty)| match values.get(index) {
            Some(&value) if self.ty(value) == ty => value,
            Some(&value)
                if !matches!((self.ty(value), ty), (Ty::Float(_), _) | (_, Ty::Float(_))) =>
            {
                self.convert(value, ty, self.ty(value) != BOOL)
            }
            _ => self.arbitrary(ty, Origin::Opaque),
        };
        types.iter().enumerate().map(fit_one).collect()
    }

    pub fn arbitrary(&mut self, ty: Ty, origin: Origin) -> Operand {
        self.value(ty, |dst| Op::Arbitrary { dst, origin })
    }

    /// A choice that can go either way.
    pub fn coin(&mut self) -> Operand {
        self.arbitrary(BOOL, Origin::Input)
    }

    /// A pointer to the library's own memory that is not null.
    pub fn library_pointer(&mut self) -> Operand {
        let pointer = self.arbitrary(Ty::Ptr, Origin::Opaque);
        self.assume_set(pointer);
        pointer
    }

    pub fn assume_set(&mut self, value: Operand) {
        self.assume(Predicate::Ne, value, constant(self.ty(value), 0));
    }

    pub fn assume(&mut self, predicate: Predicate, a: Operand, b: Operand) {
        let condition = self.compare(predicate, a, b);
        self.emit(Op::Assume { condition });
    }

    pub fn offset(&mut self, base: Operand, bytes: i64) -> Operand {
        self.member(base, bytes, 0)
    }

    /// The address of a member, with the `span` of [`Op::Offset`].
    pub fn member(&mut self, base: Operand, bytes: i64, span: u32) -> Operand {
        let index = self.size(0);
        self.value(Ty::Ptr, |dst| Op::Offset { dst, base, index, scale: 0, bytes, span })
    }

    /// `base + index * scale + bytes`, where `index` is a signed integer of any width.
    pub fn element(&mut self, base: Operand, index: Operand, scale: i64, bytes: i64) -> Operand {
        let index = self.convert(index, self.word(), true);
        self.value(Ty::Ptr, |dst| Op::Offset { dst, base, index, scale, bytes, span: 0 })
    }

    pub fn alloc(&mut self, storage: Storage, size: Operand, zeroed: bool) -> Operand {
        self.value(Ty::Ptr, |dst| Op::Alloc { dst, storage, size, zeroed, variable: None })
    }

    /// Stack memory that is allocated once for each call of the function, even inside a loop.
    pub fn scratch(&mut self, bytes: i64) -> Operand {
        self.at_entry(|b| b.alloc(Storage::Stack, b.size(bytes), false))
    }

    /// Writes straight-line code at the start of the function.
    pub fn at_entry<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let current = self.current.replace(Function::ENTRY);
        let result = write(self);
        self.current = current;
        result
    }

    /// Keeps what `write` writes only if it succeeds.
    pub fn attempt<T>(&mut self, write: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let (before, trial) = (self.current, self.block());
        self.enter(trial);
        let result = write(self);
        let after = std::mem::replace(&mut self.current, before);
        if result.is_some() {
            self.jump(trial);
            self.current = after;
        }
        result
    }

    /// Allows edges that lead past the definition of a register that is then used.
    pub fn allow_any_edge(&mut self) {
        self.draft.is_tangled = true;
    }

    pub fn load(&mut self, ty: Ty, ptr: Operand, manner: impl Into<Manner>) -> Operand {
        let Manner { atomicity, ordering } = manner.into();
        self.value(ty, |dst| Op::Load { dst, ptr, atomicity, ordering })
    }

    pub fn store(&mut self, ptr: Operand, value: Operand, manner: impl Into<Manner>) {
        let Manner { atomicity, ordering } = manner.into();
        self.emit(Op::Store { ptr, value, atomicity, ordering });
    }

    pub fn update(
        &mut self,
        op: UpdateOp,
        ptr: Operand,
        value: Operand,
        manner: impl Into<Manner>,
    ) -> Operand {
        let Manner { atomicity, ordering } = manner.into();
        self.value(self.ty(value), |dst| Op::Update { dst, op, ptr, value, atomicity, ordering })
    }

    /// The old value, and whether it was replaced.
    pub fn compare_exchange(
        &mut self,
        ptr: Operand,
        expected: Operand,
        new: Operand,
        weak: bool,
        [ordering, failure]: [Ordering; 2],
    ) -> [Operand; 2] {
        let (old, swapped) = (self.reg(self.ty(new)), self.reg(BOOL));
        self.emit(Op::CompareExchange {
            old,
            swapped,
            ptr,
            expected,
            new,
            weak,
            ordering,
            failure,
        });
        [old, swapped].map(Operand::Reg)
    }

    /// A relaxed one is nothing.
    pub fn fence(&mut self, ordering: Ordering) {
        if ordering != Ordering::Relaxed {
            self.emit(Op::Fence { ordering });
        }
    }

    /// Calls `callee`. Arguments and results are fitted if it is a function of another type.
    pub fn call(&mut self, callee: Operand, args: &[Operand], results: &[Ty]) -> Parts {
        let (args, types) = match callee {
            Operand::Func(id) if self.unit.program.functions[id].summary.is_none() => {
                let signature = self.unit.signatures[id].clone();
                (self.fit(args, &signature.params), signature.results)
            }
            _ => (args.to_vec(), results.to_vec()),
        };
        let (regs, values) = self.results(&types);
        self.emit(Op::Call { results: regs, callee, args });
        self.fit(&values, results).into()
    }

    pub fn unsupported(&mut self, reason: &str, results: &[Ty]) -> Parts {
        let (results, values) = self.results(results);
        self.emit(Op::Unsupported { results, reason: reason.to_owned() });
        values
    }

    fn results(&mut self, types: &[Ty]) -> (SmallVec<[Reg; 1]>, Parts) {
        let regs: SmallVec<[Reg; 1]> = types.iter().map(|&ty| self.reg(ty)).collect();
        let values = regs.iter().copied().map(Operand::Reg).collect();
        (regs, values)
    }
}

impl Unit {
    /// Adds a synthetic function. `body` is given the parameters.
    pub fn synthesise(
        &mut self,
        name: &str,
        signature: Signature,
        place: Place,
        body: &mut dyn FnMut(&mut Builder, &[Operand]),
    ) -> FuncId {
        let id = self.declare(name, signature, true);
        self.define(id, place, body);
        id
    }

    /// As [`Unit::synthesise`], but only the first time that `name` is asked for.
    pub fn helper(
        &mut self,
        name: &str,
        signature: Signature,
        place: Place,
        body: &mut dyn FnMut(&mut Builder, &[Operand]),
    ) -> FuncId {
        if let Some(&id) = self.helpers.get(name) {
            return id;
        }
        let id = self.declare(name, signature, true);
        self.helpers.insert(name.to_owned(), id);
        self.define(id, place, body);
        id
    }

    fn define(&mut self, id: FuncId, place: Place, body: &mut dyn FnMut(&mut Builder, &[Operand])) {
        let mut builder = Builder::new(self, id, place);
        let params = builder.params();
        body(&mut builder, &params);
        builder.finish();
    }
}
