//! Calls, returns, and the start of threads. What is known of the globals and of what the arguments
//! point to goes into a summary and comes out of it. The rest passes the call by.

use super::accesses::Need;
use super::state::{Cell, Content, Root, State, Term};
use super::value::{Address, Life, Value, traits};
use super::walker::{Return, Walker};
use crate::limits::{interprocedural as limits, widening::INSTANCE};
use heddle_analysis::pointers::{Callee, InstanceId, Role};
use heddle_domains::{IntType, Values};
use heddle_ir::summary::{Carry, Extent, Returns, Summary, Use};
use heddle_ir::{Inst, Operand, Property, Reg, Ty};

impl Walker<'_, '_> {
    /// The state in which each callee returns, with the results defined.
    pub fn call(
        &mut self,
        mut state: State,
        inst: &Inst,
        results: &[Reg],
        target: Operand,
        args: &[Operand],
    ) -> Option<State> {
        let pointer = self.value(&state, target);
        if pointer.may_be_null() {
            self.alarm(Property::Null);
        }
        if pointer.may_be_wild()
            || pointer.address.is_some_and(|it| it.traits & traits::FUNCTION == 0)
        {
            self.alarm(Property::Bounds);
        }
        let (callees, mut after) = (self.facts.pointers.callees(self.instance, inst.site), None);
        if callees.is_empty() {
            results.iter().for_each(|&reg| {
                self.define(&mut state, reg, Value::any(self.bits(Operand::Reg(reg))))
            });
            return Some(state);
        }
        for &callee in callees {
            let mut state =
                if callees.len() == 1 { std::mem::take(&mut state) } else { state.clone() };
            match callee {
                Callee::Body(id) if self.invoke(&mut state, id, results, args) => {}
                Callee::Library(summary) => self.library(&mut state, inst, summary, results, args),
                _ => continue,
            }
            self.merge(&mut after, state);
        }
        after
    }

    /// Adds a call to an instance's entry, and analyses it at once if it has no summary yet.
    fn enter(&mut self, id: InstanceId, entry: State) {
        let mut known = self.solver.summaries[id].entry.take();
        let widens = INSTANCE.widens(self.solver.summaries[id].entry_growths + 1);
        let grew = known.as_mut().is_none_or(|known| self.join(known, &entry, widens));
        let summary = &mut self.solver.summaries[id];
        summary.entry = known.or(Some(entry));
        if grew {
            summary.entry_growths += 1;
            self.solver.stale.insert(id);
        }
        if !self.solver.summaries[id].is_begun && self.solver.depth < limits::NESTED_CALLS {
            self.solver.analyse(id);
        }
    }

    /// What an instance is told of the globals that it names.
    fn entry(&self, state: &State, id: InstanceId) -> State {
        let named = &self.solver.memory.writers.effects[id].globals;
        let is_named = |cell: &&Cell| matches!(cell.address.root, Root::Global(id) if named.contains(id.index()));
        let detached = |cell: &Cell| Cell { content: self.detached(state, cell.content), ..*cell };
        let cells = state.cells.iter().filter(is_named).map(detached).collect();
        State { cells, alone: state.alone, ..State::default() }
    }

    fn invoke(
        &mut self,
        state: &mut State,
        id: InstanceId,
        results: &[Reg],
        args: &[Operand],
    ) -> bool {
        let function = self.facts.shape(id).function;
        let given = function.params().iter().copied().zip(args.iter().copied());
        let given: Vec<_> = given
            .filter(|&(param, arg)| function.regs[param] == self.shape.function.ty(arg))
            .collect();
        let pointers = || given.iter().filter(|it| function.regs[it.0] == Ty::Ptr);
        if self.last {
            let mut entry = self.entry(state, id);
            given.iter().for_each(|&(param, arg)| entry.set(param, self.value(state, arg)));
            for &(param, arg) in pointers() {
                let Some(from) = self.term(arg) else { continue };
                let within = |cell: &&Cell| {
                    cell.address.root == from.root && cell.address.offset >= from.offset
                };
                self.findings.curtailed |=
                    state.cells.iter().filter(within).count() > limits::PASSED_CELLS;
                for cell in state.cells.iter().filter(within).take(limits::PASSED_CELLS) {
                    let address =
                        Term { root: Root::Reg(param), offset: cell.address.offset - from.offset };
                    let content = self.detached(state, cell.content);
                    self.area(id, address, cell.len)
                        .into_iter()
                        .for_each(|area| entry.put(Cell { address, area, content, ..*cell }));
                }
            }
            self.enter(id, entry);
        }
        self.solver.summaries[id].callers.insert(self.instance);
        let Some(exit) = self.solver.summaries[id].exit.clone() else { return false };
        self.pass_by(state, id);
        for (index, &reg) in results.iter().enumerate() {
            let given = exit.results.get(index).filter(|it| it.1 == self.shape.function.regs[reg]);
            self.define(
                state,
                reg,
                given.map_or(Value::any(self.bits(Operand::Reg(reg))), |it| it.0),
            );
        }
        for &(param, arg) in pointers() {
            let found = exit.state.reg(param).filter(|it| it.numbers().is_empty());
            if let (Some(Term { root: Root::Reg(root), offset }), Some(found)) =
                (self.term(arg), found)
                && let Some(learnt) =
                    found.moved((-offset).into(), (-offset).into(), self.word()).address
                && let Some(known) = self.value_of(state, Term::of(root)).if_valid()
            {
                state.set(root, known.meet(learnt).into());
            }
        }
        for cell in &exit.state.cells {
            let base = match cell.address.root {
                Root::Global(_) => Some(Term { offset: 0, ..cell.address }),
                Root::Reg(param) => {
                    pointers().find(|it| it.0 == param).and_then(|it| self.term(it.1))
                }
                Root::Result => results
                    .first()
                    .filter(|&&reg| self.shape.function.regs[reg] == Ty::Ptr)
                    .map(|&reg| Term::of(reg)),
            };
            let Some(base) = base else { continue };
            let address = Term { offset: base.offset + cell.address.offset, ..base };
            let is_better = state.cell((address, cell.len)).is_none_or(|own| {
                match (own.content, cell.content) {
                    (Content::Weak(own), Content::Weak(new)) => own.join(new) == own,
                    (own, _) => matches!(own, Content::Weak(_)),
                }
            });
            if let Some(area) =
                is_better.then(|| self.area(self.instance, address, cell.len)).flatten()
            {
                state.put(Cell { address, area, ..*cell });
            }
        }
        true
    }

