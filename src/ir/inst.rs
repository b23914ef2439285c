//! Instructions and their meaning.
//!
//! A pointer is an object and an offset, or a plain number such as null. An access is *invalid*
//! unless all its bytes lie in a live object. An invalid access, a division by zero and a
//! forbidden overflow each end the execution. Every instruction is one indivisible step, but for
//! [`Op::Copy`] and [`Op::Fill`], which another thread may see half done, in any order of bytes.

use super::{BlockId, FuncId, GlobalId, Reg, Site, VariableId};
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ty {
    /// 1 to 128 bits.
    Int(u8),
    Ptr,
    /// 16, 32, 64, 80 or 128 bits.
    Float(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Reg(Reg),
    /// The value's bits, zero-extended. Null is `Const(Ty::Ptr, 0)`.
    Const(Ty, u128),
    /// The address of a global (the running thread's, if thread-local) plus a byte offset.
    Global(GlobalId, i64),
    Func(FuncId),
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub site: Site,
    pub op: Op,
}

/// A shift by the width or more gives any value. `SDiv` and `SRem` of the least value by -1
/// overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinOp {
    Add,
    Sub,
    Mul,
    SDiv,
    UDiv,
    SRem,
    URem,
    Shl,
    LShr,
    AShr,
    And,
    Or,
    Xor,
}

/// Which overflow of `Add`, `Sub`, `Mul` or `Shl` ends the execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Overflow {
    Wraps,
    Signed,
    Unsigned,
}

/// Greater-than is less-than with the operands swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Predicate {
    Eq,
    Ne,
    SLt,
    SLe,
    ULt,
    ULe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CastOp {
    Trunc,
    ZExt,
    SExt,
    /// To an integer of the pointer's width.
    PtrToInt,
    /// From an integer of the pointer's width.
    IntToPtr,
    /// The same bits: a copy, or a move between an integer and a float of one width.
    Bits,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Neg,
    Abs,
    Sqrt,
    /// True if the outcome's bit is set: 1 equal, 2 greater, 4 less, 8 unordered.
    Compare(u8),
    Resize,
    FromSigned,
    FromUnsigned,
    ToSigned,
    ToUnsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UpdateOp {
    Swap,
    /// `Add`, `Sub`, `And`, `Or` or `Xor`, wrapping.
    Binary(BinOp),
    Nand,
    /// Keeps the old value if `old <predicate> value`, which gives the minima.
    KeepIfLess(Predicate),
    /// Keeps the old value if `value <predicate> old`, which gives the maxima.
    KeepIfGreater(Predicate),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atomicity {
    Plain,
    Atomic,
    /// A plain access to a `volatile sig_atomic_t`. Two of them do not race if a signal handler
    /// makes either.
    Flag,
    /// The library's own bookkeeping. It is never part of a race, and traces leave it out.
    Internal,
}

/// How an access or a fence orders others, as in C11. It has no effect under sequential
/// consistency. A plain access is `Relaxed`, and `consume` is `Acquire`.
///
/// An [`Atomicity::Internal`] access always reads the newest store, and is never buffered. It
/// orders nothing if it is `Relaxed`. Otherwise it synchronises through its location as an atomic
/// access does, and is a full fence on x86.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ordering {
    Relaxed,
    Acquire,
    Release,
    AcquireRelease,
    SeqCst,
}

impl Ordering {
    pub fn acquires(self) -> bool {
        !matches!(self, Ordering::Relaxed | Ordering::Release)
    }

    pub fn releases(self) -> bool {
        !matches!(self, Ordering::Relaxed | Ordering::Acquire)
    }
}

/// What an [`Op::Await`] waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Awaited {
    Semaphore,
    Barrier,
    /// A signal, or anything else that may come from outside the process. That is no deadlock.
    Outside,
}

/// What a call does with a synchronisation object, and when POSIX leaves that undefined.
///
/// An object is *destroyed* from a `Destroy` until an `Initialise`, a plain write to its first
/// byte, or the end of its life. It is *busy* while a thread holds it, is on its queue, or is
/// blocked in an [`Op::Await`] for it as a semaphore.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Usage {
    /// Undefined if it is busy.
    Initialise,
    /// Undefined if it is destroyed.
    Use,
    /// Undefined if it is destroyed, or the running thread has no hold on it.
    Release,
    /// Undefined if it is destroyed or busy.
    Destroy,
    /// The object is a thread's handle. Undefined after another `Join` or `Detach` of it.
    Join,
    /// As `Join`.
    Detach,
}

