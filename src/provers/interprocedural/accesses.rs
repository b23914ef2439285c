//! Whether an access is valid, what its having been says of its pointer, and what it reads or leaves.
//!
//! What a thread has seen of shared memory still holds at a later access that is part of no race,
//! unless the thread may have waited in between. Had another thread written or freed it meanwhile,
//! this one could have run on to that access just then, which would be a race.

use super::state::{Cell, Content, Root, State, Term};
use super::value::{Address, Life, Value, traits};
use super::walker::Walker;
use super::writers::{Bytes, is_unsteady};
use fixedbitset::FixedBitSet;
use heddle_analysis::pointers::{CARRIED, EMPTY};
use heddle_ir::{Atomicity, Inst, Op, Operand, Property, Reg, Ty};

/// How much of its object an access needs.
#[derive(Clone, Copy)]
pub enum Need {
    /// At least and at most so many bytes.
    Bytes(u64, u64),
    String,
    Unbounded,
}

impl Walker<'_, '_> {
    fn may_race(&self) -> bool {
        is_unsteady(self.solver.races, self.instance, self.site)
    }

    /// Whether only a free can end the objects of a pointer, and none can have happened yet.
    fn is_unfreed(&mut self, ptr: Operand) -> bool {
        let (set, here) =
            (self.facts.pointers.of(self.instance, ptr).set, (self.instance, self.site));
        let found = self.solver.memory.mortality(set);
        let Some((races, frees)) = self.solver.races.zip(self.solver.frees.as_ref()) else {
            return false;
        };
        set != EMPTY
            && !found.expires
            && !matches!(self.facts.program.op(self.site), Some(Op::SizeOf { .. }))
            && !races.during_frees.contains(&here)
            && !frees.precede(self.facts, here, &found.frees.writers)
    }

