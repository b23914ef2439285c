//! What is known of one register or one scalar in memory: bounds on it as a number, and, if it may
//! be an address, how much room there is around it in its object. Which object that is, is left to
//! the pointer analysis.

use heddle_domains::{IntType, Values};

/// An access through a number below this goes through null.
const PAGE: i64 = 4096;
/// Stands for room that is not known.
const NO_ROOM: i64 = -(1 << 60);

/// Why an object is known to be alive, from the weakest reason to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Life {
    Unknown,
    /// The thread has found it alive, and has done nothing since that may end it or wait for its end.
    Seen,
    /// It is one of the running thread's own locals.
    Local,
    Forever,
}

/// What is certain of an address, as bits.
pub mod traits {
    pub const WRITABLE: u8 = 1;
    /// Its object is a constant that ends in a zero byte.
    pub const TEXT: u8 = 2;
    /// It is the start of a heap object.
    pub const BLOCK: u8 = 4;
    pub const FUNCTION: u8 = 8;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    /// Its object has at least so many bytes before it, and from it on. Either may be negative.
    pub before: i64,
    pub after: i64,
    pub life: Life,
    pub traits: u8,
}

impl Address {
    pub const UNKNOWN: Address =
        Address { before: NO_ROOM, after: NO_ROOM, life: Life::Unknown, traits: 0 };

    pub fn start(size: u64, life: Life, traits: u8) -> Address {
        Address { before: 0, after: size.min(1 << 59) as i64, life, traits }
    }

    fn join(self, other: Address) -> Address {
        Address {
            before: self.before.min(other.before),
            after: self.after.min(other.after),
            life: self.life.min(other.life),
            traits: self.traits & other.traits,
        }
    }

