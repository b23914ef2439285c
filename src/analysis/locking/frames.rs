//! What a callee is told, and what its caller knows afterwards.

use super::state::{Cell, Hold, Sighting, State};
use super::values::{Known, Node, Value, Values};
use super::walker::Frame;
use crate::limits::locking::CELLS;
use heddle_ir::{Exit, Function, Operand, Reg};

/// The caller's value for each node of an exit.
struct Translation<'a> {
    exit: &'a Values,
    map: Vec<Option<Value>>,
}

impl Translation<'_> {
    fn bind(&mut self, inner: Value, outer: Value) {
        self.map[inner.node as usize].get_or_insert(outer.moved(inner.plus.wrapping_neg()));
    }

    /// `None` if it rests on a value that the caller has no name for, unless `invents`.
    fn get(&mut self, caller: &mut Values, inner: Value, invents: bool) -> Option<Value> {
        let stem = match (self.map[inner.node as usize], self.exit.node(inner)) {
            (Some(known), _) => known,
            (_, Node::Unknown) => invents.then(|| caller.fresh())?,
            (_, Node::Apply(operator, a, b)) => {
                let (a, b) = (self.get(caller, a, invents)?, self.get(caller, b, invents)?);
                caller.apply(operator, a, b)
            }
            (_, node) => caller.of(node),
        };
        self.map[inner.node as usize] = Some(stem);
        Some(stem.moved(inner.plus))
    }

    fn make(&mut self, caller: &mut Values, inner: Value) -> Value {
        self.get(caller, inner, true).expect("any value can be invented")
    }
}

impl Frame<'_> {
    /// It has the caller's values, so its `given` are in the caller's terms.
    pub fn entry(self, state: &mut State, callee: &Function, args: &[Operand]) -> State {
        let mut regs = Vec::new();
        for (index, &param) in callee.params().iter().enumerate() {
            let bits = self.shape.program.bits(callee.regs[param]);
            let value = match args.get(index) {
                Some(&arg) if self.bits(arg) == bits => self.value(state, arg),
                _ => state.values.fresh(),
            };
            regs.push((param, value));
        }
        let given =
            regs.iter().map(|it| it.1).chain(state.holds.iter().map(|it| it.address)).collect();
        regs.sort_unstable_by_key(|it| it.0);
        State {
            regs,
            given,
            destroyed: Vec::new(),
            intact: state.holds.len() as u8,
            ..state.clone()
        }
    }

    /// Joins what the caller has kept with one state that the callee returns in. `None` if this
    /// call cannot return so.
    pub fn resume(
        self,
        mut state: State,
        given: &[Value],
        exit: &State,
        callee: &Function,
        results: &[Reg],
    ) -> Option<State> {
        if usize::from(exit.intact) < state.holds.len().max(1) {
            state.unshield(exit.intact.into());
        }
        let mut it = Translation { exit: &exit.values, map: vec![None; exit.values.0.len()] };
        it.map[0] = Some(Value::ZERO);
        exit.given.iter().zip(given).for_each(|(&inner, &outer)| it.bind(inner, outer));
        for cell in &exit.cells {
            let address = it.get(&mut state.values, cell.address, false);
            if let Some(own) = address.and_then(|address| state.cell(address, cell.size)) {
                it.bind(cell.value, own.value);
            }
        }
        for (node, entry) in (0..).zip(&exit.values.0).filter(|it| it.1.known != Known::ANY) {
            let value = it.make(&mut state.values, Value { node, plus: 0 });
            state.values.learn(value, entry.known).then_some(())?;
        }
        for cell in &exit.cells {
            let [address, value] =
                [cell.address, cell.value].map(|at| it.make(&mut state.values, at));
            if state.cell(address, cell.size).is_none() && state.cells.len() < CELLS {
                state.cells.push(Cell { address, value, ..*cell });
            }
        }
        let values = &mut state.values;
        let holds =
            exit.holds.iter().map(|hold| Hold { address: it.make(values, hold.address), ..*hold });
        let mut holds: Vec<Hold> = holds.collect();
        let kept = usize::from(exit.intact);
        holds.iter_mut().zip(&state.holds).take(kept).for_each(|(new, old)| new.site = old.site);
        state.holds = holds;
        let sightings = exit
            .sightings
            .iter()
            .map(|seen| Sighting { value: it.make(values, seen.value), ..*seen });
        state.sightings = sightings.collect();
        for &(class, address) in &exit.destroyed {
            let address = address.map(|address| it.make(&mut state.values, address));
            state.destroy(class, address);
        }
        let returned = callee.blocks.iter().find_map(|block| match &block.exit {
            Exit::Return(values) => Some(values),
            _ => None,
        });
        for &(index, value) in &exit.regs {
            let ty = returned.map(|values| callee.ty(values[index.index()]));
            if let Some(&reg) =
                results.get(index.index()).filter(|&&it| Some(self.shape.function.regs[it]) == ty)
            {
                let value = it.make(&mut state.values, value);
                state.assign(reg, value);
            }
        }
        state.progress = state.progress.then(exit.progress);
        Some(state)
    }
}
