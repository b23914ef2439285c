//! Unfolds the control flow of one call.

use super::value::{Value, is_tracked};
use super::{Unfolder, expression};
use crate::model::*;
use crate::pointers::InstanceId;
use crate::shape::Shape;
use heddle_ir::cfg::Region;
use heddle_ir::{BlockId, Edge, Exit, Function, Operand, Predicate, Reg, Ty, VariableId};
use index_vec::{IndexVec, index_vec};

/// A path that has reached a merge point, with the values that it brings.
pub struct Arrival {
    pub node: NodeId,
    pub values: Vec<Value>,
}

pub struct Frame<'a> {
    pub id: InstanceId,
    pub function: &'a Function,
    pub shape: &'a Shape<'a>,
    pub regs: IndexVec<Reg, Value>,
    /// The values are the block's parameters, then its live registers.
    pending: IndexVec<BlockId, Vec<Arrival>>,
    returns: Vec<Arrival>,
    result_types: Vec<Ty>,
    /// Where its own start among the unfolder's locals.
    pub first_local: usize,
    /// How many loops were open when it was entered.
    pub loops: u32,
    named: Vec<(VariableId, Var)>,
}

impl<'a> Unfolder<'a> {
    /// Emits the body of a function, and gives its results.
    pub(super) fn inline(&mut self, id: InstanceId, args: &[(Value, Ty)]) -> Vec<(Value, Ty)> {
        let Some(node) = self.node else { return Vec::new() };
        let function = self.facts.shape(id).function;
        let mut frame = Frame {
            id,
            function,
            shape: self.facts.shape(id),
            regs: index_vec![Value::Untracked; function.regs.len()],
            pending: function.blocks.iter().map(|_| Vec::new()).collect(),
            returns: Vec::new(),
            result_types: Vec::new(),
            first_local: self.locals.len(),
            loops: self.loops,
            named: Vec::new(),
        };
        let params = function.params().iter().enumerate();
        let values =
            params.map(|(index, &param)| self.fit(args.get(index).copied(), id, param)).collect();
        frame.pending[Function::ENTRY].push(Arrival { node, values });
        let call_site = self.site;
        self.inlined.push(id);
        let regions = &frame.shape.regions;
        self.regions(&mut frame, regions);
        self.inlined.pop();
        self.site = call_site;
        let sorts: Vec<_> = frame.result_types.iter().map(|&ty| self.sort(ty, true)).collect();
        let results = self.merge(frame.returns, &sorts);
        for object in self.locals.split_off(frame.first_local) {
            self.emit(Action::Release(object));
        }
        results.into_iter().zip(frame.result_types).collect()
    }

    /// The value of `reg` for an argument or a result that may be missing or mistyped.
    pub(super) fn fit(&mut self, given: Option<(Value, Ty)>, id: InstanceId, reg: Reg) -> Value {
        let wanted = self.facts.shape(id).function.regs[reg];
        match given {
            _ if !is_tracked(wanted) => Value::Untracked,
            Some((value, ty))
                if self.program.bits(ty) == self.program.bits(wanted)
                    && value != Value::Untracked =>
            {
                value
            }
            _ => self.assign(self.sort_of(id, reg), Expr::Any),
        }
    }

    pub(super) fn value(&mut self, frame: &Frame, operand: Operand) -> Value {
        match operand {
            Operand::Reg(reg) => frame.regs[reg],
            Operand::Const(ty, bits) if is_tracked(ty) => Value::constant(bits as i128),
            Operand::Const(..) => Value::Untracked,
            Operand::Global(id, offset)
                if self.program.globals[id].thread_local && self.in_handler() =>
            {
                self.interrupted_local(id, offset)
            }
            Operand::Global(id, offset) => {
                Value::constant(address::base(self.global(id)) + i128::from(offset))
            }
            Operand::Func(id) => {
                Value::constant(address::base(objects::of_function(self.program, id)))
            }
        }
    }

    pub(super) fn operand(&mut self, frame: &Frame, operand: Operand) -> Atom {
        let value = self.value(frame, operand);
        self.atom(value, frame.function.ty(operand))
    }

    /// Joins paths, and gives a value for each position that covers them all.
    pub(super) fn merge(&mut self, mut arrivals: Vec<Arrival>, sorts: &[Sort]) -> Vec<Value> {
        if arrivals.len() <= 1 {
            let Some(Arrival { node, values }) = arrivals.pop() else {
                self.node = None;
                return vec![Value::Untracked; sorts.len()];
            };
            if node.index() >= self.first_open {
                self.node = Some(node)
            } else {
                self.fork(Some(node))
            }
            return values;
        }
        let mut values = arrivals[0].values.clone();
        for (index, value) in values.iter_mut().enumerate() {
            if arrivals.iter().any(|arrival| arrival.values[index] != *value) {
                let var = self.new_var(sorts[index]);
                for arrival in &arrivals {
                    self.node = Some(arrival.node);
                    self.emit(Action::Assign(var, expression(arrival.values[index])));
                }
                *value = Value::Atom(Atom::Var(var));
            }
        }
        let node = self.new_node();
        arrivals.iter().for_each(|arrival| self.link(arrival.node, node));
        self.node = Some(node);
        values
    }

