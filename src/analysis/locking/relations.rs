//! How the address of one lock stands to that of another, in one state.

use super::classes::{Class, Classes};
use super::record::Rank;
use super::state::{Count, Hold, State};
use super::values::{Node, Operator, Value, Values};
use std::cmp::Ordering;

impl Hold {
    pub fn is(&self, (address, class): (Value, Class), classes: &Classes) -> bool {
        let is_single = self.kind.class == class && classes.single(class).is_some();
        self.kind.count != Count::Many && (self.address == address || is_single)
    }
}

/// The indices of two addresses that differ in nothing else, and whether the elements ascend.
fn indices(values: &Values, a: Value, b: Value) -> Option<(Value, Value, bool)> {
    match (values.node(a), values.node(b)) {
        (Node::Apply(step @ Operator::Index(scale), base, i), Node::Apply(its, twin, j)) => {
            ((step, base, a.plus) == (its, twin, b.plus) && scale != 0).then_some((i, j, scale > 0))
        }
        _ => None,
    }
}

fn by_address(values: &Values, a: Value, b: Value) -> Option<Ordering> {
    if a.node == b.node {
        return Some(a.plus.cmp(&b.plus)).filter(|it| it.is_ne());
    }
    values.order(a, b, false, true).or_else(|| {
        let (i, j, ascend) = indices(values, a, b)?;
        let ((i, how), (j, twin)) = (values.unextended(i), values.unextended(j));
        let signs = [true, false].into_iter().filter(|&sign| how == twin && how != Some(!sign));
        let order = signs.filter_map(|is_signed| values.order(i, j, is_signed, false)).next()?;
        Some(if ascend { order } else { order.reverse() })
    })
}

impl State {
    /// An order in which a hold comes before the lock at `wanted`.
    pub fn rank(&self, hold: &Hold, wanted: Value) -> Option<Rank> {
        let (values, held) = (&self.values, hold.address);
        (hold.kind.count != Count::Many).then_some(())?;
        if let Some(order) = by_address(values, held, wanted) {
            return Some(Rank::Address { rises: order.is_lt() });
        }
        // No thread can change a cell while this one waits, so the keys still compare so then.
        self.cells.iter().filter(|cell| cell.address.node == held.node).find_map(|cell| {
            let (offset, size) = (cell.address.plus.wrapping_sub(held.plus), cell.size);
            let other = self.cell(wanted.moved(offset), size)?;
            [true, false].into_iter().find_map(|is_signed| {
                let rises = values.order(cell.value, other.value, is_signed, false)?.is_lt();
                Some(Rank::Key { offset, size, is_signed, rises })
            })
        })
    }

    pub fn may_be(
        &self,
        hold: &Hold,
        (address, class): (Value, Class),
        classes: &mut Classes,
    ) -> bool {
        let values = &self.values;
        let differs = || {
            let have_other_indices = |(i, j, _)| {
                let ((x, how), (y, twin)) = (values.unextended(i), values.unextended(j));
                values.differ(i, j) || (how == twin && values.differ(x, y))
            };
            values.differ(hold.address, address)
                || self.rank(hold, address).is_some()
                || indices(values, hold.address, address).is_some_and(have_other_indices)
        };
        hold.is((address, class), classes)
            || (classes.alias(hold.kind.class, class)
                && (hold.kind.count == Count::Many || !differs()))
    }
}