    /// Allows for all that a call of an instance may do.
    fn pass_by(&mut self, state: &mut State, id: InstanceId) {
        let effects = &self.solver.memory.writers.effects[id];
        let (writers, waits) = (effects.writers.clone(), effects.waits);
        state.alone &= !effects.spawns;
        self.suffer(state, &writers);
        if waits {
            self.wait(state);
        }
    }

    pub fn leave(&mut self, state: &State, values: &[Operand]) {
        let params = self.shape.function.params();
        let mut exit = Return { state: State::default(), results: Vec::new() };
        params
            .iter()
            .for_each(|&param| exit.state.set(param, self.value(state, Operand::Reg(param))));
        for &operand in values {
            let set = self.facts.pointers.of(self.instance, operand).set;
            let is_local = self.solver.memory.mortality(set).frames.contains(&self.instance);
            let value = self.value(state, operand);
            exit.results.push((
                if is_local { value.lasting() } else { value },
                self.shape.function.ty(operand),
            ));
        }
        let result = values.first().and_then(|&it| self.term(it)).filter(|it| it.offset == 0);
        let written = &self.solver.memory.writers.effects[self.instance].writers;
        for cell in &state.cells {
            let cell = Cell { content: self.detached(state, cell.content), ..*cell };
            if Some(cell.address.root) == result.map(|it| it.root) {
                exit.state
                    .put(Cell { address: Term { root: Root::Result, ..cell.address }, ..cell });
            }
            let is_visible = !matches!(cell.address.root, Root::Reg(reg) if !params.contains(&reg));
            if is_visible
                && !self.solver.memory.areas[cell.area].threats.writers.is_disjoint(written)
            {
                exit.state.put(cell);
            }
        }
        let mut all = self.exit.take();
        self.join_returns(&mut all, exit, false);
        self.exit = all;
    }

    /// Says whether `all` had to grow.
    pub fn join_returns(&self, all: &mut Option<Return>, more: Return, widens: bool) -> bool {
        let Some(known) = all else { return all.replace(more).is_none() };
        let mut grew = self.join(&mut known.state, &more.state, widens);
        for ((own, _), (other, _)) in known.results.iter_mut().zip(more.results) {
            let next = if widens { own.widen(other) } else { own.join(other) };
            grew |= std::mem::replace(own, next) != next;
        }
        grew
    }

    /// Starts the threads of the current instruction.
    pub fn spawn(&mut self, state: &mut State, arg: Option<Value>) {
        for &callee in self.facts.pointers.callees(self.instance, self.site) {
            let Callee::Thread(thread) = callee else { continue };
            state.alone = false;
            let thread = &self.facts.pointers.threads[thread];
            let Some(root) = thread.root.filter(|_| self.last) else { continue };
            let mut entry = self.entry(state, root);
            let globals = &self.facts.program.globals;
            entry.cells.retain(
                |cell| matches!(cell.address.root, Root::Global(id) if !globals[id].thread_local),
            );
            self.weaken(&mut entry, |_| true);
            let function = self.facts.shape(root).function;
            let param = function.params().first().filter(|&&param| function.regs[param] == Ty::Ptr);
            if let Some((&param, arg)) = param.zip(arg.filter(|_| thread.role != Role::Callback)) {
                entry.set(param, arg.lasting());
            }
            self.enter(root, entry);
        }
    }

