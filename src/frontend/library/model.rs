//! What a user's model says that a function does, and the IR for a call of it.

use super::holds::{Lock, NORMAL, RECURSIVE};
use super::meaning::{Call, Meaning};
use super::notation::*;
use super::{heap, threads};
use crate::draft::{BOOL, Builder, INT, NULL, Parts, Signature, constant, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Exit, LockMode, Op, Operand, Origin, Predicate, Storage, Ty, UpdateOp};

/// The index of an argument.
pub type Argument = usize;

#[derive(Clone)]
pub enum LockName {
    /// A pointer to the lock, or its number.
    Argument(Argument),
    Global(String),
}

#[derive(Clone, Copy)]
pub enum Size {
    Bytes(u32),
    Argument(Argument),
    Product(Argument, Argument),
    String,
    Unknown,
}

#[derive(Clone, Copy)]
pub struct Access {
    /// `None` for any pointer that was kept.
    pub through: Option<Argument>,
    pub size: Size,
    /// Whether the pointers in the bytes that it reads are kept, or are among those it writes.
    pub carries: bool,
}

#[derive(Clone)]
pub struct Invocation {
    pub function: Argument,
    pub args: Vec<Argument>,
    /// Whether it happens any number of times, and not once.
    pub repeats: bool,
}

#[derive(Clone, Copy, Default)]
pub enum Outcome {
    #[default]
    Any,
    Between(i64, i64),
    Argument(Argument),
    Handle,
    Kept,
    Never,
}

#[derive(Clone, Default)]
pub struct Model {
    pub lock: Option<LockName>,
    /// Whether taking `lock` gives up where it would wait, unless `forever` has that value.
    pub tries: bool,
    pub forever: Option<(Argument, i64)>,
    pub failure: Option<i64>,
    pub unlock: Option<LockName>,
    pub shared: bool,
    pub recursive: bool,
    pub allocate: Option<Size>,
    pub zeroed: bool,
    pub free: Option<Argument>,
    pub reads: Vec<Access>,
    pub writes: Vec<Access>,
    pub keeps: Vec<Argument>,
    /// The place in which it stores a new handle.
    pub creates: Option<Argument>,
    pub call: Option<Invocation>,
    pub spawn: Option<Invocation>,
    pub returns: Outcome,
    /// The sentence for the report.
    pub description: String,
}

/// The arguments of one call.
struct Arguments<'a> {
    name: &'a str,
    values: &'a [Operand],
}

impl Arguments<'_> {
    fn get(&self, b: &mut Builder, index: Argument) -> Operand {
        self.values.get(index).copied().unwrap_or_else(|| b.arbitrary(INT, Origin::Opaque))
    }

    fn as_type(&self, b: &mut Builder, index: Argument, ty: Ty) -> Operand {
        let value = self.get(b, index);
        b.convert(value, ty, false)
    }

    fn length(&self, b: &mut Builder, size: Size) -> Option<Operand> {
        match size {
            Size::Bytes(bytes) => Some(b.size(bytes.into())),
            Size::Argument(index) => Some(self.as_type(b, index, b.word())),
            Size::Product(first, second) => {
                let [x, y] = [first, second].map(|index| self.as_type(b, index, b.word()));
                Some(b.binary(BinOp::Mul, x, y))
            }
            Size::String | Size::Unknown => None,
        }
    }

    /// A number names a byte of one large object.
    fn lock(&self, b: &mut Builder, name: &LockName) -> Operand {
        let value = match name {
            LockName::Global(name) => {
                return b.unit.state(&format!("heddle.lock.{name}"), 1, false);
            }
            &LockName::Argument(index) => self.get(b, index),
        };
        if b.ty(value) == Ty::Ptr && known(value).is_none() {
            return value;
        }
        let size = if b.word_bytes() == 8 { 1 << 32 } else { 1 << 30 };
        let (table, number) =
            (b.unit.state("heddle.numbered_locks", size, false), b.convert(value, b.word(), false));
        b.element(table, number, 1, 0)
    }

    fn access(&self, b: &mut Builder, access: Access, used: fn(Extent) -> Use, way: Carry) {
        let pointer = match access.through {
            Some(index) => self.as_type(b, index, Ty::Ptr),
            None => kept(b, Ty::Ptr),
        };
        let (extent, length) = match access.size {
            Size::Bytes(bytes) => (Bytes(bytes), None),
            Size::String => (TEXT, None),
            size => self.length(b, size).map_or((Unbounded, None), |length| (Arg(1), Some(length))),
        };
        let args: Vec<Operand> = [pointer].into_iter().chain(length).collect();
        touch(b, self.name, used(extent), if access.carries { way } else { Carry::Nothing }, &args);
    }

    /// The function and its arguments.
    fn invocation(&self, b: &mut Builder, invocation: &Invocation) -> (Operand, Vec<Operand>) {
        let args = invocation.args.iter().map(|&index| self.get(b, index)).collect();
        (self.as_type(b, invocation.function, Ty::Ptr), args)
    }
}

