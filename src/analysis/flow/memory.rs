//! Loads and stores: which cells they teach or change, and which objects they publish.

use super::effects::{AreaId, NOWHERE};
use super::events::Event;
use super::owners::Ownership;
use super::state::{Cell, Claim, Flag, Known, Mark, Shield, State, Stored};
use super::terms::{Term, TermId};
use super::walker::{Steadiness, Walk};
use crate::accesses::Access;
use crate::limits::{CELLS_PER_STATE, TERM_DEPTH};
use crate::pointers::{EMPTY, Pointer, SetId};
use heddle_ir::{Inst, Op, Operand, Reg, Site, Ty};
use smallvec::SmallVec;

impl Walk<'_, '_> {
    pub fn allocate(&mut self, state: &mut State, dst: Reg, succeeds: bool) {
        let (root, set) = (self.flow.terms.reg(dst), self.pointer(Operand::Reg(dst)).set);
        let objects = self.flow.areas.of_objects(set, false);
        // A local of a loop's body has the address that it had in the last turn.
        let is_new =
            self.flow.facts.pointers.objects_in(set).all(|id| !self.flow.facts.is_reused(id));
        if self.flow.is_shared(set) && is_new {
            state.mark(Mark { root, claim: Claim::Private { objects, stored: Stored::Nowhere } });
        }
        if self.flow.is_shared(set) && self.flow.facts.has_rivals(self.instance) {
            state.mark(Mark { root, claim: Claim::Made });
        }
        if succeeds && self.flow.is_shared(set) {
            state.learn(root, Known::NotZero);
        }
    }

    /// Why no other thread can change what an instruction accesses, if none can.
    fn shield(&mut self, state: &State, site: Site, address: TermId, set: SetId) -> Option<Shield> {
        let steady = self.flow.assumptions.steady.get(&(self.instance, site)).copied();
        match steady {
            _ if !self.flow.is_shared(set) => (set != EMPTY).then_some(Shield::Order),
            Some(Steadiness::Ordered) => Some(Shield::Order),
            _ if state.privacy(self.flow.terms.root(address)).is_some() => Some(Shield::Privacy),
            Some(Steadiness::Locked) => Some(Shield::Holds(state.holds.len() as u8)),
            _ => None,
        }
    }

    pub fn shield_of(&mut self, state: &State, site: Site, ptr: Operand) -> Option<Shield> {
        let address = self.term(state, ptr)?;
        self.shield(state, site, address, self.pointer(ptr).set)
    }

    /// A cell for a scalar, if it can have one.
    fn cell_for(&mut self, state: &State, site: Site, ptr: Operand, ty: Ty) -> Option<Cell> {
        let (address, pointer) = (self.term(state, ptr)?, self.pointer(ptr));
        let is_whole = matches!(ty, Ty::Ptr | Ty::Int(8 | 16 | 32 | 64));
        (is_whole && self.flow.terms.allows(self.flow.terms.depth(address), TERM_DEPTH))
            .then_some(())?;
        let shield = self.shield(state, site, address, pointer.set)?;
        let size = self.shape.program.bytes(ty);
        let name = self.flow.terms.id(Term::Content(address, size as u8));
        Some(Cell {
            name,
            value: name,
            pointer,
            area: self.flow.areas.of_read(pointer, size),
            shield,
        })
    }

    fn add_cell(&mut self, state: &mut State, cell: Cell) {
        if !self.flow.terms.allows(state.cells.len(), CELLS_PER_STATE) {
            let terms = &mut self.flow.terms;
            let needed = state.needed(terms);
            let is_idle = |it: &&Cell| {
                let mut parts = terms.parts(it.value).iter();
                let is_bound = state.batches().any(|batch| {
                    terms.parts(batch.turns.bound).iter().any(|part| parts.any(|it| it == part))
                });
                !needed.contains(&it.name)
                    && !terms.parts(cell.name).contains(&it.name)
                    && !is_bound
                    && !terms.parts(cell.value).contains(&it.name)
            };
            if let Some(oldest) = state.cells.iter().find(is_idle).map(|it| it.name) {
                state.forget(terms, |it| it.name == oldest);
            }
        }
        state.cells.push(cell);
    }