/// Where an arbitrary value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// `__VERIFIER_nondet_*`, `argc`, or a choice that the library is free to make. Every value
    /// can occur. A pointer is a plain number, and points to no object.
    Input,
    /// A local that was never assigned. Every value can occur, as for `Input`.
    Uninitialised,
    /// A value that is not modelled. Proofs must cover every value, and a failure that rests on
    /// it is not confirmed. A pointer is null or points to the library's own memory.
    Opaque,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    /// Lives until its [`Op::EndScope`], its function's return or its thread's end.
    Stack,
    Heap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum LockMode {
    Exclusive,
    /// A read lock. It excludes only exclusive holders, and one thread may hold it many times.
    Shared,
}

/// Values of the `kind` operand of [`Op::Lock`]. Any other value is a normal lock.
pub mod lock_kind {
    pub const NORMAL: u128 = 0;
    pub const RECURSIVE: u128 = 1;
    pub const ERROR_CHECKING: u128 = 2;
}

/// The `i32` results of [`Op::Lock`] and [`Op::Unlock`] other than zero.
pub mod status {
    pub const NOT_OWNER: u128 = 1;
    pub const BUSY: u128 = 16;
    pub const DEADLOCK: u128 = 35;
}

#[derive(Clone, Debug)]
pub enum Op {
    Binary {
        dst: Reg,
        op: BinOp,
        overflow: Overflow,
        a: Operand,
        b: Operand,
    },
    /// On integers or pointers. `dst` is an `Int(1)`.
    Compare {
        dst: Reg,
        predicate: Predicate,
        a: Operand,
        b: Operand,
    },
    Cast {
        dst: Reg,
        op: CastOp,
        a: Operand,
    },
    Float {
        dst: Reg,
        op: FloatOp,
        args: SmallVec<[Operand; 2]>,
    },
    Select {
        dst: Reg,
        condition: Operand,
        then: Operand,
        otherwise: Operand,
    },
    /// `base + index * scale + bytes` in the same object, wrapping at the pointer's width.
    /// `index` is an integer of that width, read as signed.
    Offset {
        dst: Reg,
        base: Operand,
        index: Operand,
        scale: i64,
        bytes: i64,
        /// If not 0, the result is the start of a structure's member that is an array of so many
        /// bytes; `u32::MAX` for a last member, which may be longer. No effect on a run.
        span: u32,
    },
    /// Whether `ptr` was derived from an object's address, and so is no plain number. `dst` is an
    /// `Int(1)`. The library's own memory counts as an object.
    InObject {
        dst: Reg,
        ptr: Operand,
    },
    Arbitrary {
        dst: Reg,
        origin: Origin,
    },
    /// A new object of `size` bytes, an unsigned integer of the pointer's width. Never null.
    Alloc {
        dst: Reg,
        storage: Storage,
        size: Operand,
        zeroed: bool,
        variable: Option<VariableId>,
    },
    /// The size of the heap object that `ptr` points to the start of; 0 for null.
    SizeOf {
        dst: Reg,
        ptr: Operand,
    },
    /// Writes the whole object and ends its life. Does nothing for null, and is invalid for
    /// anything else but the start of a live heap object.
    Free {
        ptr: Operand,
    },
    /// Ends the life of the stack object that `ptr` points to the start of, which the running
    /// function allocated. Does nothing for null, or if that life has ended. It is no access.
    EndScope {
        ptr: Operand,
    },
    Load {
        dst: Reg,
        ptr: Operand,
        atomicity: Atomicity,
        ordering: Ordering,
    },
    Store {
        ptr: Operand,
        value: Operand,
        atomicity: Atomicity,
        ordering: Ordering,
    },
    /// Read-modify-write. `dst` is the old value.
    Update {
        dst: Reg,
        op: UpdateOp,
        ptr: Operand,
        value: Operand,
        atomicity: Atomicity,
        ordering: Ordering,
    },
    /// Atomic. A `weak` one may fail though the values are equal. A failed one only reads.
    CompareExchange {
        old: Reg,
        swapped: Reg,
        ptr: Operand,
        expected: Operand,
        new: Operand,
        weak: bool,
        ordering: Ordering,
        /// The ordering of one that fails.
        failure: Ordering,
    },
    /// `atomic_thread_fence`. Never `Relaxed`.
    Fence {
        ordering: Ordering,
    },
    /// `memmove`. `len` is an unsigned integer of the pointer's width, and 0 accesses nothing.
    Copy {
        to: Operand,
        from: Operand,
        len: Operand,
    },
    /// `memset`. `byte` is an `Int(8)`.
    Fill {
        to: Operand,
        byte: Operand,
        len: Operand,
    },
    /// The arguments and results of a direct call match the callee. In an indirect call, surplus
    /// arguments and results are dropped, and missing or mistyped ones are [`Origin::Opaque`].
    Call {
        results: SmallVec<[Reg; 1]>,
        callee: Operand,
        args: Vec<Operand>,
    },
    /// An execution in which `condition`, an `Int(1)`, is false goes no further.
    Assume {
        condition: Operand,
    },
    /// Blocks until `*ptr <predicate> value`, then adds `add` to `*ptr` in the same step. The
    /// access is [`Atomicity::Internal`] and has the type of `value`. It acquires.
    Await {
        ptr: Operand,
        predicate: Predicate,
        value: Operand,
        add: i32,
        awaited: Awaited,
    },
    /// Puts the running thread on the queue that the address `queue` names, a condition variable
    /// or a futex. It is no access. `mutex` is null for a futex. The `locking` check fails if a
    /// thread is on the queue with another mutex.
    Enlist {
        queue: Operand,
        mutex: Operand,
    },
    /// Takes the running thread off the queue. It may always go on, as a spurious wake-up if it
    /// was still there, so only `deadlock` and `locking` depend on queues. For `deadlock`, a
    /// thread that is still on the queue cannot step, unless `timed`.
    Sleep {
        queue: Operand,
        timed: bool,
    },
    /// Takes all threads off the queue, or any one if there is one. It is no access, and orders
    /// nothing.
    Notify {
        queue: Operand,
        all: bool,
    },
    /// A `locking` check. It is no access, and has no effect on the run, even if it fails.
    Usage {
        object: Operand,
        usage: Usage,
    },
    /// Takes the lock that the address `mutex` names, whose `size` bytes must be valid. It races as
    /// an atomic read of them does. Locks start free, and a plain write to the first byte of one
    /// that is held may leave it in any state. If it is not available, the thread blocks,
    /// or gets [`status::BUSY`] unless `blocking`. An exclusive holder that locks again counts up
    /// if `kind` is recursive, gets [`status::DEADLOCK`] if it is error-checking and `blocking`,
    /// and otherwise finds the lock not available. Taking it acquires what [`Op::Unlock`] released.
    Lock {
        status: Reg,
        mutex: Operand,
        size: u8,
        mode: LockMode,
        kind: Operand,
        blocking: bool,
    },
    /// Gives up one hold. A thread with none gets [`status::NOT_OWNER`] if the lock is free. If
    /// another thread holds it, what follows is not modelled.
    Unlock {
        status: Reg,
        mutex: Operand,
        size: u8,
    },
    /// Stores a new, non-zero handle of the pointer's width at `handle` (a plain write), then
    /// starts a thread that calls `function(arg)` as an indirect call would.
    Spawn {
        handle: Operand,
        function: Operand,
        arg: Operand,
    },
    /// From here on, any thread outside an atomic section may be interrupted by a call of
    /// `handler(arg)`: between any two steps or while it is blocked, any number of times, and
    /// also inside such a call. `handler` is an [`Operand::Func`] that takes a pointer. It begins
    /// with an [`Op::Assume`] of whatever its running needs, such as the thread's signal mask. It
    /// has the interrupted thread's thread-locals and locks, and its accesses race with the one
    /// that this thread was about to make.
    Interrupts {
        handler: Operand,
        arg: Operand,
    },
    /// Blocks until the thread with that handle has ended. `result` is the pointer it ended with.
    /// What follows is not modelled if `handle` names no thread.
    Join {
        result: Reg,
        handle: Operand,
    },
    /// The running thread's handle.
    ThreadSelf {
        dst: Reg,
    },
    /// No other thread runs until the matching `AtomicEnd` or the thread's end. Sections nest,
    /// and an `AtomicEnd` outside any does nothing.
    AtomicBegin,
    AtomicEnd,
    /// Starts a region that the user expects to be serialisable. No effect on a run.
    RegionBegin,
    RegionEnd,
    /// Anything may happen, so nothing can be proved of a program that gets here.
    Unsupported {
        results: SmallVec<[Reg; 1]>,
        reason: String,
    },
}

