//! Inputs that are chosen only as far as the run needs them.
//!
//! A lazy value is an input plus a constant, modulo its width. The input is a set of integers that
//! spans less than that modulus. A comparison with a constant asks the driver for the outcome and
//! narrows the set to match, and most other operations ask for one member. So a loop that tests a
//! fresh input in each round has two cases a round, and not four billion.

use super::cpu::{Cpu, Flow};
use crate::concrete::data::driver::{Mode, Need};
use crate::concrete::data::instr::Work;
use crate::concrete::data::integers::relates;
use crate::concrete::data::ranges::Ranges;
use crate::concrete::data::value::{Tag, Value, mask, signed};
use crate::limits::MAX_LAZY_BITS;
use heddle_ir::{BinOp, Edge, Op, Origin, Overflow, Predicate, Property};

impl Cpu<'_, '_> {
    pub fn arbitrary(&mut self, origin: Origin, bits: u32) -> Value {
        let source = self.value_source();
        let value = match origin {
            Origin::Opaque => self.draw_opaque(source, 0, bits, None),
            Origin::Input if !self.machine.state.outside.scanned.is_empty() => {
                match self.take_scanned() {
                    Some(number) => Value::plain(number & mask(bits)),
                    None => self.draw(source, 0, bits, None),
                }
            }
            // Of the two forms of `argv` and of `envp`, one that is not modelled would stop the run.
            Origin::Input
                if bits == 1
                    && self.is_starting()
                    && self.machine.mode == Mode::Sample
                    && !self.driver.guesses() =>
            {
                self.draw(source, 0, bits, Some(Ranges::between(0, 0)))
            }
            Origin::Input | Origin::Uninitialised => self.draw(source, 0, bits, None),
        };
        self.note_input(origin, value);
        value
    }

    /// A new input: the bits at an offset into a source, within `set` if that is given.
    pub fn draw(&mut self, source: u32, offset: u64, bits: u32, set: Option<Ranges>) -> Value {
        let value = match self.machine.mode {
            Mode::Cover if bits > MAX_LAZY_BITS => return self.opaque(0),
            Mode::Cover | Mode::Sample if bits <= MAX_LAZY_BITS => {
                self.new_lazy(set.unwrap_or_else(|| Ranges::of_width(bits)), bits)
            }
            _ => Value::plain(self.choose(source, offset, bits, set)),
        };
        self.note_draw(source, offset, bits, value);
        value
    }

    /// As [`Cpu::draw`], where not every value can really occur.
    pub fn draw_opaque(
        &mut self,
        source: u32,
        offset: u64,
        bits: u32,
        set: Option<Ranges>,
    ) -> Value {
        if self.covering() {
            let set = set.filter(|_| bits <= MAX_LAZY_BITS);
            return set.map_or(self.opaque(0), |set| self.new_lazy(set, bits));
        }
        let number = self.choose(source, offset, bits, set);
        self.note_draw(source, offset, bits, Value::plain(number));
        self.opaque(number)
    }

    /// In [`Mode::Exact`], the bits at an offset into a source.
    pub fn recorded(&mut self, source: u32, offset: u64, bits: u32) -> Option<u128> {
        let journal = self.machine.journal.as_ref().filter(|_| self.machine.mode == Mode::Exact)?;
        Some(self.driver.input(&journal.source(self.machine.code, source), offset, bits))
    }

    fn choose(&mut self, source: u32, offset: u64, bits: u32, set: Option<Ranges>) -> u128 {
        let number = match self.recorded(source, offset, bits) {
            Some(given) => {
                let given = signed(given, bits);
                set.map_or(given, |set| set.nearest(given))
            }
            None => {
                let set = set.unwrap_or_else(|| Ranges::of_width(bits));
                self.driver.pick(self.site, &set, Need::Arithmetic).unwrap_or(set.least())
            }
        };
        number as u128 & mask(bits)
    }

    pub fn new_lazy(&mut self, set: Ranges, bits: u32) -> Value {
        if let Some(only) = set.only() {
            return Value::plain(only as u128 & mask(bits));
        }
        let inputs = &mut self.machine.state.inputs;
        inputs.push(set);
        self.machine.work += 4;
        Value { bits: 0, tag: Tag::Lazy(inputs.len() as u32 - 1) }
    }