    pub fn load(&mut self, state: &mut State, inst: &Inst) {
        let Op::Load { dst, ptr, .. } = inst.op else { return };
        let ty = self.shape.function.regs[dst];
        self.pass_barrier(state, inst.site);
        let cell = self.cell_for(state, inst.site, ptr, ty);
        if let Some(cell) = cell {
            // A cell that is kept for a batch's bound may be shielded on that batch's paths only.
            let known = state.cells.iter_mut().find(|known| known.name == cell.name);
            let value = known.map(|known| {
                known.shield = known.shield.max(cell.shield);
                known.value
            });
            if value.is_none() {
                self.add_cell(state, cell);
            }
            state.assign(&self.flow.terms, dst, value.unwrap_or(cell.name));
        }
        if self.shape.program.bytes(ty) == self.word() {
            self.borrow(state, dst, ptr, cell.map(|cell| cell.shield));
        }
        if ty != Ty::Ptr || !self.flow.is_shared(self.pointer(Operand::Reg(dst)).set) {
            return;
        }
        let Some(address) = self.term(state, ptr) else { return };
        let value = state.reg(&mut self.flow.terms, dst);
        let (root, from) = (self.flow.terms.root(value), self.flow.terms.root(address));
        let returned = state.claims(from).find(|&claim| claim == Claim::Returned);
        let owners = self.owners(state, address, self.pointer(ptr));
        for claim in owners.into_iter().map(Claim::Below).chain(returned) {
            state.mark(Mark { root, claim });
        }
    }

    /// The names of the structure with a lock that an address lies in, or below.
    fn owners(
        &mut self,
        state: &State,
        address: TermId,
        pointer: Pointer,
    ) -> SmallVec<[TermId; 2]> {
        let flow = &mut *self.flow;
        match flow.owners.of(flow.facts, &flow.terms, address, pointer) {
            Ownership::Owner(owner, _) => SmallVec::from_iter([owner]),
            Ownership::Member => state.owners(flow.terms.root(address)).collect(),
            Ownership::Unknown => SmallVec::new(),
        }
    }

    pub fn write(&mut self, state: &mut State, inst: &Inst) {
        let accesses = self.flow.facts.accesses(self.instance, inst);
        let Some(&(access, Some(ptr))) = accesses.iter().find(|it| it.0.writes) else { return };
        let value = match inst.op {
            Op::Store { value, .. }
            | Op::Update { value, .. }
            | Op::CompareExchange { new: value, .. } => Some(value),
            _ => None,
        };
        self.transfer(state, inst, access, ptr);
        for set in self.flow.areas.given_away(self.instance, inst) {
            self.link(state, ptr, value, set);
        }
        self.overwrite(state, access, Some(ptr));
        if let Op::Store { value, .. } = inst.op {
            self.remember(state, inst.site, ptr, value);
        }
    }

    /// Forgets the cells that a write may change.
    pub fn overwrite(&mut self, state: &mut State, access: Access, ptr: Option<Operand>) {
        if state.cells.is_empty() {
            return;
        }
        let written = ptr.and_then(|ptr| self.term(state, ptr)).zip(access.len);
        let (terms, areas) = (&mut self.flow.terms, &mut self.flow.areas);
        let area = areas.of(access);
        let changes = |cell: &&Cell| match (terms[cell.name], written) {
            (Term::Content(address, size), Some((to, len)))
                if terms.split(address).0 == terms.split(to).0 =>
            {
                let gap = terms.split(address).1.saturating_sub(terms.split(to).1);
                -i64::from(size) < gap && gap < len as i64
            }
            _ => areas.meet(cell.area, area),
        };
        let mut changes = changes;
        let gone: SmallVec<[TermId; 4]> =
            state.cells.iter().filter(&mut changes).map(|it| it.name).collect();
        state.forget(terms, |cell| gone.contains(&cell.name));
    }

    pub fn forget_area(&mut self, state: &mut State, area: AreaId) {
        if area != NOWHERE {
            state.forget(&mut self.flow.terms, |cell| self.flow.areas.meet(cell.area, area));
        }
    }

    fn remember(&mut self, state: &mut State, site: Site, ptr: Operand, value: Operand) {
        let (ty, distance) =
            (self.shape.function.ty(value), self.flow.effects[self.instance].distance);
        let Some(value) = self.term(state, value) else { return };
        let is_raised = state.known(&self.flow.terms, value).is_some_and(|it| !it.is_zero());
        Flag::at(self.shape.program, ptr, ty)
            .into_iter()
            .filter(|flag| is_raised && self.flow.flags.latches.contains(flag))
            .for_each(|flag| state.raise(flag));
        let is_count = self.flow.tracked.is_count(self.flow.facts, self.pointer(ptr));
        if ty == Ty::Ptr || distance < u8::MAX || is_count {
            self.keep(state, site, ptr, ty, value);
        }
    }

    /// Notes what has just been stored.
    pub fn keep(&mut self, state: &mut State, site: Site, ptr: Operand, ty: Ty, value: TermId) {
        if let Some(cell) =
            self.cell_for(state, site, ptr, ty).filter(|it| state.cell(it.name).is_none())
        {
            self.add_cell(state, Cell { value, ..cell });
        }
    }

