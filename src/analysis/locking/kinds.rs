//! Which mutexes are recursive or error-checking. The library keeps the kind in a field.

use super::classes::{Class, Classes, meet};
use super::record::Record;
use crate::facts::Facts;
use crate::pointers::{InstanceId, Kind, LENT, ObjectId, Offsets, Pointer};
use crate::shape::Shape;
use heddle_ir::{Atomicity, BinOp, Inst, Op, Operand, lock_kind};
use rustc_hash::{FxHashMap, FxHashSet};

/// A bit for each kind.
pub const NORMAL: u8 = 1 << lock_kind::NORMAL;
pub const RECURSIVE: u8 = 1 << lock_kind::RECURSIVE;
pub const CHECKING: u8 = 1 << lock_kind::ERROR_CHECKING;
const ANY: u8 = NORMAL | RECURSIVE | CHECKING;

pub fn bit(kind: Option<i64>) -> u8 {
    kind.map_or(ANY, |kind| if (0..3).contains(&kind) { 1 << kind } else { NORMAL })
}

/// The address from which an operand is loaded as a kind, and whether only "recursive" is kept.
pub fn field(shape: &Shape, kind: Operand) -> Option<(Operand, bool)> {
    match *shape.definitions.op(kind)? {
        Op::Binary { op: BinOp::And, a, .. } => Some((field(shape, a)?.0, true)),
        Op::Load { ptr, .. } => Some((ptr, false)),
        _ => None,
    }
}

#[derive(Default)]
pub struct Kinds {
    fields: FxHashSet<Class>,
    /// What an earlier round saw stored.
    stores: Option<Vec<(Class, u8)>>,
    /// The globals that have a bit in a thread's progress.
    globals: Vec<(ObjectId, i64)>,
    onces: FxHashMap<Class, u64>,
    known: FxHashMap<(Class, u64), u8>,
    /// The plain writes by which the program may assign a mutex as a whole.
    assignments: FxHashSet<(Pointer, Option<u64>)>,
    copied: FxHashMap<Class, bool>,
}

impl Kinds {
    pub fn new(facts: &Facts, classes: &mut Classes) -> Kinds {
        let mut kinds = Kinds::default();
        for (instance, inst) in facts.instructions() {
            if let Op::Lock { kind, .. } = inst.op
                && let Some((ptr, _)) = field(facts.shape(instance), kind)
            {
                kinds.fields.insert(classes.of(instance, ptr, 4));
            }
        }
        for (instance, inst) in facts.instructions().take_while(|_| !kinds.fields.is_empty()) {
            if let Op::Copy { .. } | Op::Store { atomicity: Atomicity::Plain, .. } = inst.op {
                let writes = facts.accesses(instance, inst).into_iter().filter(|it| it.0.writes);
                kinds.assignments.extend(writes.map(|it| (it.0.pointer, it.0.len)));
            }
        }
        kinds
    }

    pub fn vary(&self) -> bool {
        !self.fields.is_empty()
    }

    pub fn is_field(&self, class: Class, classes: &mut Classes) -> bool {
        self.fields.iter().any(|&field| classes.alias(field, class))
    }

    pub fn is_set_by(&self, instance: InstanceId, inst: &Inst, classes: &mut Classes) -> bool {
        let Op::Store { ptr, atomicity: Atomicity::Internal, .. } = inst.op else { return false };
        self.vary() && self.is_field(classes.of(instance, ptr, 4), classes)
    }

    /// The bit of a field that has one place, or else 0.
    pub fn mark(&mut self, place: Option<(ObjectId, i64)>) -> u64 {
        let Some(place) = place else { return 0 };
        let at = self.globals.iter().position(|&it| it == place).unwrap_or_else(|| {
            self.globals.push(place);
            self.globals.len() - 1
        });
        1_u64.checked_shl(at as u32).unwrap_or(0)
    }

    /// What has been initialised once a thread is past a control, if the lock is one.
    pub fn after_once(&self, lock: Class, classes: &mut Classes) -> u64 {
        if !self.onces.contains_key(&lock) || classes.single(lock).is_none() {
            return 0;
        }
        let routines = self.onces.iter().filter(|it| classes.alias(*it.0, lock));
        routines.fold(u64::MAX, |all, it| all & it.1)
    }

    pub fn learn(&mut self, record: &Record) {
        self.onces.clone_from(&record.onces);
        self.stores = Some(record.kinds.iter().map(|&(class, kind)| (class, bit(kind))).collect());
        self.known.clear();
    }

    /// What a field may hold, for a thread that has seen the `initialised` ones set.
    pub fn of(&mut self, facts: &Facts, classes: &Classes, field: Class, initialised: u64) -> u8 {
        let Some(stores) = &self.stores else { return ANY };
        if let Some(&known) = self.known.get(&(field, initialised)) {
            return known;
        }
        let is_copied = *self.copied.entry(field).or_insert_with(|| {
            self.assignments.iter().any(|&it| classes.is_hit(field, 4, it, true))
        });
        let mut kinds = if is_copied || classes.is_foreign(field) { ANY } else { 0 };
        for &(object, at) in classes.places(field).iter().filter(|it| it.0 > LENT) {
            let mut is_set = false;
            for &(class, stored) in stores {
                let places = classes.places(class);
                let Ok(index) = places.binary_search_by_key(&object, |it| it.0) else { continue };
                if !meet(places[index].1, at) {
                    continue;
                }
                kinds |= stored;
                let is_global = matches!(facts.pointers.objects[object].kind, Kind::Global(_));
                // A global is a mutex from the start. Other memory is none until it is initialised.
                is_set |= match classes.single(class).filter(|_| is_global) {
                    Some(place) => {
                        let index = self.globals.iter().position(|&it| it == place);
                        at.stride == 0
                            && index.is_some_and(|it| it < 64 && initialised >> it & 1 == 1)
                    }
                    None => at.stride == 0 || places[index].1.stride != 0,
                };
            }
            kinds |= if is_set { 0 } else { first_kinds(facts, object, at) };
        }
        *self.known.entry((field, initialised)).or_insert(if kinds == 0 { ANY } else { kinds })
    }
}

/// What an object holds there before any call.
fn first_kinds(facts: &Facts, object: ObjectId, at: Offsets) -> u8 {
    let Kind::Global(id) = facts.pointers.objects[object].kind else { return NORMAL };
    let Some(init) = &facts.program.globals[id].init else { return ANY };
    let given = (at.low..=at.high.min(init.bytes.len() as i64)).step_by(at.stride.max(1) as usize);
    let kind =
        |offset: i64| bit(Some(init.bytes.get(offset as usize).copied().unwrap_or(0).into()));
    given.map(kind).fold(kind(at.high), |all, it| all | it)
}