    /// Both describe one address.
    pub fn meet(self, other: Address) -> Address {
        Address {
            before: self.before.max(other.before),
            after: self.after.max(other.after),
            life: self.life.max(other.life),
            traits: self.traits | other.traits,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value {
    /// The numbers that it may be, read as signed unless it has one bit. None if `low > high`.
    low: i64,
    high: i64,
    nonzero: bool,
    /// Whether those may have been made of an address, and so may come back as a pointer.
    pub tainted: bool,
    pub address: Option<Address>,
}

/// The type that numbers of so many bits are held in.
pub fn held_as(bits: u32) -> IntType {
    IntType { bits: bits.min(64), signed: bits > 1 }
}

impl From<Address> for Value {
    fn from(address: Address) -> Value {
        Value { address: Some(address), ..Value::NONE }
    }
}

impl Value {
    pub const NONE: Value = Value { low: 1, high: 0, nonzero: true, tainted: false, address: None };
    pub const ZERO: Value = Value { low: 0, high: 0, nonzero: false, ..Value::NONE };

    /// Any of the numbers, wrapped into so many bits.
    pub fn of(values: &Values, bits: u32) -> Value {
        let values = held_as(bits).wrap(values);
        match values.min().zip(values.max()) {
            Some((low, high)) => {
                let nonzero = !values.contains(0);
                Value { low: low as i64, high: high as i64, nonzero, ..Value::NONE }
            }
            None => Value::NONE,
        }
    }

    /// Any number, but none that points to an object.
    pub fn number(bits: u32) -> Value {
        let ty = held_as(bits);
        Value { low: ty.min() as i64, high: ty.max() as i64, ..Value::ZERO }
    }

    pub fn any(bits: u32) -> Value {
        Value { tainted: true, ..Value::number(bits) }
    }

    /// Null, or a pointer to the library's own memory.
    pub fn opaque_pointer() -> Value {
        Value::ZERO.join(Address::UNKNOWN.into())
    }

    pub fn is_none(self) -> bool {
        self.low > self.high && self.address.is_none()
    }

    pub fn as_constant(self) -> Option<i64> {
        (self.low == self.high && self.address.is_none()).then_some(self.low)
    }

    pub fn may_be_address(self) -> bool {
        self.tainted || self.address.is_some()
    }

    /// The numbers, without the address.
    pub fn numbers(self) -> Values {
        let all = Values::range(self.low.into(), self.high.into());
        if self.nonzero && self.low < 0 { all.without(0) } else { all }
    }

    /// Its bits as a number of a type. An address could be any.
    pub fn read_as(self, ty: IntType) -> Values {
        if self.address.is_some() { ty.values() } else { ty.wrap(&self.numbers()) }
    }

    /// Keeps only those of its numbers that are among `values`.
    pub fn among(self, values: &Values, bits: u32) -> Value {
        let kept = Value::of(&self.numbers().meet(&held_as(bits).wrap(values)), bits);
        Value { tainted: self.tainted && !kept.is_none(), address: self.address, ..kept }
    }

    pub fn may_be_null(self) -> bool {
        self.low <= self.high && self.low < PAGE && self.high >= 0
    }

    /// Whether it may be a number that is no null pointer.
    pub fn may_be_wild(self) -> bool {
        self.low <= self.high && (self.low < 0 || self.high >= PAGE)
    }

    /// The address that it is, if an access through it is valid.
    pub fn if_valid(self) -> Option<Address> {
        if self.tainted { Some(Address::UNKNOWN) } else { self.address }
    }

    /// As a pointer, moved by between `low` and `high` bytes.
    pub fn moved(self, low: i128, high: i128, bits: u32) -> Value {
        if (low, high) == (0, 0) {
            return self;
        }
        let numbers = match self.low <= self.high {
            true => Value::of(&self.numbers().add(&Values::range(low, high)), bits),
            false => Value::NONE,
        };
        let room = |known: i64, more: i128| match known {
            NO_ROOM => NO_ROOM,
            _ => (i128::from(known) + more).clamp(NO_ROOM.into(), (-NO_ROOM).into()) as i64,
        };
        let address = self.address.map(|it| Address {
            before: room(it.before, low),
            after: room(it.after, -high),
            traits: it.traits & (traits::WRITABLE | traits::TEXT),
            ..it
        });
        Value { tainted: self.tainted, address, ..numbers }
    }

    /// With no better reason for its object's life than `most`, unless that lasts for ever.
    pub fn aged(mut self, most: Life) -> Value {
        if let Some(address) = self.address.as_mut().filter(|it| it.life != Life::Forever) {
            address.life = address.life.min(most);
        }
        self
    }

    /// What stays true at any time, and in any thread.
    pub fn lasting(self) -> Value {
        self.aged(Life::Unknown)
    }

    pub fn join(self, other: Value) -> Value {
        let address = self.address.into_iter().chain(other.address).reduce(Address::join);
        let (low, high) = match (self.low > self.high, other.low > other.high) {
            (true, _) => (other.low, other.high),
            (_, true) => (self.low, self.high),
            _ => (self.low.min(other.low), self.high.max(other.high)),
        };
        let (nonzero, tainted) = (self.nonzero && other.nonzero, self.tainted || other.tainted);
        Value { low, high, nonzero, tainted, address }
    }

    /// A join of which there is no endless chain. Bounds pause around zero and at those of types.
    pub fn widen(self, other: Value) -> Value {
        const STOPS: [i64; 6] = [0, 1, i8::MAX as i64, i16::MAX as i64, i32::MAX as i64, i64::MAX];
        let mut next = self.join(other);
        if self.low <= self.high && next.low < self.low {
            next.low = [1]
                .into_iter()
                .chain([0, -1])
                .chain(STOPS.map(|stop| !stop))
                .find(|&stop| stop <= next.low)
                .unwrap_or(i64::MIN);
        }
        if self.low <= self.high && next.high > self.high {
            next.high =
                [-1].into_iter().chain(STOPS).find(|&stop| stop >= next.high).unwrap_or(i64::MAX);
        }
        if let (Some(old), Some(new)) = (self.address, &mut next.address) {
            for (old, new) in [(old.before, &mut new.before), (old.after, &mut new.after)] {
                if *new < old {
                    *new = if *new >= 0 { 0 } else { NO_ROOM };
                }
            }
        }
        next
    }
}
