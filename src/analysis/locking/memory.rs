//! The values that instructions compute, load and store.

use super::state::{Cell, Count, Shield, Sighting, State};
use super::values::{Known, Node, Operator, Value};
use super::walker::{Frame, Walker};
use crate::flow::{AreaId, Steadiness};
use crate::limits::locking::{CELLS, SIGHTINGS};
use crate::pointers::InstanceId;
use heddle_ir::{Atomicity, BinOp, CastOp, Inst, LockMode, Op, Operand, Overflow, Reg, Site, Ty};

impl Frame<'_> {
    /// Returns false if it is no instruction of this kind.
    pub fn compute(self, state: &mut State, op: &Op) -> bool {
        let (dst, a, b) = match *op {
            Op::Offset { dst, base: a, index: b, .. }
            | Op::Compare { dst, a, b, .. }
            | Op::Binary { dst, a, b, .. } => (dst, a, b),
            Op::Cast { dst, a, .. } => (dst, a, Operand::Const(Ty::Ptr, 0)),
            Op::Alloc { dst, .. } => {
                let address = state.values.push(Node::Unknown, Known::NOT_ZERO);
                state.assign(dst, address);
                return true;
            }
            _ => return false,
        };
        let (from, to) = (self.bits(a), self.bits(Operand::Reg(dst)));
        if from.max(to) > 64 {
            return true;
        }
        let (from, to, word) = (from as u8, to as u8, self.shape.program.pointer_bits);
        let (a, b) = (self.value(state, a), self.value(state, b));
        let values = &mut state.values;
        let value = match *op {
            Op::Offset { scale, bytes, .. } => {
                values.apply(Operator::Index(scale), a, b).moved(bytes)
            }
            Op::Compare { predicate, .. } => values.compare(predicate, a, b),
            Op::Cast { op: CastOp::PtrToInt | CastOp::IntToPtr | CastOp::Bits, .. } => a,
            Op::Cast { op, .. } => values.apply(Operator::Cast(op, from, to), a, b),
            Op::Binary { op: BinOp::Xor, .. } if to == 1 && b == Value::number(-1) => {
                values.apply(Operator::Not, a, Value::ZERO)
            }
            // These may give any value, and another each time.
            Op::Binary { op: BinOp::Shl | BinOp::LShr | BinOp::AShr, .. }
                if b.node != 0 || !(0..to.into()).contains(&b.plus) =>
            {
                return true;
            }
            Op::Binary { op, overflow, .. } => {
                values.apply(Operator::Binary(op, to, overflow == Overflow::Signed), a, b)
            }
            _ => return false,
        };
        // An address that has wrapped round would have two names.
        if word == 64
            || i32::try_from(value.plus).is_ok_and(|plus| plus.unsigned_abs() < 1 << 30)
            || to != word
        {
            state.assign(dst, value);
        }
        true
    }

    pub fn select(self, mut state: State, op: &Op, outcomes: &mut Vec<State>) {
        let &Op::Select { dst, condition, then, otherwise } = op else { return };
        let [condition, then, otherwise] =
            [condition, then, otherwise].map(|it| self.value(&mut state, it));
        for (mut state, value, truth) in [(state.clone(), then, -1), (state, otherwise, 0)] {
            if state.values.learn(condition, Known::Is(truth)) {
                state.assign(dst, value);
                outcomes.push(state);
            }
        }
    }
}

impl State {
    /// Makes room by forgetting the oldest cell that no lock's name rests on.
    fn remember(&mut self, cell: Cell) {
        if self.cells.len() >= CELLS {
            let mut needed: Vec<u32> = self.holds.iter().map(|hold| hold.address.node).collect();
            for old in self.cells.iter().rev() {
                needed.extend(needed.contains(&old.value.node).then_some(old.address.node));
            }
            let is_idle = |old: &Cell| old.value.node == 0 || !needed.contains(&old.value.node);
            let at = self.cells.iter().position(is_idle).unwrap_or(0);
            self.cells.remove(at);
        }
        self.cells.push(cell);
    }
}

impl Walker<'_, '_> {
    /// The cell for a scalar, if no other thread can change it for now.
    fn cell(
        &mut self,
        frame: Frame,
        state: &mut State,
        site: Site,
        ptr: Operand,
        value: Operand,
    ) -> Option<Cell> {
        let (facts, ty) = (self.facts, frame.shape.function.ty(value));
        matches!(ty, Ty::Ptr | Ty::Int(8 | 16 | 32 | 64)).then_some(())?;
        let pointer = facts.pointers.of(frame.instance, ptr);
        let mut objects = facts.pointers.objects_in(pointer.set);
        (objects.len() > 0).then_some(())?;
        let is_own = objects.all(|id| {
            let object = &facts.pointers.objects[id];
            !facts.sharing.shared[id.index()] || object.constant || object.size == Some(0)
        });
        let shield = match is_own {
            true => Shield::Own,
            false => match self.plan.races?.steady.get(&(frame.instance, site))? {
                Steadiness::Ordered => Shield::Order,
                Steadiness::Locked => Shield::Holds(state.holds.len().max(1) as u8),
                _ => return None,
            },
        };
        let size = facts.program.bytes(ty);
        let (address, area) = (frame.value(state, ptr), self.flow.areas.of_read(pointer, size));
        Some(Cell { address, size: size as u8, value: Value::ZERO, area, shield })
    }

