//! Integer and pointer operations. Numbers are computed on directly. An address keeps its object
//! for as long as the result does not depend on where the object lies, and is exposed otherwise.

use super::cpu::{Cpu, Flow};
use crate::concrete::data::driver::Need;
use crate::concrete::data::integers::{compute, convert, displace, is_shift, relates};
use crate::concrete::data::ranges::Ranges;
use crate::concrete::data::value::{NULL_PAGE, Tag, Value, mask, signed};
use heddle_ir::{BinOp, CastOp, Overflow, Predicate, Property, Site};

fn is_division(op: BinOp) -> bool {
    matches!(op, BinOp::SDiv | BinOp::UDiv | BinOp::SRem | BinOp::URem)
}

impl Cpu<'_, '_> {
    /// A value that is not modelled and arises here.
    pub fn opaque(&self, bits: u128) -> Value {
        self.opaque_from(&[], bits)
    }

    /// A value that is not modelled because one of the operands is not.
    pub fn opaque_from(&self, operands: &[Value], bits: u128) -> Value {
        let bits = if self.covering() { 0 } else { bits };
        Value { bits, tag: Tag::Opaque(self.origin(operands)) }
    }

    fn origin(&self, operands: &[Value]) -> Site {
        let origin = |value: &Value| if let Tag::Opaque(at) = value.tag { Some(at) } else { None };
        operands.iter().find_map(origin).unwrap_or(self.site)
    }

    /// Notes that what the run does next depends on a value that is not modelled.
    pub fn depend_on(&mut self, value: Value) {
        let origin = self.origin(&[value]);
        self.driver.needed(origin);
        self.machine.state.doubt.get_or_insert(origin);
    }

    /// Reports a failure that values which are not modelled may cause.
    pub fn suspect(&mut self, property: Property, operands: &[Value]) {
        self.alarm(self.site, property, Some(self.origin(operands)));
    }

    #[inline]
    pub fn binary(
        &mut self,
        op: BinOp,
        overflow: Overflow,
        a: Value,
        b: Value,
        bits: u32,
    ) -> Flow<Value> {
        let grows = matches!(op, BinOp::Add | BinOp::Sub | BinOp::Mul | BinOp::Shl);
        if !(self.machine.abstracts && grows) || a.tag.object().or(b.tag.object()).is_some() {
            return self.evaluate(op, overflow, a, b, bits);
        }
        if !self.driver.computes(self.site) {
            if overflow != Overflow::Wraps {
                self.suspect(Property::Overflow, &[]);
            }
            return Ok(self.opaque(0));
        }
        let result = self.evaluate(op, overflow, a, b, bits)?;
        self.driver.computed(self.site, result);
        Ok(result)
    }

    fn evaluate(
        &mut self,
        op: BinOp,
        overflow: Overflow,
        mut a: Value,
        mut b: Value,
        bits: u32,
    ) -> Flow<Value> {
        let source = if is_shift(op) { self.value_source() } else { 0 };
        if !(a.is_plain() && b.is_plain())
            && let Some(result) = self.evaluate_tagged(op, overflow, &mut a, &mut b, bits)?
        {
            return Ok(result);
        }
        if is_shift(op) && b.bits >= u128::from(bits) {
            return Ok(self.draw(source, 0, bits, None));
        }
        match compute(op, overflow, a.bits, b.bits, bits) {
            (result, None) => Ok(Value::plain(result)),
            (_, Some(property)) => Err(self.fault(property)),
        }
    }

