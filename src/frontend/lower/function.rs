//! The blocks and exits of one function.

use super::state::{Lowered, Lowering, Symbols};
use crate::draft::{Builder, INT, Parts, Unit, edge};
use crate::llvm::Opcode::*;
use crate::llvm::{self, BasicBlock, Value};
use heddle_ir::*;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

const OPTIMISED: &str = "Some code was optimised before it was checked. Its arithmetic was taken \
    to wrap and is not checked for overflow, and the optimiser may have removed or moved \
    assertions and accesses on the premise that there is no race or undefined behaviour.";

const UNREACHABLE: &str = "Code that is marked as unreachable was taken to be so. A run that gets \
    there has undefined behaviour, and ends.";

pub(super) fn lower(
    symbols: &mut Symbols,
    unit: &mut Unit,
    function: Value,
    id: FuncId,
    is_main: bool,
) {
    let place = symbols.debug.function_place(&mut unit.program.source, function);
    let atomic = unit.program.functions[id].name.starts_with("__VERIFIER_atomic_");
    let optimised = is_optimised(function, symbols.has_unoptimised_code);
    if optimised {
        unit.assume(OPTIMISED);
        // A local mutex's initialiser is plain stores by now.
        symbols.saw_mutex_kind |= unit.features.uses_mutexes;
    }
    let mut lowering = Lowering::new(symbols, Builder::new(unit, id, place), function);
    (lowering.optimised, lowering.atomic) = (optimised, atomic);
    lowering.ends_process = is_main && function.users().next().is_none();
    lowering.body();
    lowering.b.finish();
}

/// At `-O0` clang marks a function `optnone`, unless it has to inline it.
fn is_optimised(function: Value, module_is_unoptimised: bool) -> bool {
    let has = |name| function.has_attribute(llvm::FUNCTION, name);
    !has("optnone") && !(module_is_unoptimised && (has("alwaysinline") || has("minsize")))
}

/// The reachable blocks in an order where each comes after those that dominate it.
fn dominators_first(function: Value) -> Vec<BasicBlock> {
    let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
    let mut stack = vec![function.entry_block()];
    while let Some(block) = stack.pop() {
        if seen.insert(block) {
            order.push(block);
            stack.extend(block.successors().rev());
        }
    }
    // The others are lowered too, for the sake of their assertions.
    order.extend(function.blocks().filter(|block| !seen.contains(block)));
    order
}

