//! The memory that an instruction reads and writes.

use crate::facts::Facts;
use crate::pointers::*;
use heddle_ir::summary::{Summary, Use};
use heddle_ir::{Atomicity, Inst, Op, Operand, Ordering, Site, Ty};
use smallvec::SmallVec;

/// What an access is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Purpose {
    Data,
    /// Taking or releasing the lock that lies there.
    Lock,
    Free,
    /// Whatever an unknown function may do.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub pointer: Pointer,
    /// The most bytes. `None` if it may go on to the end of the object.
    pub len: Option<u64>,
    pub writes: bool,
    pub atomicity: Atomicity,
    pub purpose: Purpose,
    pub ordering: Ordering,
    /// Whether it both reads and writes.
    pub updates: bool,
}

impl Access {
    pub fn plain(pointer: Pointer, len: Option<u64>, writes: bool, purpose: Purpose) -> Access {
        let (atomicity, ordering) = (Atomicity::Plain, Ordering::Relaxed);
        Access { pointer, len, writes, atomicity, purpose, ordering, updates: false }
    }
}

/// Each access, with its address if it has a single one.
pub type Accesses = SmallVec<[(Access, Option<Operand>); 2]>;

impl Facts<'_> {
    /// Those of a call are the ones that functions with no body make.
    pub fn accesses(&self, instance: InstanceId, inst: &Inst) -> Accesses {
        let shape = self.shape(instance);
        let mut all = Accesses::new();
        let ordering = match inst.op {
            Op::Load { ordering, .. }
            | Op::Store { ordering, .. }
            | Op::Update { ordering, .. } => ordering,
            Op::CompareExchange { ordering, failure, .. } if failure.acquires() => ordering,
            Op::CompareExchange { ordering, .. } if ordering.releases() => Ordering::Release,
            _ => Ordering::Relaxed,
        };
        let updates = matches!(inst.op, Op::Update { .. } | Op::CompareExchange { .. });
        let mut add = |ptr, len, writes, atomicity, purpose| {
            let mut pointer = self.pointers.of(instance, ptr);
            if purpose == Purpose::Free {
                pointer.by = Position::ANY;
            }
            all.push((
                Access { pointer, len, writes, atomicity, purpose, ordering, updates },
                Some(ptr),
            ));
        };
        let size = |operand| Some(self.program.bytes(shape.function.ty(operand)));
        let most =
            |len| shape.most(len, self.program.sites[inst.site].block).filter(|&n| n < 1 << 30);
        let (plain, data) = (Atomicity::Plain, Purpose::Data);
        match inst.op {
            Op::Load { dst, ptr, atomicity, .. } => {
                add(ptr, size(Operand::Reg(dst)), false, atomicity, data)
            }
            Op::Store { ptr, value, atomicity, .. } | Op::Update { ptr, value, atomicity, .. } => {
                add(ptr, size(value), true, atomicity, data)
            }
            Op::CompareExchange { ptr, new, .. } => {
                add(ptr, size(new), true, Atomicity::Atomic, data)
            }
            Op::Await { ptr, value, add: by, .. } => {
                add(ptr, size(value), by != 0, Atomicity::Internal, data)
            }
            Op::Copy { to, from, len } => {
                add(from, most(len), false, plain, data);
                add(to, most(len), true, plain, data);
            }
            Op::Fill { to, len, .. } => add(to, most(len), true, plain, data),
            Op::Free { ptr } => add(ptr, None, true, plain, Purpose::Free),
            Op::Lock { mutex, size, .. } | Op::Unlock { mutex, size, .. } => {
                add(mutex, Some(size.into()), false, Atomicity::Atomic, Purpose::Lock)
            }
            Op::Spawn { handle, .. } => add(handle, size(handle), true, plain, data),
            Op::Call { ref args, .. } => {
                for summary in self.summaries(instance, inst.site) {
                    for (index, &arg) in args.iter().enumerate() {
                        let (extent, writes) = match summary.use_of(index) {
                            _ if shape.function.ty(arg) != Ty::Ptr => continue,
                            Use::Read(extent) => (extent, false),
                            Use::Write(extent) | Use::ReadWrite(extent) => (extent, true),
                            Use::Value | Use::Anything | Use::Callback => continue,
                        };
                        add(arg, extent_len(shape, inst.site, extent, args), writes, plain, data);
                    }
                }
                all.extend(self.unknown_access(instance, inst.site).map(|access| (access, None)));
            }
            _ => {}
        }
        all
    }

    /// What an unknown function that is called or started there may do.
    pub fn unknown_access(&self, instance: InstanceId, site: Site) -> Option<Access> {
        let pointer = Pointer { set: self.pointers.reach(instance, site), by: Position::ANY };
        (pointer.set != EMPTY).then_some(Access::plain(pointer, None, true, Purpose::Unknown))
    }

    /// The functions with no body that a call may run.
    pub fn summaries(&self, instance: InstanceId, site: Site) -> impl Iterator<Item = &Summary> {
        self.pointers.callees(instance, site).iter().filter_map(|callee| match callee {
            Callee::Library(summary) => Some(*summary),
            _ => None,
        })
    }

    /// The bytes of each object that a valid access may touch, sorted by object. Constants are
    /// left out, since nothing changes them.
    pub fn places(&self, access: Access) -> impl Iterator<Item = (ObjectId, Footprint)> {
        self.pointers.targets(access.pointer).filter_map(move |(id, at)| {
            let object = &self.pointers.objects[id];
            let is_touched = match access.purpose {
                Purpose::Unknown => id > LENT,
                Purpose::Free => id <= LENT || matches!(object.kind, Kind::Heap(..)),
                Purpose::Data | Purpose::Lock => true,
            };
            let bytes = at.footprint(access.len).in_object(object.size)?;
            (is_touched && !object.constant).then_some((id, bytes))
        })
    }
}