    /// Gives the result, or else makes both operands plain.
    #[inline(never)]
    fn evaluate_tagged(
        &mut self,
        op: BinOp,
        overflow: Overflow,
        a: &mut Value,
        b: &mut Value,
        bits: u32,
    ) -> Flow<Option<Value>> {
        (*a, *b) = (self.settled(*a, bits), self.settled(*b, bits));
        if matches!(op, BinOp::Add | BinOp::And | BinOp::Or | BinOp::Xor) && a.is_plain() {
            std::mem::swap(a, b);
        }
        let divisor_known = matches!(b.tag, Tag::Plain | Tag::Lazy(_));
        if is_division(op) && divisor_known && self.test(*b, bits, 0, 1, Some(Property::Division)) {
            return Err(self.fault(Property::Division));
        }
        let unknown = |value: &Value| matches!(value.tag, Tag::Opaque(_));
        if !(self.covering() && unknown(a)) {
            *b = self.fix(*b, bits, Need::Arithmetic);
        }
        if matches!((op, a.tag, b.tag), (BinOp::Add | BinOp::Sub, Tag::Lazy(_), Tag::Plain)) {
            return self.shift_lazy(op, overflow, *a, b.bits, bits).map(Some);
        }
        let natural = self.is_natural(*a, bits);
        if !(self.covering() && unknown(b)) {
            *a = self.fix(*a, bits, Need::Arithmetic);
        }
        if a.is_plain() && b.is_plain() {
            return Ok(None);
        }
        let address = self.address_arithmetic(op, *a, *b, bits);
        if address.is_none() && !(op == BinOp::Sub && self.are_placed_together(*a, *b)) {
            (*a, *b) = (self.expose(*a, bits), self.expose(*b, bits));
            if a.is_plain() && b.is_plain() {
                return Ok(None);
            }
        }
        let operands = [*a, *b];
        let (x, y) = (a.guess(bits), b.guess(bits));
        let amount = if is_shift(op) { y % u128::from(bits) } else { y };
        let (guess, failure) = compute(op, overflow, x, amount, bits);
        if self.covering() {
            let signed_division = matches!(op, BinOp::SDiv | BinOp::SRem);
            let by_minus_one = b.number().is_none_or(|divisor| divisor == mask(bits));
            let least = a.number().is_none_or(|dividend| dividend == 1 << (bits - 1));
            if overflow != Overflow::Wraps || (signed_division && by_minus_one && least) {
                self.suspect(Property::Overflow, &operands);
            }
            if is_division(op) && !divisor_known {
                self.suspect(Property::Division, &operands);
            }
            if let (None, Some(set)) = (address, bounds(op, natural, b.number(), bits)) {
                self.driver.needed(self.origin(&operands));
                return Ok(Some(self.new_lazy(set, bits)));
            }
        } else if let (Some(property), None) = (failure, address) {
            self.suspect(property, &operands);
        }
        Ok(Some(address.unwrap_or_else(|| self.opaque_from(&operands, guess))))
    }

    /// The result of an operation on an address, if it is the same wherever the object lies.
    fn address_arithmetic(&mut self, op: BinOp, a: Value, b: Value, bits: u32) -> Option<Value> {
        let (a, b) = if op == BinOp::Add && b.tag.object().is_some() { (b, a) } else { (a, b) };
        if matches!((op, a.tag), (BinOp::Sub, Tag::Piece(_)))
            && a.tag == b.tag
            && (a.bits | b.bits) >> 64 == 0
        {
            // The low bits of two addresses give the low bits of their distance.
            return Some(Value::plain(a.bits.wrapping_sub(b.bits) & mask(bits)));
        }
        let (Tag::Address(object) | Tag::Within(object)) = a.tag else { return None };
        let exact = matches!(a.tag, Tag::Address(_));
        let align = self.machine.state.object(object).map_or(1, |object| object.align.into());
        let tag = match (op, b.tag) {
            (BinOp::Add | BinOp::Sub, Tag::Plain) => a.tag,
            (BinOp::Add | BinOp::Sub, Tag::Opaque(origin)) if !self.covering() => {
                self.driver.needed(origin);
                Tag::Within(object)
            }
            (BinOp::Sub, other) if exact && other == a.tag => Tag::Plain,
            (BinOp::Or | BinOp::Xor, Tag::Plain) if b.bits < align => a.tag,
            (BinOp::And, Tag::Plain) if b.bits ^ mask(bits) < align => a.tag,
            (BinOp::And, Tag::Plain) if exact && b.bits < align => Tag::Plain,
            (BinOp::URem, Tag::Plain) if exact && align.is_multiple_of(b.bits) => Tag::Plain,
            _ => return None,
        };
        Some(self.forget_offset(compute(op, Overflow::Wraps, a.bits, b.bits, bits).0, tag))
    }