    /// Ends the current path at a merge point.
    pub(super) fn arrive(&mut self, arrivals: &mut Vec<Arrival>, values: Vec<Value>) {
        arrivals.extend(self.node.take().map(|node| Arrival { node, values }));
    }

    /// Opens a loop whose head follows the current node.
    pub(super) fn begin_loop(&mut self) -> Option<NodeId> {
        let outermost = self.outer_loop.is_none();
        self.fork(self.node);
        let head = self.node?;
        if outermost {
            (self.outer_loop, self.out.nodes[head].outer_loop) = (Some(head), Some(head));
        }
        self.loops += 1;
        Some(head)
    }

    pub(super) fn end_loop(&mut self, head: NodeId, latches: &[NodeId]) {
        latches.iter().for_each(|&latch| self.link(latch, head));
        self.loops -= 1;
        self.first_open = self.out.nodes.len();
        if !latches.is_empty() {
            self.out.nodes[head].loop_end = Some(self.out.nodes.next_idx());
        }
        if self.outer_loop == Some(head) {
            self.outer_loop = None;
        }
    }

    fn regions(&mut self, frame: &mut Frame<'a>, regions: &'a [Region]) {
        for region in regions {
            match region {
                Region::Block(block) => {
                    if self.enter(frame, *block) {
                        self.block(frame, *block);
                    }
                }
                Region::Loop { header, body, blocks } => {
                    self.repeat(frame, *header, &body[1..], blocks)
                }
            }
        }
    }

    /// Merges the paths that reach a block, if there are any.
    fn enter(&mut self, frame: &mut Frame, block: BlockId) -> bool {
        let arrivals = std::mem::take(&mut frame.pending[block]);
        let regs = || {
            frame.function.blocks[block]
                .params
                .iter()
                .copied()
                .chain(frame.shape.live_in(block).ones().map(Reg::new))
        };
        let sorts: Vec<_> = regs()
            .take_while(|_| arrivals.len() > 1)
            .map(|reg| self.sort_of(frame.id, reg))
            .collect();
        for (reg, value) in regs().zip(self.merge(arrivals, &sorts)) {
            frame.regs[reg] = value;
        }
        self.node.is_some()
    }

    fn repeat(
        &mut self,
        frame: &mut Frame<'a>,
        header: BlockId,
        rest: &'a [Region],
        blocks: &[BlockId],
    ) {
        if !self.enter(frame, header) {
            return;
        }
        // Peeling is sound whatever the count, since a loop is still emitted if a back edge is left.
        let rounds = self.rounds_to_unroll(frame, header, blocks);
        for _ in 0..rounds {
            self.copies *= rounds;
            self.block(frame, header);
            self.regions(frame, rest);
            self.copies /= rounds;
            if !self.enter(frame, header) {
                return;
            }
        }
        let params = &frame.function.blocks[header].params;
        let mut vars = Vec::new();
        for (index, &param) in
            params.iter().enumerate().filter(|&(_, &p)| is_tracked(frame.function.regs[p]))
        {
            let var = self.new_var(self.sort_of(frame.id, param));
            self.emit(Action::Assign(var, expression(frame.regs[param])));
            frame.regs[param] = Value::Atom(Atom::Var(var));
            vars.push((index, var));
        }
        let Some(head) = self.begin_loop() else { return };
        self.block(frame, header);
        self.regions(frame, rest);
        let mut latches = Vec::new();
        for Arrival { node, values } in std::mem::take(&mut frame.pending[header]) {
            self.node = Some(node);
            self.assign_at_once(vars.iter().map(|&(index, var)| (var, values[index])).collect());
            latches.push(node);
        }
        self.end_loop(head, &latches);
    }

    fn assign_at_once(&mut self, mut moves: Vec<(Var, Value)>) {
        moves.retain(|&(var, value)| value != Value::Atom(Atom::Var(var)));
        for index in 1..moves.len() {
            let (var, value) = moves[index];
            let reads = Action::Assign(var, expression(value)).uses();
            if moves[..index].iter().any(|(earlier, _)| reads.contains(earlier)) {
                moves[index].1 = self.assign(self.out.sorts[var.0 as usize], expression(value));
            }
        }
        moves
            .into_iter()
            .for_each(|(var, value)| self.emit(Action::Assign(var, expression(value))));
    }

    fn block(&mut self, frame: &mut Frame<'a>, id: BlockId) {
        let block = &frame.function.blocks[id];
        let mut line = None;
        for index in 0..=block.insts.len() {
            self.site = block.insts.get(index).map_or(block.exit_site, |inst| inst.site);
            if self.keep_names {
                self.observe(frame, id, index, &mut line);
            }
            match block.insts.get(index) {
                _ if self.node.is_none() => return,
                Some(inst) => self.instruction(frame, &inst.op),
                None => self.exit(frame, &block.exit),
            }
        }
    }

