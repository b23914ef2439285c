//! What the unfolder knows of a register, and folding of constants.

use crate::model::{Atom, Test, address};
use heddle_domains::{IntType, Var};
use heddle_ir::{BinOp, CastOp, Overflow, Predicate, Ty};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Atom(Atom),
    /// A pointer plus a constant.
    Moved(Var, i64),
    /// 1 if the test holds, else 0.
    Test(Test),
    /// A float, or an integer of more than 64 bits.
    Untracked,
}

impl Value {
    pub const fn constant(value: i128) -> Value {
        Value::Atom(Atom::Const(value))
    }

    pub fn as_constant(self) -> Option<i128> {
        if let Value::Atom(Atom::Const(value)) = self { Some(value) } else { None }
    }

    fn as_plain(self) -> Option<i128> {
        self.as_constant().filter(|&value| !address::is_symbolic(value))
    }
}

pub fn is_tracked(ty: Ty) -> bool {
    matches!(ty, Ty::Ptr | Ty::Int(..=64))
}

pub fn unsigned(value: i128, bits: u32) -> i128 {
    value & ((1 << bits) - 1)
}

pub fn signed(value: i128, bits: u32) -> i128 {
    value << (128 - bits) >> (128 - bits)
}

/// The result, where it needs no statement. An operation that goes wrong is never folded.
pub fn binary(op: BinOp, overflow: Overflow, bits: u32, a: Value, b: Value) -> Option<Value> {
    if let (BinOp::Xor, Value::Test(test), Some(1)) = (op, a, b.as_constant()) {
        return Some(Value::Test(test.negated()));
    }
    let is_signed =
        overflow == Overflow::Signed || matches!(op, BinOp::SDiv | BinOp::SRem | BinOp::AShr);
    let read = |value: i128| if is_signed { signed(value, bits) } else { value };
    let (a, b) = (read(a.as_plain()?), read(b.as_plain()?));
    let ty = IntType { bits, signed: is_signed };
    let count = u32::try_from(b).ok().filter(|&count| count < bits);
    let exact = match op {
        BinOp::Add => a + b,
        BinOp::Sub => a - b,
        BinOp::Mul => a.checked_mul(b)?,
        BinOp::SDiv | BinOp::SRem if a == ty.min() && b == -1 => return None,
        BinOp::SDiv | BinOp::UDiv => a.checked_div(b)?,
        BinOp::SRem | BinOp::URem => a.checked_rem(b)?,
        BinOp::Shl => a.checked_mul(1 << count?)?,
        BinOp::LShr | BinOp::AShr => a >> count?,
        BinOp::And => a & b,
        BinOp::Or => a | b,
        BinOp::Xor => a ^ b,
    };
    let fits = overflow == Overflow::Wraps || (ty.min()..=ty.max()).contains(&exact);
    fits.then(|| Value::constant(unsigned(exact, bits)))
}

pub fn compare(predicate: Predicate, bits: u32, a: Value, b: Value) -> Option<Value> {
    let equality = matches!(predicate, Predicate::Eq | Predicate::Ne);
    if let (true, Value::Test(test), Some(bit @ (0 | 1))) = (equality, a, b.as_constant()) {
        let same = (predicate == Predicate::Eq) == (bit == 1);
        return Some(Value::Test(if same { test } else { test.negated() }));
    }
    let (a, b) = (a.as_constant()?, b.as_constant()?);
    let holds = match (address::split(a), address::split(b)) {
        (None, None) => match predicate {
            Predicate::Eq => a == b,
            Predicate::Ne => a != b,
            Predicate::SLt => signed(a, bits) < signed(b, bits),
            Predicate::SLe => signed(a, bits) <= signed(b, bits),
            Predicate::ULt => a < b,
            Predicate::ULe => a <= b,
        },
        // A constant address always means the instance that was allocated last.
        (Some(_), Some(_)) if equality => (a == b) == (predicate == Predicate::Eq),
        (Some((x, _)), Some((y, _))) if x == y && predicate == Predicate::ULt => a < b,
        (Some((x, _)), Some((y, _))) if x == y && predicate == Predicate::ULe => a <= b,
        _ if equality && (a == 0 || b == 0) => predicate == Predicate::Ne,
        _ => return None,
    };
    Some(Value::constant(holds.into()))
}

pub fn cast(op: CastOp, from: u32, to: u32, a: Value) -> Option<Value> {
    match (op, a) {
        (CastOp::PtrToInt | CastOp::IntToPtr | CastOp::Bits, _) => Some(a),
        (CastOp::ZExt | CastOp::Trunc, Value::Test(_)) => Some(a),
        (CastOp::SExt, Value::Test(_)) if from > 1 => Some(a),
        (CastOp::SExt, _) => Some(Value::constant(unsigned(signed(a.as_plain()?, from), to))),
        _ => Some(Value::constant(unsigned(a.as_plain()?, to))),
    }
}

pub fn offset(bits: u32, base: Value, index: Value, scale: i64, bytes: i64) -> Option<Value> {
    let by = signed(index.as_plain()?, bits) * i128::from(scale) + i128::from(bytes);
    let near = |offset: i128| i64::try_from(offset).ok().filter(|offset| offset.abs() < 1 << 30);
    match base {
        _ if by == 0 => Some(base),
        Value::Atom(Atom::Var(var)) => Some(Value::Moved(var, near(by)?)),
        Value::Moved(var, before) => Some(Value::Moved(var, near(by + i128::from(before))?)),
        Value::Atom(Atom::Const(base)) => Some(Value::constant(match address::split(base) {
            Some((_, before)) => near(before + by).map(|_| base + by)?,
            None => unsigned(base + by, bits),
        })),
        _ => None,
    }
}