    /// Pointers from a set are put in memory. If they are one operand, that is `value`.
    fn link(&mut self, state: &mut State, ptr: Operand, value: Option<Operand>, set: SetId) {
        if !self.flow.is_shared(set) && state.marks.is_empty() {
            return;
        }
        let (pointer, address) = (self.pointer(ptr), self.term(state, ptr));
        let loaded = value.and_then(|it| self.shape.definitions.op(self.shape.before_offsets(it)));
        let is_loaded = matches!(loaded, Some(Op::Load { .. }));
        let value = value.and_then(|value| self.term(state, value));
        if value.is_some_and(|value| state.is_null(&self.flow.terms, value)) {
            return;
        }
        let (value, target) =
            (value.map(|it| self.flow.terms.root(it)), address.map(|it| self.flow.terms.root(it)));
        if !self.flow.is_shared(pointer.set) {
            return self.store_privately(state, set, Stored::Locally);
        }
        let fresh = value.is_some_and(|value| state.is_fresh(value));
        let owners =
            address.map(|address| self.owners(state, address, pointer)).unwrap_or_default();
        let below: SmallVec<[TermId; 2]> =
            value.into_iter().flat_map(|it| state.owners(it)).collect();
        let adopts = target.filter(|&target| {
            let flow = &mut *self.flow;
            let is_member = matches!(
                flow.owners.of(flow.facts, &flow.terms, target, pointer),
                Ownership::Member
            );
            let escapes = |id: crate::pointers::ObjectId| flow.facts.sharing.escaping[id.index()];
            !below.is_empty()
                && owners.is_empty()
                && is_member
                && state.is_fresh(target)
                && flow.facts.pointers.objects_in(pointer.set).all(escapes)
        });
        let keeps_owner = match below.is_empty() {
            true => fresh,
            false => adopts.is_some() || below.iter().any(|owner| owners.contains(owner)),
        };
        self.events.push(Event::Link { values: set, fresh, keeps_owner });
        if let Some(root) = adopts {
            below.iter().for_each(|&owner| state.mark(Mark { root, claim: Claim::Below(owner) }));
            self.store_privately(state, pointer.set, Stored::InPrivate);
        }
        if let Some(root) = value.filter(|_| fresh) {
            owners.iter().for_each(|&owner| state.mark(Mark { root, claim: Claim::Below(owner) }));
        }
        match target.and_then(|target| state.privacy(target)) {
            Some(_) if is_loaded => self.copy_privately(state, set),
            Some(_) => self.store_privately(state, set, Stored::InPrivate),
            None => self.publish(state, set, value),
        }
    }

    pub fn store_privately(&mut self, state: &mut State, set: SetId, how: Stored) {
        let given = self.flow.areas.of_objects(set, true);
        for mark in &mut state.marks {
            if let Claim::Private { objects, stored } = &mut mark.claim
                && self.flow.areas.meet(*objects, given)
            {
                *stored = how.max(*stored);
            }
        }
    }

    /// A pointer that was loaded is none of those that have never been stored.
    fn copy_privately(&mut self, state: &mut State, set: SetId) {
        let is_unstored =
            |mark: &mut Mark| matches!(mark.claim, Claim::Private { stored: Stored::Nowhere, .. });
        let unstored: Vec<Mark> = state.marks.extract_if(.., is_unstored).collect();
        self.store_privately(state, set, Stored::InPrivate);
        state.marks.extend(unstored);
    }

    /// Ends the privacy of all that a pointer may lead to. `root` is the pointer's, if it is known.
    pub fn publish(&mut self, state: &mut State, set: SetId, root: Option<TermId>) {
        if !state.marks.iter().any(|mark| matches!(mark.claim, Claim::Private { .. })) {
            return;
        }
        let (terms, areas) = (&mut self.flow.terms, &mut self.flow.areas);
        let is_loaded = root.is_some_and(|root| matches!(terms[root], Term::Content(..)));
        let (direct, reached) = (areas.of_objects(set, true), areas.reached(set));
        state.marks.retain(|mark| match mark.claim {
            Claim::Private { .. } if root == Some(mark.root) => false,
            Claim::Private { objects, stored: Stored::Nowhere } => {
                is_loaded || !areas.meet(objects, direct)
            }
            Claim::Private { objects, .. } => !areas.meet(objects, reached),
            _ => true,
        });
        state.forget_published(terms);
    }

    /// Pointers leave for where any thread may find them.
    pub fn give_away(&mut self, state: &mut State, inst: &Inst) {
        for set in self.flow.areas.given_away(self.instance, inst) {
            self.publish(state, set, None);
        }
    }

    /// An unknown function may link all that it reaches. Unless some of that is another thread's
    /// too, it all stays private.
    pub fn hand_over(&mut self, state: &mut State, reach: SetId, stays: bool) {
        match stays {
            true => self.store_privately(state, reach, Stored::InPrivate),
            false => self.publish(state, reach, None),
        }
    }
}