fn kept(b: &mut Builder, ty: Ty) -> Operand {
    invoke(b, "heddle.kept", Summary { carries: Carry::In, ..quiet(&[], ANY) }, &[], ty)
}

/// A new object, or a number that no other handle has and that is not 0.
fn new_handle(b: &mut Builder, ty: Ty) -> Operand {
    if ty == Ty::Ptr {
        return b.alloc(Storage::Heap, b.size(1), true);
    }
    let count = initialised(b, "heddle.handles", 4, false, &[1]);
    let number = b.update(UpdateOp::Binary(BinOp::Add), count, int(1), Internal);
    b.convert(number, ty, false)
}

fn number(b: &mut Builder, ty: Ty, value: i64) -> Operand {
    b.convert(constant(LONG, value.into()), ty, true)
}

fn start_thread(b: &mut Builder, function: Operand, args: &[Operand]) {
    let handle = b.scratch(b.word_bytes());
    if let [] | [_] = args {
        let arg = args.first().map_or(NULL, |&arg| b.convert(arg, Ty::Ptr, true));
        threads::spawn(b, handle, function, arg, Ty::Ptr);
        return;
    }
    let types: Vec<Ty> = args.iter().map(|&arg| b.ty(arg)).collect();
    let words: Vec<Operand> = args.iter().map(|&arg| b.convert(arg, Ty::Ptr, true)).collect();
    let request = record(b, &[&[function], &words[..]].concat());
    let signature = Signature::new(&[Ty::Ptr], &[Ty::Ptr]);
    let start = b.unit.synthesise("thread", signature, b.place, &mut |b, params| {
        let words: Vec<Operand> =
            (0..=types.len() as i64).map(|at| field(b, params[0], at)).collect();
        let args = b.fit(&words[1..], &types);
        b.call(words[0], &args, &[]);
        b.ret(&[NULL]);
    });
    threads::spawn(b, handle, Operand::Func(start), request, Ty::Ptr);
}

impl Model {
    pub fn carries(&self) -> bool {
        !self.keeps.is_empty() || self.reads.iter().chain(&self.writes).any(|access| access.carries)
    }