    fn forget_offset(&self, bits: u128, tag: Tag) -> Value {
        let unknown = matches!(tag, Tag::Within(_) | Tag::Opaque(_)) && self.covering();
        Value { bits: if unknown { 0 } else { bits }, tag }
    }

    #[inline]
    pub fn compare(&mut self, predicate: Predicate, a: Value, b: Value, bits: u32) -> Value {
        if a.is_plain() && b.is_plain() {
            return Value::plain(relates(predicate, a.bits, b.bits, bits).into());
        }
        self.compare_tagged(predicate, a, b, bits)
    }

    #[inline(never)]
    fn compare_tagged(&mut self, predicate: Predicate, a: Value, b: Value, bits: u32) -> Value {
        let (mut a, mut b) = (self.settled(a, bits), self.settled(b, bits));
        if self.machine.state.layout.is_some() && bits == self.pointer_bits && a.tag != b.tag {
            (a, b) = (self.resolve(a), self.resolve(b));
        }
        let mut known = self.compare_addresses(predicate, a, b, bits);
        known = known.or_else(|| self.compare_segments(predicate, a, b));
        let lazy = |value: Value| matches!(value.tag, Tag::Lazy(_));
        if known.is_none() && (lazy(a) || lazy(b)) {
            known = self.compare_lazy(predicate, &mut a, &mut b, bits);
        }
        if known.is_none() && !self.are_placed_together(a, b) {
            (a, b) = (self.numeric(a, bits), self.numeric(b, bits));
            known = a.number().zip(b.number()).map(|(x, y)| relates(predicate, x, y, bits));
        }
        match known {
            Some(truth) => Value::plain(truth.into()),
            None => {
                let guess = relates(predicate, a.guess(bits), b.guess(bits), bits);
                self.opaque_from(&[a, b], guess.into())
            }
        }
    }

    fn compare_addresses(
        &self,
        predicate: Predicate,
        a: Value,
        b: Value,
        bits: u32,
    ) -> Option<bool> {
        use Tag::{Address, Lazy, Plain, Within};
        let equality = matches!(predicate, Predicate::Eq | Predicate::Ne);
        let unsigned = matches!(predicate, Predicate::ULt | Predicate::ULe);
        let near_null = |value: Value| signed(value.bits, bits).unsigned_abs() < NULL_PAGE;
        let apart = Some(predicate == Predicate::Ne);
        match (a.tag, b.tag) {
            (Plain, Plain) => Some(relates(predicate, a.bits, b.bits, bits)),
            (Address(x), Address(y)) if x == y && (equality || unsigned) => {
                // An offset just below zero is an address just below the object's.
                let half = 1 << (bits - 1);
                Some(relates(predicate, a.bits ^ half, b.bits ^ half, bits))
            }
            (Address(x), Address(y)) if x != y && equality && !self.may_coincide(x, y) => apart,
            (Address(_), Plain) | (Plain, Address(_)) if equality || unsigned => {
                let number = if a.is_plain() { a } else { b };
                let middle = |v: Value| if v.is_plain() { v.bits } else { 1 << (bits - 1) };
                match near_null(number) {
                    true => Some(relates(predicate, middle(a), middle(b), bits)),
                    false => apart.filter(|_| {
                        equality && !self.covering() && self.machine.state.layout.is_none()
                    }),
                }
            }
            (Address(_), Lazy(_)) | (Lazy(_), Address(_)) if equality && !self.covering() => apart,
            (Within(_), Plain) if equality && b.bits == 0 && !self.covering() => apart,
            _ => None,
        }
    }

