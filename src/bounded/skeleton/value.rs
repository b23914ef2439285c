//! Values as an object and an offset, and the objects that they name.
//!
//! A plain number is an offset into the object [`ObjectId::NUMBER`]. An object has an address
//! only where the program looks at it as a number, and that address is any that it could have.

use super::{Meaning, Skeleton};
use crate::term::{Term, Terms};
use heddle_ir::{BinOp, FuncId, GlobalId, Predicate, Site};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;

define_index_type! { pub struct ObjectId = u32; }

const TAG_BITS: u32 = 32;
/// No object lies this near to address zero.
const PAGE: u128 = 4096;

impl ObjectId {
    pub const NUMBER: ObjectId = ObjectId::from_raw_unchecked(0);
    /// A number that was computed from an address, and may point anywhere.
    pub const LOST: ObjectId = ObjectId::from_raw_unchecked(1);
    pub const LIBRARY: ObjectId = ObjectId::from_raw_unchecked(2);
    pub const MAIN_THREAD: ObjectId = ObjectId::from_raw_unchecked(3);

    /// The object whose only byte becomes 1 when this one's life ends.
    pub fn life(self) -> ObjectId {
        self + 1
    }

    pub fn tag(self, terms: &Terms) -> Term {
        terms.constant(TAG_BITS, self.raw().into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Number,
    Lost,
    Library,
    Thread,
    Function(FuncId),
    Global(GlobalId),
    Stack { zeroed: bool },
    Heap { zeroed: bool },
    Life,
}

/// The thread that owns or made an object, and which of its executions of a site made it.
pub type Maker = (ObjectId, Option<(Site, u32)>);

#[derive(Clone, Copy)]
enum Size {
    NotSeen,
    Fixed(u128),
    Varies,
}

/// Objects keep their numbers from one pass to the next.
pub struct Objects {
    kinds: IndexVec<ObjectId, (Kind, Size)>,
    named: FxHashMap<(Kind, Option<Maker>), ObjectId>,
}

impl Default for Objects {
    fn default() -> Self {
        let kinds = [Kind::Number, Kind::Lost, Kind::Library, Kind::Thread];
        let kinds = kinds.into_iter().map(|kind| (kind, Size::NotSeen)).collect();
        Objects { kinds, named: FxHashMap::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    /// A choice of object numbers.
    pub tag: Term,
    pub bits: Term,
}

impl Value {
    pub fn number(terms: &Terms, bits: Term) -> Value {
        Value { tag: ObjectId::NUMBER.tag(terms), bits }
    }

    pub fn ite(terms: &Terms, condition: Term, a: Value, b: Value) -> Value {
        Value {
            tag: terms.ite(condition, a.tag, b.tag),
            bits: terms.ite(condition, a.bits, b.bits),
        }
    }

    /// When the two are the same in object and offset.
    pub fn same(self, terms: &Terms, other: Value) -> Term {
        match terms.eq(self.tag, other.tag) {
            Term::FALSE => Term::FALSE,
            tags => terms.and(tags, terms.eq(self.bits, other.bits)),
        }
    }

    pub fn names(self, terms: &Terms, object: ObjectId) -> Term {
        terms.eq(self.tag, object.tag(terms))
    }

    pub fn is_number(self, terms: &Terms) -> Term {
        self.names(terms, ObjectId::NUMBER)
    }

    pub fn is_null(self, terms: &Terms) -> Term {
        terms.and(self.is_number(terms), terms.is(self.bits, 0))
    }

    /// When an access through it counts as one through null.
    pub fn is_near_null(self, terms: &Terms) -> Term {
        terms.and(self.is_number(terms), terms.ult(self.bits, terms.like(self.bits, PAGE)))
    }

    /// The objects that it may name, and when it does.
    pub fn targets(self, terms: &Terms) -> Vec<(ObjectId, Term)> {
        let objects = terms.leaves(self.tag).into_iter().map(|tag| ObjectId::new(tag as usize));
        objects.map(|object| (object, self.names(terms, object))).collect()
    }

    /// A number that was computed from `inputs`.
    pub fn derived(terms: &Terms, bits: Term, inputs: &[Value]) -> Value {
        let plain = terms.all(inputs.iter().map(|input| input.is_number(terms)));
        let tag = terms.ite(plain, ObjectId::NUMBER.tag(terms), ObjectId::LOST.tag(terms));
        Value { tag, bits }
    }
}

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