    /// Keeps source variables up to date, and marks the start of each line.
    fn observe(&mut self, frame: &mut Frame, block: BlockId, index: usize, line: &mut Option<u32>) {
        for binding in
            frame.function.blocks[block].bindings.iter().filter(|b| b.before as usize == index)
        {
            let ty = frame.function.ty(binding.value);
            if !matches!(ty, Ty::Int(..=64)) {
                continue;
            }
            let known = frame.named.iter().find(|(variable, _)| *variable == binding.variable);
            let var = known.map(|&(_, var)| var).unwrap_or_else(|| {
                let var = self.new_var(self.sort(ty, true));
                frame.named.push((binding.variable, var));
                var
            });
            let value = self.value(frame, binding.value);
            self.emit(Action::Assign(var, self.fitted(Some((value, ty)), var)));
        }
        let here = self.program.sites[self.site].place.line;
        if here != 0 && line.replace(here) != Some(here) && !frame.function.synthetic {
            let (named, frame) = (frame.named.clone(), self.locals[frame.first_local..].to_vec());
            self.emit(Action::Observe { named, frame });
        }
    }

    fn exit(&mut self, frame: &mut Frame<'a>, exit: &Exit) {
        match exit {
            Exit::Jump(edge) => self.jump(frame, edge),
            Exit::Branch { condition, then, otherwise } => {
                for edge in [then, otherwise] {
                    let target = &frame.function.blocks[edge.target];
                    let line = |site: heddle_ir::Site| self.program.sites[site].place.line;
                    if matches!(target.exit, Exit::Fail)
                        && line(target.exit_site) == line(self.site)
                    {
                        self.emit(Action::Evaluate(target.exit_site));
                    }
                }
                let condition = self.value(frame, *condition);
                if let Some(bit) = condition.as_constant() {
                    return self.jump(frame, if bit == 0 { otherwise } else { then });
                }
                let test = self.test(condition);
                let from = self.node;
                for (edge, test) in [(then, test), (otherwise, test.negated())] {
                    self.fork(from);
                    self.emit(Action::Assume(test));
                    self.jump(frame, edge);
                }
            }
            Exit::Switch { value, cases, default } => self.switch(frame, *value, cases, default),
            Exit::Return(operands) => {
                frame.result_types =
                    operands.iter().map(|&operand| frame.function.ty(operand)).collect();
                let values = operands.iter().map(|&operand| self.value(frame, operand)).collect();
                self.arrive(&mut frame.returns, values);
            }
            Exit::Fail => self.emit(Action::Alarm(heddle_ir::Property::Assert)),
            Exit::Halt => {}
            Exit::EndThread(value) => {
                let value = self.value(frame, *value);
                self.end_thread(value);
            }
        }
        self.node = None;
    }

    pub(super) fn end_thread(&mut self, result: Value) {
        if self.in_handler() {
            return self.emit(Action::Unsupported("a signal handler that ends its thread".into()));
        }
        self.end_all_scopes();
        self.emit(Action::Assign(self.out.threads[self.thread()].result, expression(result)));
        self.emit(Action::End);
    }

    fn switch(
        &mut self,
        frame: &mut Frame,
        value: Operand,
        cases: &[(u128, Edge)],
        default: &Edge,
    ) {
        let ty = frame.function.ty(value);
        let a = self.operand(frame, value);
        if let (Atom::Const(known @ ..=0xFFFF_FFFF_FFFF_FFFF), true) = (a, is_tracked(ty)) {
            let case = cases.iter().find(|(case, _)| *case == known as u128);
            return self.jump(frame, case.map_or(default, |(_, edge)| edge));
        }
        let bits = self.program.bits(ty);
        let test = |case: u128| {
            is_tracked(ty).then_some(Test {
                predicate: Predicate::Eq,
                bits,
                a,
                b: Atom::Const(case as i128),
            })
        };
        let from = self.node;
        for (case, edge) in cases {
            self.fork(from);
            test(*case).into_iter().for_each(|test| self.emit(Action::Assume(test)));
            self.jump(frame, edge);
        }
        self.fork(from);
        for test in cases.iter().filter_map(|(case, _)| test(*case)) {
            self.emit(Action::Assume(test.negated()));
        }
        self.jump(frame, default);
    }

    /// The test that an `Int(1)` is true.
    pub(super) fn test(&mut self, condition: Value) -> Test {
        match condition {
            Value::Test(test) => test,
            _ => Test {
                predicate: Predicate::Ne,
                bits: 1,
                a: self.atom(condition, Ty::Int(1)),
                b: Atom::Const(0),
            },
        }
    }

    fn jump(&mut self, frame: &mut Frame, edge: &Edge) {
        let mut values: Vec<_> = edge.args.iter().map(|&arg| self.value(frame, arg)).collect();
        values.extend(frame.shape.live_in(edge.target).ones().map(|reg| frame.regs[reg]));
        self.arrive(&mut frame.pending[edge.target], values);
    }
}