/// A jump, with a value for each parameter of its target.
#[derive(Clone, Debug)]
pub struct Edge {
    pub target: BlockId,
    pub args: Vec<Operand>,
}

#[derive(Clone, Debug)]
pub enum Exit {
    Jump(Edge),
    Branch {
        condition: Operand,
        then: Edge,
        otherwise: Edge,
    },
    Switch {
        value: Operand,
        cases: Vec<(u128, Edge)>,
        default: Edge,
    },
    Return(SmallVec<[Operand; 1]>),
    /// A failed assertion: one check, and the end of the process.
    Fail,
    /// Ends the process without a failure, as `abort` and `exit` do.
    Halt,
    /// Ends the running thread with a pointer as its result.
    EndThread(Operand),
}

impl Op {
    /// The registers that it defines.
    pub fn results(&self) -> SmallVec<[Reg; 2]> {
        match self {
            Op::Binary { dst, .. }
            | Op::Compare { dst, .. }
            | Op::Cast { dst, .. }
            | Op::Float { dst, .. }
            | Op::Select { dst, .. }
            | Op::Offset { dst, .. }
            | Op::InObject { dst, .. }
            | Op::Arbitrary { dst, .. }
            | Op::Alloc { dst, .. }
            | Op::SizeOf { dst, .. }
            | Op::Load { dst, .. }
            | Op::Update { dst, .. }
            | Op::ThreadSelf { dst }
            | Op::Lock { status: dst, .. }
            | Op::Unlock { status: dst, .. }
            | Op::Join { result: dst, .. } => smallvec![*dst],
            Op::CompareExchange { old, swapped, .. } => smallvec![*old, *swapped],
            Op::Call { results, .. } | Op::Unsupported { results, .. } => results[..].into(),
            _ => SmallVec::new(),
        }
    }

