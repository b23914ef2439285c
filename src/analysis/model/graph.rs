//! The unfolded program: for each thread, a graph of simple statements over numeric variables.

use super::address;
use super::ids::*;
use fixedbitset::FixedBitSet;
use heddle_domains::{IntType, Values, Var};
use heddle_ir::{
    Atomicity, BinOp, LockMode, Ordering, Overflow, Predicate, Property, Site, VariableId,
};
use smallvec::{SmallVec, smallvec};
use std::ops::Range;

/// How a variable's bits are read. The choice of sign affects precision only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sort {
    pub ty: IntType,
    /// Whether it may hold an [`address`] that is not plain.
    pub symbolic: bool,
}

impl Sort {
    pub fn values(self) -> Values {
        if self.symbolic { self.ty.values().join(&address::symbolic()) } else { self.ty.values() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Var(Var),
    /// Zero-extended bits, or an address.
    Const(i128),
}

impl Atom {
    pub fn as_var(self) -> Option<Var> {
        if let Atom::Var(var) = self { Some(var) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    pub predicate: Predicate,
    pub bits: u32,
    pub a: Atom,
    pub b: Atom,
}

impl Test {
    pub fn negated(self) -> Test {
        let (predicate, a, b) = crate::shape::negated(self.predicate, self.a, self.b);
        Test { predicate, bits: self.bits, a, b }
    }
}

/// Operands have the width of the variable that is assigned, unless stated.
#[derive(Clone, Debug)]
pub enum Expr {
    Copy(Atom),
    /// Truncates, or extends a value of type `from`.
    Resize {
        a: Atom,
        from: IntType,
    },
    Binary {
        op: BinOp,
        overflow: Overflow,
        a: Atom,
        b: Atom,
    },
    Select {
        test: Test,
        then: Atom,
        otherwise: Atom,
    },
    Offset {
        base: Atom,
        index: Atom,
        scale: i64,
        bytes: i64,
    },
    /// 1 if the pointer was derived from an object's address, else 0.
    InObject(Atom),
    /// Any of these, wrapped into the variable's type.
    OneOf(Values),
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Exactly(Atom),
    AtMost(Atom),
    /// Up to a zero byte.
    String,
    Unbounded,
    /// All of each object that the pointer may point into.
    Object,
}

#[derive(Clone, Debug)]
pub struct Access {
    /// `None` for an access to all its targets, which is taken to be valid.
    pub pointer: Option<Atom>,
    /// Added to the pointer.
    pub offset: i64,
    pub extent: Extent,
    /// Where the points-to analysis says that it may go. Unused if the pointer is a constant.
    pub targets: TargetsId,
    pub writes: bool,
    pub atomicity: Atomicity,
    /// The store of a read-modify-write has the ordering of the whole, and its load that which it
    /// has even if it does not store.
    pub ordering: Ordering,
    /// Whether null is allowed, and means no access.
    pub nullable: bool,
}

impl Access {
    pub fn constant_address(&self) -> Option<i128> {
        match self.pointer {
            Some(Atom::Const(address)) => Some(address + i128::from(self.offset)),
            _ => None,
        }
    }

    pub fn constant_size(&self) -> Option<u64> {
        match self.extent {
            Extent::Exactly(Atom::Const(size)) => u64::try_from(size).ok(),
            _ => None,
        }
    }

    fn atoms(&self) -> impl Iterator<Item = Atom> {
        let length = match self.extent {
            Extent::Exactly(length) | Extent::AtMost(length) => Some(length),
            _ => None,
        };
        self.pointer.into_iter().chain(length)
    }
}

#[derive(Clone, Debug)]
pub enum Action {
    Assign(Var, Expr),
    Assume(Test),
    Load(Var, Access),
    Store(Access, Atom),
    /// Reads bytes whose values are not tracked, or, if it writes, leaves any bytes there.
    Touch(Access),
    Fill(Access, Atom),
    Copy {
        to: Access,
        from: Box<Access>,
    },
    /// Starts the life of a new instance of an object. `None` is an unknown size.
    Alloc {
        object: ObjectId,
        size: Option<Atom>,
        zeroed: bool,
    },
    /// Ends the life of a stack object.
    Release(ObjectId),
    Free(Access),
    /// Blocks until it has the lock. A try is a choice between this and failing.
    Lock {
        mutex: Access,
        mode: LockMode,
        kind: Atom,
    },
    Unlock {
        status: Var,
        mutex: Access,
    },
    Fence(Ordering),
    AtomicBegin,
    AtomicEnd,
    /// The statements between these two are one instruction, such as a read-modify-write.
    StepBegin,
    StepEnd,
    Spawn {
        thread: ThreadId,
        arg: Atom,
    },
    Join {
        result: Var,
        handle: Atom,
    },
    /// A call that was not inlined. The callee's inputs have just been assigned.
    Call(ProcId),
    /// A call that a slice leaves out. It may release any of these locks and end atomic sections.
    Skip {
        locks: TargetsId,
        ends_sections: bool,
    },
    /// The procedure's outputs have just been assigned. It ends its node, which has no successor.
    Return,
    /// The thread's result has just been assigned. It ends its node, which has no successor.
    End,
    /// The check of this property at the statement's site may fail here.
    Alarm(Property),
    /// An indirect call or spawn is about to go through this pointer.
    Target(Atom),
    /// A value that may hold an address goes where no variable follows it: into a float, a wide
    /// integer or the library.
    Expose(Atom),
    /// The condition of the assertion that fails at this site is being evaluated.
    Evaluate(Site),
    /// A source line starts, with these variables in registers and these objects in its frame.
    Observe {
        named: Vec<(VariableId, Var)>,
        frame: Vec<ObjectId>,
    },
    Unsupported(String),
}

impl Action {
    pub fn accesses(&self) -> SmallVec<[&Access; 2]> {
        match self {
            Action::Load(_, access)
            | Action::Store(access, _)
            | Action::Touch(access)
            | Action::Fill(access, _)
            | Action::Free(access)
            | Action::Lock { mutex: access, .. }
            | Action::Unlock { mutex: access, .. } => smallvec![access],
            Action::Copy { to, from } => smallvec![to, &**from],
            _ => SmallVec::new(),
        }
    }

    /// Whether one of its accesses leaves a lock in any state, if it covers the lock's first byte.
    pub fn overwrites_locks(&self, access: &Access) -> bool {
        let plain = matches!(access.atomicity, Atomicity::Plain | Atomicity::Flag);
        access.writes && plain && !matches!(self, Action::Free(_))
    }

    /// Whether another thread may see it half done.
    pub fn is_divisible(&self) -> bool {
        matches!(self, Action::Copy { .. } | Action::Fill(..))
    }

    /// What it assumes, or chooses a value by.
    pub fn test(&self) -> Option<Test> {
        match *self {
            Action::Assume(test) | Action::Assign(_, Expr::Select { test, .. }) => Some(test),
            _ => None,
        }
    }

    pub fn defines(&self) -> Option<Var> {
        match *self {
            Action::Assign(var, _)
            | Action::Load(var, _)
            | Action::Unlock { status: var, .. }
            | Action::Join { result: var, .. } => Some(var),
            _ => None,
        }
    }

    /// What it reads as data, which leaves out the addresses and lengths of its accesses.
    pub fn data(&self) -> SmallVec<[Atom; 4]> {
        match *self {
            Action::Assign(_, ref expr) => match *expr {
                Expr::Copy(a) | Expr::Resize { a, .. } | Expr::InObject(a) => smallvec![a],
                Expr::Binary { a, b, .. } | Expr::Offset { base: a, index: b, .. } => {
                    smallvec![a, b]
                }
                Expr::Select { test, then, otherwise } => {
                    smallvec![test.a, test.b, then, otherwise]
                }
                Expr::OneOf(_) | Expr::Any => SmallVec::new(),
            },
            Action::Assume(test) => smallvec![test.a, test.b],
            Action::Store(_, a)
            | Action::Fill(_, a)
            | Action::Target(a)
            | Action::Expose(a)
            | Action::Alloc { size: Some(a), .. }
            | Action::Lock { kind: a, .. }
            | Action::Spawn { arg: a, .. }
            | Action::Join { handle: a, .. } => smallvec![a],
            Action::Observe { ref named, .. } => {
                named.iter().map(|&(_, var)| Atom::Var(var)).collect()
            }
            _ => SmallVec::new(),
        }
    }

    /// The variables that it names. Calls, returns and ends also read implicit ones.
    pub fn uses(&self) -> SmallVec<[Var; 4]> {
        let addresses = self.accesses().into_iter().flat_map(Access::atoms);
        self.data().into_iter().chain(addresses).filter_map(Atom::as_var).collect()
    }
}

#[derive(Debug)]
pub struct Stmt {
    pub action: Action,
    pub site: Site,
    pub node: NodeId,
    /// The registers that are dead after it.
    pub dies: SmallVec<[Var; 2]>,
}

/// Straight-line code. A node with no successor that ends in neither `Return` nor `End` ends the
/// process. A branch is a choice of successor, and each successor starts by assuming its side.
#[derive(Debug)]
pub struct Node {
    pub stmts: Range<u32>,
    pub succs: SmallVec<[NodeId; 2]>,
    pub preds: SmallVec<[NodeId; 2]>,
    pub proc: ProcId,
    /// If it heads a loop: the loop is the nodes from this one up to, but without, that one.
    pub loop_end: Option<NodeId>,
    /// The head of the outermost loop that it lies in.
    pub outer_loop: Option<NodeId>,
    /// The registers that are live after a predecessor and not here.
    pub dead: Vec<Var>,
    /// Live registers that only ever hold constants, and are worth keeping paths apart by.
    pub flags: SmallVec<[Var; 2]>,
}

/// A thread's start function with its callees inlined, or one function that is not inlined. It
/// belongs to one thread.
#[derive(Debug)]
pub struct Procedure {
    pub thread: ThreadId,
    /// The first is the entry.
    pub nodes: Range<u32>,
    pub inputs: Vec<Var>,
    pub outputs: Vec<Var>,
    pub recursive: bool,
    /// The cells that a call of it may read or change, sorted.
    pub cells: Vec<CellId>,
    /// Whether a call of it may start or join a thread.
    pub changes_threads: bool,
}

#[derive(Debug)]
pub struct Thread {
    /// Its start function.
    pub name: String,
    pub root: ProcId,
    pub spawns: Vec<StmtId>,
    /// Whether it has at most one instance in any execution.
    pub unique: bool,
    /// Whether it stands for the calls that unknown functions make of what they were handed.
    pub callbacks: bool,
    /// Whether it stands for the calls of a signal handler. Each has the thread-locals and the
    /// locks of some other thread.
    pub interrupts: bool,
    /// Whether it may get the handle and the stack of a thread that has ended.
    pub inherits: bool,
    pub argument: Var,
    pub result: Var,
    /// Its handles point to this.
    pub handle: ObjectId,
    /// Itself, and the threads that it may start, directly or not.
    pub family: FixedBitSet,
    /// The threads that cannot exist unless this one started them, directly or not.
    pub dependants: FixedBitSet,
}

impl Node {
    pub fn statements(&self) -> impl DoubleEndedIterator<Item = StmtId> + use<> {
        self.stmts.clone().map(StmtId::from_raw)
    }
}

impl Procedure {
    pub fn entry(&self) -> NodeId {
        NodeId::from_raw(self.nodes.start)
    }

    pub fn node_ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        self.nodes.clone().map(NodeId::from_raw)
    }
}