    pub fn load(&mut self, frame: Frame, state: &mut State, inst: &Inst) {
        let Op::Load { dst, ptr, atomicity, .. } = inst.op else { return };
        let cell = self.cell(frame, state, inst.site, ptr, Operand::Reg(dst));
        if let Some(cell) =
            cell.filter(|it| atomicity != Atomicity::Atomic || it.shield == Shield::Own)
        {
            let is_it = |old: &&mut Cell| (old.address, old.size) == (cell.address, cell.size);
            if let Some(old) = state.cells.iter_mut().find(is_it) {
                old.shield = if old.shield > Shield::Order {
                    old.shield
                } else {
                    old.shield.max(cell.shield)
                };
                let value = old.value;
                state.assign(dst, value);
            } else {
                let value = state.reg(dst);
                state.remember(Cell { value, ..cell });
            }
        }
        if self.plan.seeks_latches && atomicity != Atomicity::Internal {
            self.sight(frame, state, ptr, dst);
        }
    }

    fn sight(&mut self, frame: Frame, state: &mut State, ptr: Operand, dst: Reg) {
        let (Some(hold), Ty::Int(bits @ ..=64)) =
            (state.holds.last(), frame.shape.function.regs[dst])
        else {
            return;
        };
        let (lock, size) = (hold.kind, bits.div_ceil(8));
        if (lock.count, lock.mode) != (Count::One, LockMode::Exclusive) {
            return;
        }
        let flag = (self.locate(frame, state, ptr, size).1, size);
        if [flag.0, lock.class].iter().all(|&class| self.classes.single(class).is_some()) {
            state.sightings.retain(|old| old.flag != flag);
            state.sightings.drain(..state.sightings.len().saturating_sub(SIGHTINGS - 1));
            let value = state.reg(dst);
            state.sightings.push(Sighting { flag, lock: lock.class, value });
        }
    }

    /// Any instruction that may change memory, a call of the library among them.
    pub fn write(&mut self, frame: Frame, state: &mut State, inst: &Inst) {
        if !state.cells.is_empty() {
            self.overwrite(frame, state, inst);
        }
        let Op::Store { ptr, value: stored, atomicity, .. } = inst.op else { return };
        let value = frame.value(state, stored);
        if let Some(cell) = self.cell(frame, state, inst.site, ptr, stored) {
            state.remember(Cell { value, ..cell });
        }
        if atomicity == Atomicity::Internal {
            self.set_kind(frame, state, ptr, value);
        } else if !self.plan.latches.is_empty()
            && state.values.known(value).is_zero() == Some(false)
        {
            let size = frame.bits(stored).div_ceil(8) as u8;
            let flag = (self.locate(frame, state, ptr, size).1, size);
            self.raise(state, flag);
        }
    }

    fn overwrite(&mut self, frame: Frame, state: &mut State, inst: &Inst) {
        for (access, ptr) in
            self.facts.accesses(frame.instance, inst).into_iter().filter(|it| it.0.writes)
        {
            let (area, to) = (self.flow.areas.of(access), ptr.map(|ptr| frame.value(state, ptr)));
            state.cells.retain(|cell| match to.zip(access.len) {
                Some((to, len)) if to.node == cell.address.node => {
                    let gap = cell.address.plus.wrapping_sub(to.plus);
                    gap <= -i64::from(cell.size) || gap >= len as i64
                }
                _ => !self.flow.areas.meet(cell.area, area),
            });
        }
        if state.cells.iter().any(|cell| cell.shield > Shield::Order) {
            for set in self.flow.areas.given_away(frame.instance, inst) {
                let given = self.flow.areas.reached(set);
                self.give_away(state, given);
            }
        }
        if let Op::Call { .. } = inst.op {
            let errno = self.flow.areas.errno(frame.instance, inst, self.flow.errno);
            self.forget(state, errno);
        }
    }

    fn forget(&mut self, state: &mut State, area: AreaId) {
        state.cells.retain(|cell| !self.flow.areas.meet(cell.area, area));
    }

    /// What keeps others from an object may be that this thread owns it, which ends here.
    fn give_away(&mut self, state: &mut State, area: AreaId) {
        state
            .cells
            .retain(|cell| cell.shield <= Shield::Order || !self.flow.areas.meet(cell.area, area));
    }

    /// Another thread may have been started.
    pub fn forget_shared(&mut self, state: &mut State) {
        let area = self.foreign_writes;
        state
            .cells
            .retain(|cell| cell.shield == Shield::Own || !self.flow.areas.meet(cell.area, area));
    }

    /// Forgets all that a call may change.
    pub fn suffer(&mut self, state: &mut State, callee: InstanceId) {
        self.forget(state, self.flow.effects[callee].writes);
        self.give_away(state, self.flow.effects[callee].keeps);
        if !self.flow.effects[callee].starts.is_empty() {
            self.forget_shared(state);
        }
    }
}