    /// The first `hidden` arguments of a call are not in the source.
    pub fn into_meaning(self, hidden: usize) -> &'static Meaning {
        let expand = move |b: &mut Builder, call: &Call, _: &[Ty]| -> Parts {
            b.unit.assume(&self.description);
            if hidden > 0 {
                touch(b, call.name, Write(Unbounded), Carry::Nothing, &call.args[..hidden]);
            }
            let args = Arguments { name: call.name, values: &call.args[hidden..] };
            [self.expand(b, &args, call.result)][..].into()
        };
        Box::leak(Box::new(Meaning::General(Box::leak(Box::new(expand)))))
    }

    fn expand(&self, b: &mut Builder, args: &Arguments, ty: Ty) -> Operand {
        let Some(name) = &self.lock else { return self.act(b, args, ty) };
        let kind = if self.recursive { RECURSIVE } else { NORMAL };
        let mode = if self.shared { LockMode::Shared } else { LockMode::Exclusive };
        let lock = Lock { mode, ..Lock::at(args.lock(b, name), kind) };
        let waits = match self.forever {
            Some((index, value)) => {
                let given = args.get(b, index);
                let value = known(constant(b.ty(given), value.into())).unwrap_or_default();
                is(b, given, value)
            }
            None => constant(BOOL, (!self.tries).into()),
        };
        let wait = |b: &mut Builder| {
            lock.take(b, true);
            constant(BOOL, 1)
        };
        let is_taken = choose(b, waits, wait, |b| {
            let outcome = lock.take(b, false);
            b.equals(outcome, 0)
        });
        choose(b, is_taken, |b| self.act(b, args, ty), |b| self.refuse(b, ty))
    }

    fn refuse(&self, b: &mut Builder, ty: Ty) -> Operand {
        if let Some(value) = self.failure {
            return number(b, ty, value);
        }
        let value = b.arbitrary(ty, Origin::Opaque);
        if let Outcome::Between(success, _) = self.returns {
            let success = number(b, ty, success);
            b.assume(Predicate::Ne, value, success);
        }
        value
    }

    /// All that comes after taking the lock.
    fn act(&self, b: &mut Builder, args: &Arguments, ty: Ty) -> Operand {
        self.reads.iter().for_each(|&access| args.access(b, access, Read, Carry::Out));
        for &index in &self.keeps {
            let pointer = args.get(b, index);
            invoke(
                b,
                "heddle.keep",
                Summary { carries: Carry::Out, ..quiet(&[], ANY) },
                &[pointer],
                INT,
            );
        }
        self.writes.iter().for_each(|&access| args.access(b, access, Write, Carry::In));
        if let Some(index) = self.creates {
            let place = args.as_type(b, index, Ty::Ptr);
            when(b, place, |b| {
                let handle = new_handle(b, Ty::Ptr);
                b.store(place, handle, Plain);
            });
        }
        for (invocation, is_apart) in [(&self.call, false), (&self.spawn, true)] {
            let Some(invocation) = invocation else { continue };
            let (function, given) = args.invocation(b, invocation);
            let run = |b: &mut Builder| match is_apart {
                true => start_thread(b, function, &given),
                false => _ = b.call(function, &given, &[]),
            };
            when(b, function, |b| {
                if invocation.repeats { b.repeat(|b| b.coin(), run) } else { run(b) }
            });
        }
        let result = self.result(b, args, ty);
        if let Some(index) = self.free {
            let ptr = args.as_type(b, index, Ty::Ptr);
            b.emit(Op::Free { ptr });
        }
        if let Some(name) = &self.unlock {
            Lock::at(args.lock(b, name), NORMAL).unlock(b);
        }
        if let Outcome::Never = self.returns {
            b.exit(Exit::EndThread(NULL));
        }
        result
    }

    fn result(&self, b: &mut Builder, args: &Arguments, ty: Ty) -> Operand {
        if let Some(size) = self.allocate {
            let length =
                args.length(b, size).unwrap_or_else(|| b.arbitrary(b.word(), Origin::Opaque));
            let object = heap::allocate(b, length, self.zeroed);
            return b.convert(object, ty, false);
        }
        match self.returns {
            Outcome::Any | Outcome::Never => b.arbitrary(ty, Origin::Opaque),
            Outcome::Between(low, high) if low == high => number(b, ty, low),
            Outcome::Between(low, high) => {
                let fits = i32::try_from(low).is_ok() && i32::try_from(high).is_ok();
                let value =
                    input_between(b, if fits { INT } else { LONG }, low.into(), high.into());
                b.convert(value, ty, true)
            }
            Outcome::Argument(index) => args.as_type(b, index, ty),
            Outcome::Handle => new_handle(b, ty),
            Outcome::Kept => kept(b, ty),
        }
    }
}
