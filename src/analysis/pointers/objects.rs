//! The things that the pointer analysis names: objects, instances of functions, and threads.

use heddle_ir::summary::Summary;
use heddle_ir::{FuncId, GlobalId, Site};
use index_vec::define_index_type;

define_index_type! { pub struct ObjectId = u32; }
define_index_type! {
    /// A function in one calling context, or in all those that have no instance of their own.
    pub struct InstanceId = u32;
}
define_index_type! {
    /// All the threads that one instruction of one instance starts in one function.
    pub struct ThreadId = u32;
}

/// The library's own memory.
pub const OUTSIDE: ObjectId = ObjectId::from_raw_unchecked(0);
/// Stands for any object that was handed to an unknown function, which another may return.
pub const LENT: ObjectId = ObjectId::from_raw_unchecked(1);
/// Stands for the addresses that left the program as bytes or as text, until it is dereferenced.
pub const CARRIED: ObjectId = ObjectId::from_raw_unchecked(2);
pub const MAIN: ThreadId = ThreadId::from_raw_unchecked(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Outside,
    Lent,
    Carried,
    Global(GlobalId),
    Function(FuncId),
    Stack(InstanceId, Site),
    Heap(InstanceId, Site),
    /// What the handles of a thread point to.
    Handle(ThreadId),
    /// What a handle of any thread points to, such as a thread's of itself.
    OwnHandle,
    /// The bytes of one copy while they are under way. Nothing points to it.
    Transit,
}

#[derive(Clone, Copy, Debug)]
pub struct Object {
    pub kind: Kind,
    /// No instance of it is larger.
    pub size: Option<u64>,
    /// Whether a store to it is invalid.
    pub constant: bool,
}

#[derive(Debug)]
pub struct Instance {
    pub function: FuncId,
    /// The one call that it serves, if it is a clone.
    pub caller: Option<(InstanceId, Site)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// The first thread, or one that the program creates.
    Ordinary,
    /// The calls that unknown functions make of one function from threads of their own.
    Callback,
    /// The calls of a signal handler, on whichever thread.
    Handler,
}

#[derive(Debug)]
pub struct Thread {
    pub role: Role,
    /// `None` if its function has no body.
    pub root: Option<InstanceId>,
    /// The first instruction that was found to start it.
    pub origin: Option<(InstanceId, Site)>,
}

/// One thing that a call or a spawn may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Body(InstanceId),
    Library(&'static Summary),
    /// The library calls it any number of times before it returns.
    Callback(InstanceId),
    Thread(ThreadId),
}