    /// Why the object at an address may be dead, if it may.
    pub fn mortal(
        &mut self,
        state: &State,
        ptr: Operand,
        address: Address,
    ) -> Option<&'static str> {
        if address.life < Life::Local && self.is_unfreed(ptr) {
            return None;
        }
        if address.life != Life::Seen || state.alone {
            return (address.life == Life::Unknown)
                .then_some("the object may have been freed, or have left its scope");
        }
        let found = self.solver.memory.mortality(self.facts.pointers.of(self.instance, ptr).set);
        let here = (self.instance, self.site);
        // Asking for a size is no access, so the analysis of races says nothing of it.
        let is_access = !matches!(self.facts.program.op(self.site), Some(Op::SizeOf { .. }));
        let races = self.solver.races.filter(|_| is_access);
        let may_race = races.is_none_or(|races| races.beside_frees.contains(&here));
        if may_race && found.frees.is_contended(self.thread) {
            return Some("another thread may free the object");
        }
        let is_lent = found.lenders.iter().any(|&lender| lender.is_none() || lender != self.thread);
        is_lent
            .then_some("the object may be a local of another thread, which may have left its scope")
    }

    /// Raises the alarms of an access, and keeps the executions in which it is valid. If there are
    /// none, it keeps all, so that nothing is proved only because every run is cut.
    pub fn check(
        &mut self,
        state: &mut State,
        ptr: Operand,
        need: Need,
        writes: bool,
        nullable: bool,
    ) {
        let mut pointer = self.value(state, ptr);
        if matches!(need, Need::Bytes(_, 0)) {
            return;
        }
        if nullable {
            pointer = pointer.among(&pointer.numbers().without(0), self.word());
        }
        if pointer.may_be_null() {
            self.alarm(Property::Null);
        }
        let fits = |it: Address| {
            let has_room = match need {
                Need::Bytes(_, most) => i128::from(it.after) >= i128::from(most),
                Need::String => it.after >= 1 && it.traits & traits::TEXT != 0,
                Need::Unbounded => false,
            };
            has_room && it.before >= 0 && (!writes || it.traits & traits::WRITABLE != 0)
        };
        let reason = match pointer.address {
            _ if !self.last => None,
            _ if pointer.may_be_wild() => {
                Some("the pointer may be uninitialised, or have been overwritten")
            }
            Some(it) if !fits(it) => Some(match need {
                Need::Bytes(..) => "the access is not known to fit in its object",
                Need::String => "the string is not known to end within its object",
                Need::Unbounded => "how many bytes the library accesses here is not known",
            }),
            Some(it) => self.mortal(state, ptr, it),
            None => None,
        };
        reason.into_iter().for_each(|reason| self.alarm_for(Property::Bounds, reason));
        if let (Need::Bytes(least @ 1.., _), false) = (need, nullable) {
            self.validate(state, ptr, least, writes);
        }
    }

    /// Learns from an access that has been valid.
    pub fn validate(&mut self, state: &mut State, ptr: Operand, len: u64, writes: bool) {
        let Some(Term { root: Root::Reg(root), offset }) = self.term(ptr) else { return };
        let traits = if writes { traits::WRITABLE } else { 0 };
        let after = offset + len.min(1 << 40) as i64;
        let mut learnt = Address { before: -offset, after, life: Life::Seen, traits };
        for reg in std::iter::successors(Some(root), |&reg| self.parents[reg]) {
            let Some(known) = self.value_of(state, Term::of(reg)).if_valid() else { return };
            state.set(reg, known.meet(learnt).into());
            learnt = Address { life: Life::Seen, traits, ..Address::UNKNOWN };
        }
    }

    /// Allows for what some writers do.
    pub fn suffer(&mut self, state: &mut State, writers: &FixedBitSet) {
        let areas = &self.solver.memory.areas;
        self.weaken(state, |cell| !areas[cell.area].threats.writers.is_disjoint(writers));
        self.doubt_lives(state, Life::Seen, |it| !it.frees.writers.is_disjoint(writers));
    }

    /// Allows for what other threads may have done while this one waited.
    pub fn wait(&mut self, state: &mut State) {
        if !state.alone {
            let (areas, thread) = (&self.solver.memory.areas, self.thread);
            self.weaken(state, |cell| areas[cell.area].threats.is_contended(thread));
            self.doubt_lives(state, Life::Seen, |it| it.frees.is_contended(thread));
        }
    }

    /// The size of a scalar of this type, if cells hold such.
    fn cell_len(&self, ty: Ty) -> Option<u8> {
        let bits = self.facts.program.bits(ty);
        (!matches!(ty, Ty::Float(_)) && matches!(bits, 8 | 16 | 32 | 64)).then_some(bits as u8 / 8)
    }

    /// Whether the pointer analysis knows where a term points, if a register that equals it does.
    /// It does not follow every number that is an address.
    fn can_stand_for(&self, term: Term, reg: Reg) -> bool {
        let pointers = &self.facts.pointers;
        let own = term.root.operand().map(|root| pointers.of(self.instance, root));
        pointers.of(self.instance, Operand::Reg(reg)).set == EMPTY
            || own.is_some_and(|it| it.set != EMPTY && pointers.position_in(it, CARRIED).is_none())
    }

    pub fn load(&mut self, state: &mut State, dst: Reg, ptr: Operand, atomicity: Atomicity) {
        let any = Value::any(self.bits(Operand::Reg(dst)));
        let place = self.term(ptr).zip(self.cell_len(self.shape.function.regs[dst]));
        let Some((address, len)) = place else { return self.define(state, dst, any) };
        let Some(id) = self.area(self.instance, address, len) else {
            return self.define(state, dst, any);
        };
        let area = &self.solver.memory.areas[id];
        self.findings.curtailed |= area.is_long;
        let is_volatile = !state.alone
            && area.threats.is_contended(self.thread)
            && (atomicity != Atomicity::Plain || area.threats.internal || self.may_race());
        let value = match state.cell((address, len)).map(|cell| cell.content) {
            _ if area.is_errno
                || (len > 1 && area.threats.tears && is_volatile && self.may_race()) =>
            {
                any
            }
            Some(Content::Term(term)) if !is_volatile && self.can_stand_for(term, dst) => {
                return self.terms[dst] = term;
            }
            Some(Content::Term(term)) if !is_volatile => self.value_of(state, term),
            Some(Content::Value(value)) if !is_volatile => value,
            content => {
                let known = content.map_or(area.initial, |content| self.held(state, content));
                let value = known.join(area.stored);
                self.solver.memory.areas[id].readers.insert(self.instance);
                // An access that can only be invalid is passed, with any value.
                if value.is_none() { any } else { value }
            }
        };
        self.define(state, dst, value);
        state.put(Cell { address, len, area: id, content: Content::Term(Term::of(dst)) });
    }

    /// Does what an instruction writes. A scalar that it writes is `value`, and is at `ptr`.
    pub fn write(
        &mut self,
        state: &mut State,
        inst: &Inst,
        value: Value,
        ptr: Option<(Term, u64)>,
    ) {
        for id in self.solver.memory.writers.of(self.facts, self.instance, inst) {
            let is_beside = |cell: &Cell| {
                ptr.is_some_and(|(at, len)| {
                    let distance = i128::from(cell.address.offset) - i128::from(at.offset);
                    at.root == cell.address.root
                        && (distance >= i128::from(len) || -distance >= i128::from(cell.len))
                })
            };
            let memory = &self.solver.memory;
            self.weaken(state, |cell| {
                memory.areas[cell.area].threats.writers.contains(id.index()) && !is_beside(cell)
            });
            let value = match memory.writers.all[id].bytes {
                Bytes::Scalar(_) => value.lasting(),
                Bytes::Zeros(_) if state.alone || !self.may_race() => Value::ZERO,
                Bytes::Zeros(_) | Bytes::Any => Value::any(64),
                Bytes::Freed => {
                    self.doubt_lives(state, Life::Seen, |it| it.frees.writers.contains(id.index()));
                    continue;
                }
            };
            if self.last {
                let stale = &mut self.solver.stale;
                self.solver.memory.write(id, value, |reader| _ = stale.insert(reader));
            }
        }
    }

    pub fn store(&mut self, state: &mut State, inst: &Inst, ptr: Operand, stored: Operand) {
        let ty = self.shape.function.ty(stored);
        let (address, len) = (self.term(ptr), self.cell_len(ty));
        let value = len.map_or(Value::any(64), |_| self.value(state, stored));
        self.write(state, inst, value, address.map(|at| (at, self.facts.program.bytes(ty))));
        if let Some((address, len)) = address.zip(len)
            && let Some(area) = self.area(self.instance, address, len)
        {
            let content = self.term(stored).map_or(Content::Value(value), Content::Term);
            state.put(Cell { address, len, area, content });
        }
    }
}
