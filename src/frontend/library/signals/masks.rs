//! The mask that each thread starts with.

use super::delivery::{self, signal_mask};
use crate::draft::{Builder, constant, int};
use crate::library::emit::*;
use heddle_ir::Atomicity::Internal;
use heddle_ir::{Awaited, Op, Operand, Predicate};

/// Where masks are inherited, the first thread starts with an empty one.
pub fn initialise(b: &mut Builder) {
    if let Some(mask) = signal_mask(b).filter(|_| delivery::changes_masks(b)) {
        b.store(mask, constant(LONG, 0), Internal);
    }
}

/// Leaves the running thread's mask in a place of this call's own, once the thread that the call
/// last started has taken its mask from there. The thread's argument is then left as it is.
pub fn bequeath_mask(b: &mut Builder) -> Option<Operand> {
    let mask = signal_mask(b).filter(|_| delivery::changes_masks(b))?;
    let name = format!("heddle.inherited_mask.{}", b.unit.program.globals.len());
    let place = b.unit.state(&name, 16, false);
    let in_use = b.offset(place, 8);
    b.emit(Op::Await {
        ptr: in_use,
        predicate: Predicate::Eq,
        value: int(0),
        add: 1,
        awaited: Awaited::Outside,
    });
    let value = b.load(LONG, mask, Internal);
    b.store(place, value, Internal);
    Some(place)
}

pub fn inherit_mask(b: &mut Builder, place: Option<Operand>) {
    if let (Some(place), Some(mask)) = (place, signal_mask(b)) {
        let value = b.load(LONG, place, Internal);
        store_at(b, place, 8, int(0), Internal);
        b.store(mask, value, Internal);
    }
}