    fn set_of(&self, value: Value) -> Option<&Ranges> {
        let Tag::Lazy(input) = value.tag else { return None };
        Some(&self.machine.state.inputs[input as usize])
    }

    /// The value, as a plain number if its input has only one member left.
    pub fn settled(&self, value: Value, bits: u32) -> Value {
        match self.set_of(value).and_then(Ranges::only) {
            Some(only) => Value::plain((only as u128).wrapping_add(value.bits) & mask(bits)),
            None => value,
        }
    }

    /// The value, made plain or opaque if it is lazy.
    pub fn fix(&mut self, value: Value, bits: u32, need: Need) -> Value {
        let value = self.settled(value, bits);
        let Tag::Lazy(input) = value.tag else { return value };
        self.forked = true;
        let inputs = &mut self.machine.state.inputs;
        let Some(member) = self.driver.pick(self.site, &inputs[input as usize], need) else {
            return self.opaque(0);
        };
        inputs.set(input as usize, Ranges::between(member, member));
        self.settled(value, bits)
    }

    /// Whether the value is one of the `len` numbers from `start` on, modulo its width.
    pub fn test(
        &mut self,
        value: Value,
        bits: u32,
        start: u128,
        len: u128,
        hazard: Option<Property>,
    ) -> bool {
        self.test_for(value, bits, (start, len), hazard, None)
    }

    /// Whether a single run is at a comparison that is then assumed. Failing it would only stop the
    /// thread, which a schedule can do as well.
    fn is_assumed(&self) -> bool {
        let [this, next, ..] = &self.body.instrs[self.pc..] else { return false };
        self.machine.mode == Mode::Sample
            && matches!(this.work, Work::Op(Op::Compare { .. }))
            && matches!(next.work, Work::Op(Op::Assume { .. }))
            && next.first[0] == this.dst
    }

    /// As [`Cpu::test`], with the outcome to take if both are possible.
    fn test_for(
        &mut self,
        value: Value,
        bits: u32,
        (start, len): (u128, u128),
        hazard: Option<Property>,
        wanted: Option<bool>,
    ) -> bool {
        let Tag::Lazy(input) = value.tag else {
            if !value.is_plain() {
                self.depend_on(value);
                self.forked = true;
                if self.covering() {
                    return self.driver.decide(self.site, hazard);
                }
            }
            return value.guess(bits).wrapping_sub(start) & mask(bits) < len;
        };
        let inputs = &mut self.machine.state.inputs;
        let (inside, outside) =
            inputs[input as usize].split(bits, start.wrapping_sub(value.bits), len);
        self.machine.work += 2 + (inside.parts().len() + outside.parts().len()) as u64;
        if inside.is_empty() || outside.is_empty() {
            return outside.is_empty();
        }
        self.forked = true;
        let outcome = wanted.unwrap_or_else(|| self.driver.decide(self.site, hazard));
        inputs.set(input as usize, if outcome { inside } else { outside });
        outcome
    }

    /// Whether the value is lazy and cannot be negative.
    pub fn is_natural(&self, value: Value, bits: u32) -> bool {
        let negative = |set: &Ranges| {
            let half = 1u128 << (bits - 1);
            set.split(bits, half.wrapping_sub(value.bits), half).0
        };
        self.set_of(value).is_some_and(|set| negative(set).is_empty())
    }

    /// Adds a constant to a lazy value, or subtracts one.
    pub fn shift_lazy(
        &mut self,
        op: BinOp,
        overflow: Overflow,
        value: Value,
        constant: u128,
        bits: u32,
    ) -> Flow<Value> {
        let (edge, amount) = match overflow {
            Overflow::Signed => (1 << (bits - 1), signed(constant, bits)),
            _ => (0, constant as i128),
        };
        let amount = if op == BinOp::Sub { -amount } else { amount };
        // The values that overflow are those just below the edge, or those just above it.
        let start = (edge - amount.max(0)) as u128;
        let hazard = Some(Property::Overflow);
        if overflow != Overflow::Wraps
            && self.test(value, bits, start, amount.unsigned_abs(), hazard)
        {
            return Err(self.fault(Property::Overflow));
        }
        let sum = Value { bits: value.bits.wrapping_add(amount as u128) & mask(bits), ..value };
        Ok(self.settled(sum, bits))
    }

