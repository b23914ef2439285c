//! The sizes and addresses of objects, and arithmetic on values that may name one.

use super::graph::Skeleton;
use super::records::Meaning;
use super::value::{Kind, Maker, ObjectId, Objects, PAGE, Size, Value};
use crate::term::Term;
use heddle_ir::{BinOp, Predicate};

impl Skeleton<'_> {
    pub fn object(&mut self, kind: Kind, maker: Option<Maker>) -> ObjectId {
        let Objects { kinds, named } = &mut self.knowledge.objects;
        *named.entry((kind, maker)).or_insert_with(|| {
            let object = kinds.push((kind, Size::NotSeen));
            kinds.push((Kind::Life, Size::Fixed(1)));
            object
        })
    }

    pub fn kind(&self, object: ObjectId) -> Kind {
        self.knowledge.objects.kinds[object].0
    }

    pub fn pointer(&self, object: ObjectId, offset: u64) -> Value {
        Value { tag: object.tag(self.terms), bits: self.word(offset) }
    }

    /// For an object that a thread yet to be unrolled makes, a guess that `set_size` checks.
    pub fn size(&mut self, object: ObjectId) -> Term {
        let size = match (self.knowledge.objects.kinds[object], self.sizes.get(&object)) {
            (_, Some(&size)) => return size,
            ((Kind::Global(id), _), _) => self.word(self.program.globals[id].size),
            ((_, Size::Fixed(size)), _) => self.word(size as u64),
            _ => self.terms.fresh(self.program.pointer_bits.into()),
        };
        self.sizes.insert(object, size);
        size
    }

    pub fn set_size(&mut self, object: ObjectId, size: Term, guard: Term) {
        let t = self.terms;
        let known = &mut self.knowledge.objects.kinds[object].1;
        *known = match (*known, t.value(size)) {
            (Size::Varies, _) | (_, None) => Size::Varies,
            (_, Some(size)) => Size::Fixed(size),
        };
        match self.sizes.insert(object, size) {
            Some(guess) if t.value(guess).is_none() => {
                self.meanings
                    .insert(guess, Meaning::Satisfies(t.implies(guard, t.eq(guess, size))));
            }
            Some(guess) if guess != size => (*known, self.stale) = (Size::Varies, true),
            _ => {}
        }
    }

    /// The value as a number: its object's address plus its offset.
    pub fn numeric(&mut self, value: Value) -> Term {
        let t = self.terms;
        let mut base = t.like(value.bits, 0);
        for (object, when) in value.targets(t) {
            if object > ObjectId::LOST {
                base = t.ite(when, t.resize(self.address(object), t.width(value.bits)), base);
            }
        }
        t.add(base, value.bits)
    }

    fn address(&mut self, object: ObjectId) -> Term {
        let (t, width) = (self.terms, u32::from(self.program.pointer_bits));
        let zeros = match self.kind(object) {
            Kind::Global(id) => self.program.globals[id].align.trailing_zeros().min(12),
            Kind::Heap { .. } => 3,
            _ => 0,
        };
        *self.addresses.entry(object).or_insert_with(|| {
            let free = t.fresh(width - zeros);
            let address = if zeros > 0 { t.concat(free, t.constant(zeros, 0)) } else { free };
            let page = t.constant(width, PAGE);
            t.ite(t.ult(address, page), page, address)
        })
    }

    /// `width` bits of a value, from bit `low` up.
    pub fn slice(&mut self, value: Value, low: u32, width: u32) -> Value {
        if width == self.terms.width(value.bits) {
            return value;
        }
        Value::derived(self.terms, self.terms.extract(self.numeric(value), low, width), &[value])
    }

    pub fn concat(&mut self, high: Value, low: Value) -> Value {
        let bits = self.terms.concat(self.numeric(high), self.numeric(low));
        Value::derived(self.terms, bits, &[high, low])
    }

    /// Truncates, or extends with zeros.
    pub fn resize(&mut self, value: Value, width: u32) -> Value {
        if width == self.terms.width(value.bits) {
            return value;
        }
        Value::derived(self.terms, self.terms.resize(self.numeric(value), width), &[value])
    }

    /// Arithmetic stays within an object where it only moves the offset.
    pub fn binary(&mut self, op: BinOp, a: Value, b: Value) -> Value {
        let t = self.terms;
        let (plain_a, plain_b) = (a.is_number(t), b.is_number(t));
        let on_offsets = t.binary(op, a.bits, b.bits);
        if t.and(plain_a, plain_b) == Term::TRUE {
            return Value { bits: on_offsets, ..a };
        }
        let (keeps, tag) = match op {
            BinOp::Add => (t.or(plain_a, plain_b), t.ite(plain_b, a.tag, b.tag)),
            BinOp::Sub => {
                let cancels = t.and(t.eq(a.tag, b.tag), t.not(a.names(t, ObjectId::LOST)));
                (t.or(plain_b, cancels), t.ite(plain_b, a.tag, ObjectId::NUMBER.tag(t)))
            }
            BinOp::And | BinOp::Or | BinOp::Xor if self.moves_low_bits(op, a, b.bits) => {
                (plain_b, a.tag)
            }
            _ => (Term::FALSE, a.tag),
        };
        let on_numbers = t.binary(op, self.numeric(a), self.numeric(b));
        let lost = Value::derived(t, on_numbers, &[a, b]);
        Value::ite(t, keeps, Value { tag, bits: on_offsets }, lost)
    }

    /// Whether a bit operation changes only bits that are zero in the object's address, as when
    /// a pointer is marked or unmarked.
    fn moves_low_bits(&mut self, op: BinOp, pointer: Value, bits: Term) -> bool {
        let t = self.terms;
        let changed = if op == BinOp::And { t.sub(t.like(bits, u128::MAX), bits) } else { bits };
        pointer.targets(t).into_iter().all(|(object, _)| {
            object <= ObjectId::LOST
                || t.shape(changed).hi < 1 << t.shape(self.address(object)).zeros()
        })
    }

    pub fn compare(&mut self, predicate: Predicate, a: Value, b: Value) -> Term {
        let t = self.terms;
        let alike = t.eq(a.tag, b.tag);
        let numeric = |value: Value| t.or(value.is_number(t), value.names(t, ObjectId::LOST));
        if t.and(numeric(a), numeric(b)) == Term::TRUE {
            return t.compare(predicate, a.bits, b.bits);
        }
        let (x, y) = (self.numeric(a), self.numeric(b));
        let within = match predicate {
            Predicate::Eq | Predicate::Ne => {
                // Two objects never meet, and none meets null or a value such as -1.
                let may_meet = |value: Value| {
                    let far = t.ule(t.like(x, 2 * PAGE), t.plus(value.bits, PAGE));
                    t.or(value.names(t, ObjectId::LOST), t.and(value.is_number(t), far))
                };
                let meet = t.and(t.or(may_meet(a), may_meet(b)), t.eq(x, y));
                let equal = t.ite(alike, t.eq(a.bits, b.bits), meet);
                return if predicate == Predicate::Eq { equal } else { t.not(equal) };
            }
            Predicate::SLt | Predicate::ULt => t.slt(a.bits, b.bits),
            Predicate::SLe | Predicate::ULe => t.sle(a.bits, b.bits),
        };
        t.ite(t.and(alike, t.not(numeric(a))), within, t.compare(predicate, x, y))
    }
}
