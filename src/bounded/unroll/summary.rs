//! Function summaries. A function without loops that works on numbers alone is unrolled once,
//! with variables for its parameters, and each call substitutes its arguments. Any other is
//! unrolled at each call, where its addresses and trip counts are often constants.

use super::state::{Flow, Guard, View};
use super::unroller::{Summary, Unroller};
use crate::skeleton::{Event, Point, Value, Visit};
use crate::term::Term;
use heddle_ir::cfg::Region;
use heddle_ir::{BinOp, Exit, FuncId, Op, Operand};
use rustc_hash::FxHashMap;
use std::rc::Rc;

impl Unroller<'_, '_> {
    /// Runs a function with a body, or applies its summary.
    pub fn enter(&mut self, id: FuncId, Flow { mut state, values }: Flow) -> Vec<Flow> {
        let t = self.t;
        let plain = values.iter().all(|value| value.is_number(t) == Term::TRUE);
        let Some(summary) = plain.then(|| self.summary(id)).flatten() else {
            return self.run_function(id, Flow { state, values });
        };
        self.reused += 1;
        let args = values.iter().map(|value| value.bits);
        let mut map: FxHashMap<Term, Term> = summary.params.iter().copied().zip(args).collect();
        let mut apply = |term| t.substitute(term, &mut map);
        let (step, first) = (self.step(&state), self.skeleton.visits.len());
        self.at.step = None;
        for visit in &summary.visits {
            let guard = state.guard.with(t, apply(visit.guard));
            self.skeleton.visits.push(Visit { step, guard, ..*visit });
        }
        let before = state.guard.clone();
        state.guard.require(t, apply(summary.returns));
        for &(mut event, point) in &summary.events {
            if let Event::Ends { certain, .. } = &mut event {
                *certain |= state.is_dead();
            }
            let when = before.with(t, apply(point.when));
            let point = Point { step, when, visit: point.visit + first, ..point };
            self.skeleton.events.extend((when != Term::FALSE).then_some((event, point)));
        }
        let values = summary.results.iter().map(|&bits| Value::number(t, apply(bits))).collect();
        if state.is_dead() { Vec::new() } else { vec![Flow { state, values }] }
    }

    fn summary(&mut self, id: FuncId) -> Option<Rc<Summary>> {
        if let Some(known) = self.summaries.get(&id) {
            return known.clone();
        }
        // A function that recurs finds this entry, and so gets no summary.
        self.summaries.insert(id, None);
        let summary = self.works_on_numbers(id).then(|| self.summarise(id)).flatten().map(Rc::new);
        self.summaries.insert(id, summary.clone());
        summary
    }

    fn works_on_numbers(&mut self, id: FuncId) -> bool {
        let function = &self.skeleton.program.functions[id];
        let number = |operand: &Operand| matches!(operand, Operand::Reg(_) | Operand::Const(..));
        function.has_body()
            && self.layout(id).regions.iter().all(|region| matches!(region, Region::Block(_)))
            && function.blocks.iter().all(|block| {
                !matches!(block.exit, Exit::EndThread(_))
                    && block.exit.operands().iter().all(number)
            })
            && function.insts().all(|inst| match &inst.op {
                Op::Binary { op: BinOp::Shl | BinOp::LShr | BinOp::AShr, .. } => false,
                Op::Call { callee: Operand::Func(callee), args, .. } => {
                    args.iter().all(number) && self.summary(*callee).is_some()
                }
                op @ (Op::Binary { .. }
                | Op::Compare { .. }
                | Op::Cast { .. }
                | Op::Select { .. }
                | Op::Assume { .. }) => op.operands().iter().all(number),
                _ => false,
            })
    }

    fn summarise(&mut self, id: FuncId) -> Option<Summary> {
        let (t, program) = (self.t, self.skeleton.program);
        let function = &program.functions[id];
        let params: Vec<Term> =
            function.params().iter().map(|&p| t.fresh(program.bits(function.regs[p]))).collect();
        let skeleton = &self.skeleton;
        let (epochs, steps, visits) =
            (skeleton.epochs.len(), skeleton.steps.len(), skeleton.visits.len());
        let (events, gaps) = (skeleton.events.len(), skeleton.gaps.len());
        let state = self.first_state(Guard::default(), View::default(), Rc::default());
        let values = params.iter().map(|&param| self.number(param)).collect();
        let end = self.run_function(id, Flow { state, values }).pop();
        let skeleton = &mut self.skeleton;
        skeleton.epochs.truncate(epochs);
        skeleton.steps.truncate(steps);
        let mut events = skeleton.events.split_off(events);
        events.iter_mut().for_each(|(_, point)| point.visit -= visits);
        let visits = skeleton.visits.raw.split_off(visits);
        let returns = end.as_ref().map_or(Term::FALSE, |end| end.state.guard.term());
        let results = end.iter().flat_map(|end| &end.values).map(|value| value.bits).collect();
        let whole = skeleton.gaps.split_off(gaps).is_empty();
        whole.then_some(Summary { params, visits, events, returns, results })
    }
}