    #[inline]
    pub fn cast(&mut self, op: CastOp, value: Value, from: u32, to: u32) -> Value {
        let convert = |number| convert(op, number, from, to);
        let value = match value.tag {
            _ if from == to => return value,
            Tag::Lazy(_) => match self.resize_lazy(value, from, to, op == CastOp::SExt) {
                Some(resized) => return resized,
                None => self.fix(value, from, Need::Arithmetic),
            },
            _ => value,
        };
        match value.tag {
            Tag::Plain => Value::plain(convert(value.bits)),
            // A 32-bit address is often carried in a 64-bit integer, and back.
            Tag::Address(_)
                if to >= self.pointer_bits && op != CastOp::SExt && value.bits >> 31 == 0 =>
            {
                value
            }
            Tag::Address(object)
                if to < from && from == self.pointer_bits && to.is_multiple_of(8) =>
            {
                Value { tag: Tag::Piece(object), ..value }
            }
            _ => match self.expose(value, from) {
                number if number.is_plain() => Value::plain(convert(number.bits)),
                _ => self.opaque_from(&[value], convert(value.guess(from))),
            },
        }
    }

    pub fn select(&mut self, condition: Value, then: Value, other: Value, bits: u32) -> Value {
        let numbers = then.tag.object().or(other.tag.object()).is_none();
        if then == other && !matches!(then.tag, Tag::Opaque(_)) {
            then
        } else if matches!(condition.tag, Tag::Opaque(_)) && numbers && !self.covering() {
            let chosen = if condition.bits == 1 { then } else { other };
            let guess = self.fix(chosen, bits, Need::Arithmetic).bits;
            self.opaque_from(&[condition], guess)
        } else if self.holds(condition) {
            then
        } else {
            other
        }
    }

    #[inline]
    pub fn offset(&mut self, base: Value, index: Value, scale: i64, bytes: i64) -> Value {
        let bits = self.pointer_bits;
        let moved = |base, index| displace(base, index, scale, bytes, bits);
        if index.is_plain() && matches!(base.tag, Tag::Plain | Tag::Address(_) | Tag::Lazy(_)) {
            return Value { bits: moved(base.bits, index.bits), tag: base.tag };
        }
        let (base, index) =
            (self.fix(base, bits, Need::Address), self.fix(index, bits, Need::Address));
        if let Tag::Opaque(origin) = index.tag {
            self.driver.needed(origin);
        }
        let tag = match (base.tag, index.tag) {
            (Tag::Plain | Tag::Address(_) | Tag::Within(_), Tag::Plain) => base.tag,
            (Tag::Plain, Tag::Address(_)) if scale == 1 => index.tag,
            (Tag::Address(object) | Tag::Within(object), Tag::Opaque(_)) => Tag::Within(object),
            _ => {
                let number = self.expose(index, bits);
                if number.is_plain() && !index.is_plain() {
                    return self.offset(base, number, scale, bytes);
                }
                return self
                    .opaque_from(&[base, index], moved(base.guess(bits), index.guess(bits)));
            }
        };
        self.forget_offset(moved(base.bits, index.bits), tag)
    }

    /// Whether a condition is true.
    #[inline]
    pub fn holds(&mut self, condition: Value) -> bool {
        if condition.is_plain() { condition.bits != 0 } else { self.test(condition, 1, 1, 1, None) }
    }
}

/// The few values that an operation with a constant can give, whatever the first operand is.
fn bounds(op: BinOp, natural: bool, constant: Option<u128>, bits: u32) -> Option<Ranges> {
    let constant = constant.filter(|_| bits <= 64)?;
    let divisor = signed(constant, bits).abs();
    let (low, high) = match op {
        BinOp::And | BinOp::Mul if constant == 0 => (0, 0),
        BinOp::And if (constant + 1).is_power_of_two() => (0, constant as i128),
        BinOp::URem => (0, constant as i128 - 1),
        BinOp::SRem if natural => (0, divisor - 1),
        BinOp::SRem => (1 - divisor, divisor - 1),
        _ => return None,
    };
    Some(Ranges::between(low, high))
}
