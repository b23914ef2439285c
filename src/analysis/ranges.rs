//! Bounds on a register that follow from its definition and from the tests before its use. They
//! need no fixpoint, and are enough to keep most indices inside their arrays.

use crate::limits::{RANGE_DEPTH, RANGE_TESTS};
use crate::shape::{Comparison, Shape};
use heddle_ir::summary::Returns;
use heddle_ir::{BinOp, BlockId, CastOp, Definition, Op, Operand, Overflow, Predicate, Reg, Ty};

/// Inclusive bounds on an integer that is read as signed.
pub type Range = (i128, i128);

/// Every value of so many bits. Wider integers than 64 bits count as that wide, and get no bounds.
fn whole(bits: u32) -> Range {
    let half = 1 << (bits.min(64) - 1);
    (-half, half - 1)
}

impl Shape<'_> {
    /// The values that an operand may have in a block.
    pub fn range(&self, operand: Operand, at: BlockId) -> Range {
        self.bound(operand, at, RANGE_DEPTH)
    }

    /// The most that an unsigned operand may be, if that is below half its range.
    pub fn most(&self, operand: Operand, at: BlockId) -> Option<u64> {
        let (low, high) = self.range(operand, at);
        (low >= 0 && self.width(operand) <= 64).then_some(high as u64)
    }

    fn width(&self, operand: Operand) -> u32 {
        self.program.bits(self.function.ty(operand))
    }

    fn bound(&self, operand: Operand, at: BlockId, depth: u32) -> Range {
        let bits = self.width(operand);
        match operand {
            _ if bits > 64 || !matches!(self.function.ty(operand), Ty::Int(_)) => whole(bits),
            Operand::Reg(reg) if depth > 0 => {
                let defined = self.defined(reg, at, depth - 1).unwrap_or(whole(bits));
                let tests = self.tests_before(at).take(RANGE_TESTS);
                tests.fold(defined, |range, test| self.tested(range, operand, test, at, depth - 1))
            }
            _ => self.signed(operand).map_or(whole(bits), |value| (value, value)),
        }
    }

    fn tested(
        &self,
        range: Range,
        it: Operand,
        test: Comparison,
        at: BlockId,
        depth: u32,
    ) -> Range {
        // An extension keeps the value, if it is signed or the value is not negative.
        let is_it = |side: Operand| {
            let keeps = |cast| cast == CastOp::SExt || (cast == CastOp::ZExt && range.0 >= 0);
            side == it || self.definitions.before_casts(side, keeps) == it
        };
        let is_left = is_it(test.a);
        if !is_left && !is_it(test.b) || self.width(test.a) > 64 {
            return range;
        }
        let (low, high) = self.bound(if is_left { test.b } else { test.a }, at, depth.min(2));
        let strict = i128::from(matches!(test.predicate, Predicate::SLt | Predicate::ULt));
        let (least, most) = match test.predicate {
            Predicate::Eq => (low, high),
            Predicate::Ne if low == high && low == range.0 => (low + 1, range.1),
            Predicate::SLt | Predicate::SLe if is_left => (range.0, high - strict),
            Predicate::SLt | Predicate::SLe => (low + strict, range.1),
            Predicate::ULt | Predicate::ULe if is_left && low >= 0 => (0, high - strict),
            _ => range,
        };
        let narrowed = (range.0.max(least), range.1.min(most));
        if narrowed.0 <= narrowed.1 { narrowed } else { range }
    }

    fn defined(&self, reg: Reg, at: BlockId, depth: u32) -> Option<Range> {
        let all = whole(self.width(Operand::Reg(reg)));
        let of = |operand| self.bound(operand, at, depth);
        let fitting = |range: Range| (all.0 <= range.0 && range.1 <= all.1).then_some(range);
        let op = match self.definitions.of(reg) {
            Definition::Inst(_, inst) => &inst.op,
            Definition::Param(block, index) => return self.merged(reg, block, index, depth),
        };
        match *op {
            Op::Cast { op: CastOp::ZExt, a, .. } if of(a).0 < 0 => {
                Some((0, (1 << self.width(a)) - 1))
            }
            Op::Cast { op: CastOp::ZExt | CastOp::SExt | CastOp::Trunc, a, .. }
                if self.width(a) <= 64 =>
            {
                fitting(of(a))
            }
            Op::Select { then, otherwise, .. } => Some(hull(of(then), of(otherwise))),
            Op::Binary { op, overflow, a, b, .. } => {
                let exact = arithmetic(op, of(a), of(b), all)?;
                let cut = (exact.0.max(all.0), exact.1.min(all.1));
                let ends = overflow == Overflow::Signed && cut.0 <= cut.1;
                fitting(exact).or(ends.then_some(cut))
            }
            Op::Call { callee: Operand::Func(id), ref args, .. } => {
                match self.program.functions[id].summary?.returns {
                    Returns::Range(low, high) => fitting((low.into(), high.into())),
                    Returns::UpToArg(index) => {
                        let (low, high) = of(*args.get(usize::from(index))?);
                        fitting((-1, high)).filter(|_| low >= 0)
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn merged(&self, reg: Reg, block: BlockId, index: usize, depth: u32) -> Option<Range> {
        let Some(counter) = self.counter(reg) else {
            let incoming = self.incoming(block, index);
            let is_plain = incoming.len() <= 3 && self.latches(block).next().is_none();
            let ranges = incoming.iter().map(|&(pred, value)| {
                let range = self.bound(value, pred, depth / 2);
                let test = self.test_between(pred, block);
                test.map_or(range, |test| self.tested(range, value, test, pred, depth / 2))
            });
            return is_plain.then(|| ranges.reduce(hull))?;
        };
        let all = whole(self.width(Operand::Reg(reg)));
        let first = self.bound(counter.first, self.dominator[block], depth);
        // Counting up by one cannot wrap round if each turn finds the counter below something.
        let is_below = |latch| {
            let mut tests = self.tests_before(latch).take(RANGE_TESTS);
            tests.any(|test| test.predicate == Predicate::SLt && test.a == Operand::Reg(reg))
        };
        let too_far = all.1 > 1 << 62 && first.1 < 1 << 40;
        let stays = counter.step == 1 && (too_far || self.latches(block).all(is_below));
        match counter.step {
            0.. if counter.checked || stays => Some((first.0, all.1)),
            ..0 if counter.checked => Some((all.0, first.1)),
            _ => None,
        }
    }
}

fn hull(a: Range, b: Range) -> Range {
    (a.0.min(b.0), a.1.max(b.1))
}

/// Bounds on the result in unbounded integers.
fn arithmetic(op: BinOp, a: Range, b: Range, all: Range) -> Option<Range> {
    let products = |b: Range| {
        let corners = [a.0 * b.0, a.0 * b.1, a.1 * b.0, a.1 * b.1];
        corners.map(|corner| (corner, corner)).into_iter().reduce(hull)
    };
    let shift = (b.0 == b.1 && b.0 >= 0 && 1 << b.0.min(64) <= all.1 + 1).then_some(b.0);
    match op {
        BinOp::Add => Some((a.0 + b.0, a.1 + b.1)),
        BinOp::Sub => Some((a.0 - b.1, a.1 - b.0)),
        BinOp::Mul => products(b),
        BinOp::Shl => shift.and_then(|by| products((1 << by, 1 << by))),
        BinOp::And if a.0 >= 0 || b.0 >= 0 => {
            Some((0, [a, b].iter().filter(|it| it.0 >= 0).map(|it| it.1).min()?))
        }
        BinOp::URem if b.0 >= 0 => Some((0, (b.1 - 1).max(0))),
        BinOp::SRem if b.0 >= 0 => {
            let most = (b.1 - 1).max(0);
            Some((if a.0 >= 0 { 0 } else { -most }, most))
        }
        BinOp::SDiv | BinOp::UDiv if a.0 >= 0 && b.0 >= 0 => Some((0, a.1 / b.0.max(1))),
        BinOp::AShr => shift.map(|by| (a.0 >> by, a.1 >> by)),
        BinOp::LShr if a.0 >= 0 => shift.map(|by| (a.0 >> by, a.1 >> by)),
        BinOp::LShr => shift.map(|by| (0, (2 * all.1 + 1) >> by)),
        _ => None,
    }
}