    pub fn operands(&self) -> SmallVec<[Operand; 3]> {
        match *self {
            Op::Binary { a, b, .. }
            | Op::Compare { a, b, .. }
            | Op::Offset { base: a, index: b, .. }
            | Op::Store { ptr: a, value: b, .. }
            | Op::Update { ptr: a, value: b, .. }
            | Op::Await { ptr: a, value: b, .. }
            | Op::Interrupts { handler: a, arg: b }
            | Op::Enlist { queue: a, mutex: b }
            | Op::Lock { mutex: a, kind: b, .. } => smallvec![a, b],
            Op::Cast { a, .. }
            | Op::Alloc { size: a, .. }
            | Op::SizeOf { ptr: a, .. }
            | Op::Free { ptr: a }
            | Op::EndScope { ptr: a }
            | Op::InObject { ptr: a, .. }
            | Op::Load { ptr: a, .. }
            | Op::Assume { condition: a }
            | Op::Unlock { mutex: a, .. }
            | Op::Sleep { queue: a, .. }
            | Op::Notify { queue: a, .. }
            | Op::Usage { object: a, .. }
            | Op::Join { handle: a, .. } => smallvec![a],
            Op::Select { condition: a, then: b, otherwise: c, .. }
            | Op::CompareExchange { ptr: a, expected: b, new: c, .. }
            | Op::Copy { to: a, from: b, len: c }
            | Op::Fill { to: a, byte: b, len: c }
            | Op::Spawn { handle: a, function: b, arg: c } => smallvec![a, b, c],
            Op::Float { ref args, .. } => args[..].into(),
            Op::Call { callee, ref args, .. } => {
                std::iter::once(callee).chain(args.iter().copied()).collect()
            }
            Op::Arbitrary { .. }
            | Op::ThreadSelf { .. }
            | Op::Fence { .. }
            | Op::AtomicBegin
            | Op::AtomicEnd
            | Op::RegionBegin
            | Op::RegionEnd
            | Op::Unsupported { .. } => SmallVec::new(),
        }
    }
}

impl Exit {
    pub fn edges(&self) -> SmallVec<[&Edge; 2]> {
        match self {
            Exit::Jump(edge) => smallvec![edge],
            Exit::Branch { then, otherwise, .. } => smallvec![then, otherwise],
            Exit::Switch { cases, default, .. } => {
                cases.iter().map(|(_, edge)| edge).chain([default]).collect()
            }
            _ => SmallVec::new(),
        }
    }

    /// What it reads, the arguments of its edges included.
    pub fn operands(&self) -> SmallVec<[Operand; 3]> {
        let mut operands: SmallVec<[Operand; 3]> = match self {
            Exit::Branch { condition: a, .. }
            | Exit::Switch { value: a, .. }
            | Exit::EndThread(a) => {
                smallvec![*a]
            }
            Exit::Return(values) => values[..].into(),
            _ => SmallVec::new(),
        };
        operands.extend(self.edges().iter().flat_map(|edge| edge.args.iter().copied()));
        operands
    }
}