    fn library(
        &mut self,
        state: &mut State,
        inst: &Inst,
        summary: &Summary,
        results: &[Reg],
        args: &[Operand],
    ) {
        let callees = self.facts.pointers.callees(self.instance, inst.site);
        let callbacks = || {
            callees
                .iter()
                .filter_map(|it| if let Callee::Callback(id) = it { Some(*id) } else { None })
        };
        self.spawn(state, None);
        callbacks().for_each(|id| self.pass_by(state, id));
        for (index, &arg) in args.iter().enumerate() {
            let (extent, writes) = match summary.use_of(index) {
                _ if self.shape.function.ty(arg) != Ty::Ptr => continue,
                Use::Read(extent) => (extent, false),
                Use::Write(extent) | Use::ReadWrite(extent) => (extent, true),
                Use::Value | Use::Anything | Use::Callback => continue,
            };
            let need = self.need(state, extent, args);
            self.check(state, arg, need, writes, summary.may_be_null(index));
        }
        self.write(state, inst, Value::any(64), None);
        for id in callbacks().filter(|_| self.last).collect::<Vec<_>>() {
            let mut entry = self.entry(state, id);
            let function = self.facts.shape(id).function;
            if !summary.args.contains(&Use::Anything) && summary.rest != Use::Anything {
                let pointers =
                    function.params().iter().filter(|&&param| function.regs[param] == Ty::Ptr);
                pointers.for_each(|&param| entry.set(param, Value::opaque_pointer()));
            }
            self.enter(id, entry);
        }
        for &reg in results {
            let value = self.returned(state, summary, reg, args);
            self.define(state, reg, value);
        }
    }

    /// The bounds of a size.
    pub fn sizes(&self, state: &State, size: Operand) -> (u64, u64) {
        let sizes = self
            .value(state, size)
            .read_as(IntType { bits: self.bits(size).min(64), signed: false });
        (sizes.min().unwrap_or(0) as u64, sizes.max().map_or(u64::MAX, |most| most as u64))
    }

    fn need(&self, state: &State, extent: Extent, args: &[Operand]) -> Need {
        let most = |index: u8| {
            args.get(usize::from(index)).map_or(u64::MAX, |&arg| self.sizes(state, arg).1)
        };
        let bytes = match extent {
            Extent::Bytes(bytes) => bytes.into(),
            Extent::Words(words) => u64::from(words * self.word() / 8),
            Extent::Arg(index) => most(index),
            Extent::Product(a, b) => most(a).saturating_mul(most(b)),
            Extent::String => return Need::String,
            Extent::Unbounded => return Need::Unbounded,
        };
        Need::Bytes(0, bytes)
    }

    fn returned(&mut self, state: &State, summary: &Summary, reg: Reg, args: &[Operand]) -> Value {
        let (ty, bits) = (self.shape.function.regs[reg], self.bits(Operand::Reg(reg)));
        let arg = |index: u8| {
            args.get(usize::from(index)).copied().filter(|&it| self.shape.function.ty(it) == ty)
        };
        let mut value = match summary.returns {
            _ if bits > 64 || matches!(ty, Ty::Float(_)) => Value::any(bits),
            Returns::Range(low, high) => Value::of(&Values::range(low.into(), high.into()), bits),
            Returns::UpToArg(index) if let Some(limit) = arg(index) => {
                Value::of(&Values::range(-1, self.sizes(state, limit).1.into()), bits)
            }
            Returns::Arg(index) if let Some(arg) = arg(index) => self.value(state, arg),
            Returns::Into(index) if let Some(arg) = arg(index) => {
                let inside = self.value(state, arg).if_valid().map_or(Value::NONE, Value::from);
                inside.moved(0, i64::MAX.into(), bits).join(Value::ZERO)
            }
            Returns::Fresh if ty == Ty::Ptr => Value::ZERO.join(self.block(reg, 0).into()),
            Returns::Any if summary.rest == Use::Anything => Value::any(bits),
            Returns::Any if ty == Ty::Ptr => Value::opaque_pointer(),
            Returns::Any => Value::number(bits),
            _ => Value::any(bits),
        };
        if summary.carries == Carry::In {
            value = if ty == Ty::Ptr { value.join(Address::UNKNOWN.into()) } else { value };
            value.tainted = !value.numbers().is_empty();
        }
        value
    }

    /// The start of a new heap object, which a register is about to get.
    pub fn block(&mut self, reg: Reg, size: u64) -> Address {
        let set = self.facts.pointers.of(self.instance, Operand::Reg(reg)).set;
        let is_freed = !self.solver.memory.mortality(set).frees.writers.is_clear();
        let life = if is_freed { Life::Seen } else { Life::Forever };
        Address::start(size, life, traits::WRITABLE | traits::BLOCK)
    }
}