    /// A lazy value at another width, if that can be lazy too.
    pub fn resize_lazy(&mut self, value: Value, from: u32, to: u32, sign: bool) -> Option<Value> {
        let set = self.set_of(value).filter(|_| to <= MAX_LAZY_BITS)?;
        if to < from {
            let fits = set.greatest().abs_diff(set.least()) <= mask(to);
            return fits.then(|| self.settled(Value { bits: value.bits & mask(to), ..value }, to));
        }
        let bias = if sign { 1 << (from - 1) } else { 0 };
        let biased = |least: i128| (least as u128).wrapping_add(value.bits + bias) & mask(from);
        // Keep the members on one side of the point where the narrow value wraps around.
        let first = biased(set.least());
        self.test(value, from, first.wrapping_sub(bias), mask(from) - first + 1, None);
        let least = self.set_of(value)?.least();
        let constant = biased(least).wrapping_sub(bias).wrapping_sub(least as u128) & mask(to);
        Some(self.settled(Value { bits: constant, ..value }, to))
    }

    /// Compares where one side is lazy. If that gives nothing, neither side has a usable set.
    pub fn compare_lazy(
        &mut self,
        predicate: Predicate,
        a: &mut Value,
        b: &mut Value,
        bits: u32,
    ) -> Option<bool> {
        let equality = matches!(predicate, Predicate::Eq | Predicate::Ne);
        if a.tag == b.tag && (equality || a.bits == b.bits) {
            return Some(relates(predicate, a.bits, b.bits, bits));
        }
        match (self.set_of(*a).map(Ranges::count), self.set_of(*b).map(Ranges::count)) {
            (Some(x), Some(y)) if x < y => *a = self.fix(*a, bits, Need::Arithmetic),
            (Some(_), Some(_)) => *b = self.fix(*b, bits, Need::Arithmetic),
            _ => {}
        }
        let half = 1 << (bits - 1);
        let least = if matches!(predicate, Predicate::SLt | Predicate::SLe) { half } else { 0 };
        let below = |constant: u128| constant.wrapping_sub(least) & mask(bits);
        let or_equal = matches!(predicate, Predicate::SLe | Predicate::ULe);
        let (value, members, holds_inside) = match (a.number(), b.number()) {
            (None, None) => {
                if !self.covering() {
                    *a = self.fix(*a, bits, Need::Arithmetic);
                    *b = self.fix(*b, bits, Need::Arithmetic);
                }
                return None;
            }
            (Some(x), _) if equality => (*b, (x, 1), predicate == Predicate::Eq),
            (_, Some(y)) if equality => (*a, (y, 1), predicate == Predicate::Eq),
            (Some(x), _) => (*b, (least, below(x) + u128::from(!or_equal)), false),
            (_, Some(y)) => (*a, (least, below(y) + u128::from(or_equal)), true),
        };
        let wanted = self.is_assumed().then_some(holds_inside);
        Some(self.test_for(value, bits, members, None, wanted) == holds_inside)
    }

    /// The index of the case that a switch takes, or their count for the default.
    pub fn switch(&mut self, value: Value, bits: u32, cases: &[(u128, Edge)]) -> usize {
        let Tag::Lazy(input) = value.tag else {
            let value = self.numeric(value, bits);
            if !value.is_plain() {
                self.depend_on(value);
                self.forked = true;
                if self.covering() {
                    return self.driver.select(cases.len() + 1);
                }
            }
            let number = value.guess(bits);
            return cases.iter().position(|case| case.0 == number).unwrap_or(cases.len());
        };
        let inputs = &mut self.machine.state.inputs;
        let (mut rest, mut options) = (inputs[input as usize].clone(), Vec::new());
        for (index, case) in cases.iter().enumerate() {
            let (matching, others) = rest.split(bits, case.0.wrapping_sub(value.bits), 1);
            options.push((index, matching));
            rest = others;
        }
        options.push((cases.len(), rest));
        options.retain(|(_, set)| !set.is_empty());
        self.machine.work += 4 * cases.len() as u64;
        self.forked = true;
        let chosen = if options.len() > 1 { self.driver.select(options.len()) } else { 0 };
        let (index, set) = options.swap_remove(chosen);
        inputs.set(input as usize, set);
        index
    }
}