impl Lowering<'_> {
    fn body(&mut self) {
        let order = dominators_first(self.function);
        for &block in &order {
            self.blocks.insert(block, self.b.block());
        }
        self.find_declarations(&order);
        if self.atomic {
            self.b.emit(Op::AtomicBegin);
        }
        self.parameters();
        self.find_scoped_locals();
        self.prepare_landings();
        self.b.jump(self.blocks[&order[0]]);
        for block in order {
            self.b.enter(self.blocks[&block]);
            let exit = block.terminator();
            for inst in block.instructions() {
                let source = &mut self.b.unit.program.source;
                self.b.place = self.symbols.debug.place(source, inst).unwrap_or(self.b.place);
                self.take_turns(inst);
                for note in inst.debug_notes().into_iter() {
                    self.debug_note(inst, &note);
                }
                if inst != exit {
                    self.instruction(inst);
                } else if let Err(reason) = self.exit(inst) {
                    self.b.unsupported(&reason, &[]);
                    self.b.exit(Exit::Halt);
                }
            }
        }
    }

    fn parameters(&mut self) {
        let mut params = self.b.params().into_iter();
        for index in 0..self.function.global_type().param_count() {
            let param = self.function.param(index);
            let Ok(types) = self.symbols.parts(param.ty()) else { continue };
            let mut parts: Parts = params.by_ref().take(types.len()).collect();
            if let Some(ty) = self.function.by_value_type(index) {
                let len = self.b.size(self.symbols.module.size_of(ty) as i64);
                let to = self.stack_object(param, len);
                self.b.emit(Op::Copy { to, from: parts[0], len });
                parts[0] = to;
            }
            self.values.insert(param, parts);
        }
    }

    pub(super) fn instruction(&mut self, inst: Value) {
        let result = match inst.opcode() {
            Some(LLVMPHI) => self.phi_variables(inst).map(|variables| {
                variables.into_iter().map(|variable| self.b.read(variable)).collect()
            }),
            Some(LLVMCall | LLVMInvoke | LLVMCallBr) => self.call(inst),
            Some(LLVMAlloca) => self.alloca(inst),
            Some(LLVMLoad) => self.device_or(inst, 0, Self::load),
            Some(LLVMStore) => self.device_or(inst, 1, Self::store),
            Some(LLVMAtomicRMW) => self.device_or(inst, 0, Self::read_modify_write),
            Some(LLVMAtomicCmpXchg) => self.compare_exchange(inst),
            Some(LLVMFence) => self.fence(inst),
            Some(LLVMVAArg) => self.next_argument(inst),
            Some(LLVMLandingPad) => Err("exception handling".into()),
            _ => self.expression(inst),
        };
        let parts = result.unwrap_or_else(|reason| {
            let types = self.symbols.part_types(inst.ty()).unwrap_or_default();
            self.b.unsupported(&reason, &types)
        });
        if !parts.is_empty() {
            self.values.insert(inst, parts);
        }
        self.follow_jump(inst);
        if self.leaves_a_trace(inst) {
            crate::library::asynchronous_cancellation_point(&mut self.b);
        }
    }

    /// Whether another thread may be able to tell that an instruction has run.
    fn leaves_a_trace(&self, inst: Value) -> bool {
        match inst.opcode() {
            Some(LLVMStore) => !self.slots.contains_key(&inst.operand(1)),
            opcode => {
                matches!(opcode, Some(LLVMCall | LLVMInvoke | LLVMAtomicRMW | LLVMAtomicCmpXchg))
            }
        }
    }

    fn phi_variables(&mut self, phi: Value) -> Lowered<SmallVec<[Reg; 1]>> {
        if !self.incoming.contains_key(&phi) {
            let types = self.symbols.part_types(phi.ty())?;
            self.incoming.insert(phi, types.iter().map(|&ty| self.b.variable(ty, None)).collect());
        }
        Ok(self.incoming[&phi].clone())
    }

    /// Gives the `phi`s of a successor their values, and returns the edge to it.
    fn edge_to(&mut self, exit: Value, successor: u32) -> Lowered<Edge> {
        let target = exit.successor(successor);
        for phi in target.instructions().take_while(|inst| inst.is(LLVMPHI)) {
            let from = (0..phi.operand_count()).find(|&at| phi.incoming_block(at) == exit.block());
            let parts = self.parts(phi.operand(from.unwrap_or(0)))?;
            for (variable, part) in self.phi_variables(phi)?.into_iter().zip(parts) {
                self.b.assign(variable, part);
            }
        }
        Ok(edge(self.blocks[&target]))
    }

    fn exit(&mut self, inst: Value) -> Lowered<()> {
        if let Some((exit, successor)) = self.past_guard(inst)?.or_else(|| self.past_cleanups(inst))
        {
            let edge = self.edge_to(exit, successor)?;
            self.b.exit(Exit::Jump(edge));
            return Ok(());
        }
        let exit = match inst.opcode() {
            Some(LLVMRet) if self.ends_process => {
                let status = if inst.operand_count() > 0 {
                    self.parts(inst.operand(0))?
                } else {
                    Parts::new()
                };
                let status = self.b.fit(&status, &[Ty::Int(32)])[0];
                crate::library::exit_with(&mut self.b, status);
                return Ok(());
            }
            Some(LLVMRet) => {
                let returns = inst.operand_count() > 0;
                let parts = if returns { self.parts(inst.operand(0))? } else { Parts::new() };
                self.leave(&parts);
                return Ok(());
            }
            Some(LLVMBr) if inst.successor_count() == 1 => Exit::Jump(self.edge_to(inst, 0)?),
            Some(LLVMBr) => Exit::Branch {
                condition: self.scalar(inst.branch_condition())?,
                then: self.edge_to(inst, 0)?,
                otherwise: self.edge_to(inst, 1)?,
            },
            Some(LLVMSwitch) => {
                let value = self.scalar(inst.operand(0))?;
                let mut cases = Vec::new();
                for index in 1..inst.successor_count() {
                    let case = inst.case_value(index).as_integer().unwrap_or(0);
                    cases.push((case, self.edge_to(inst, index)?));
                }
                Exit::Switch { value, cases, default: self.edge_to(inst, 0)? }
            }
            Some(LLVMIndirectBr) => self.computed_goto(inst)?,
            // Nothing unwinds unless it calls a function that is itself unsupported.
            Some(LLVMInvoke) => {
                self.instruction(inst);
                Exit::Jump(self.edge_to(inst, 0)?)
            }
            Some(LLVMUnreachable) => {
                if !follows_call_without_return(inst) && inst.location().is_some() {
                    self.b.unit.assume(UNREACHABLE);
                }
                Exit::Halt
            }
            Some(LLVMCallBr) => {
                self.instruction(inst);
                let value = self.b.arbitrary(INT, Origin::Opaque);
                let case = |index: u32| Ok((index.into(), self.edge_to(inst, index)?));
                let cases = (1..inst.successor_count()).map(case).collect::<Lowered<_>>()?;
                Exit::Switch { value, cases, default: self.edge_to(inst, 0)? }
            }
            _ => return Err("exception handling".into()),
        };
        self.b.exit(exit);
        Ok(())
    }

    /// Returns from the function.
    pub(super) fn leave(&mut self, results: &[Operand]) {
        self.withdraw_offer();
        if self.atomic {
            self.b.emit(Op::AtomicEnd);
        }
        self.b.ret(results);
    }

    fn computed_goto(&mut self, inst: Value) -> Lowered<Exit> {
        let address = self.scalar(inst.operand(0))?;
        let value = self.b.convert(address, self.b.word(), false);
        let mut cases: Vec<(u128, Edge)> = Vec::new();
        for index in 0..inst.successor_count() {
            let label = self.symbols.label(inst.successor(index));
            if cases.iter().all(|(known, _)| *known != label) {
                cases.push((label, self.edge_to(inst, index)?));
            }
        }
        let (dispatch, stray) = (self.b.block(), self.b.block());
        self.b.jump(dispatch);
        self.b.enter(stray);
        self.b.unsupported("a computed goto to something other than a label", &[]);
        self.b.enter(dispatch);
        Ok(Exit::Switch { value, cases, default: edge(stray) })
    }
}

fn follows_call_without_return(inst: Value) -> bool {
    let never_returns = |value: Value| value.has_attribute(llvm::FUNCTION, "noreturn");
    inst.previous().is_some_and(|call| {
        call.is(LLVMCall)
            && (never_returns(call)
                || (call.callee().is_function() && never_returns(call.callee())))
    })
}
