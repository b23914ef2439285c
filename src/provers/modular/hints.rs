//! What the survey can tell later engines.

use super::effects::Channel;
use super::effects::Outcome;
use crate::limits::modular as limits;
use heddle_analysis::model::{Action, CellId, Model, address};
use heddle_domains::{IntType, Values};
use heddle_ir::Site;
use heddle_task::Hints;
use rustc_hash::FxHashMap;

pub fn collect(model: &Model, survey: &Outcome) -> Hints {
    let mut loaded: FxHashMap<Site, Values> = FxHashMap::default();
    let mut hints = Hints::default();
    for (stmt, values) in survey.effects().flat_map(|effects| &effects.loaded) {
        let (Action::Load(var, _), site) = (&model.stmts[*stmt].action, model.stmts[*stmt].site)
        else {
            continue;
        };
        let ty = IntType { signed: true, ..model.sort(*var).ty };
        let known = !address::has_symbolic(values) && !model.folded_loads.contains(&site);
        let all = loaded.entry(site).or_insert_with(Values::empty);
        *all = all.join(&if known { ty.wrap(values) } else { Values::top() });
    }
    hints.ranges.extend(
        loaded.iter().filter_map(|(&site, values)| Some((site, (values.min()?, values.max()?)))),
    );

    // A load never reads a store none of whose values it can give. That needs every statement of
    // both sites to go to one scalar, and every run of the store to be an interference.
    let mut cells: FxHashMap<Site, Option<CellId>> = FxHashMap::default();
    for (id, stmt) in model.stmts.iter_enumerated() {
        for access in stmt.action.accesses() {
            let scalar = matches!(stmt.action, Action::Load(..) | Action::Store(..))
                && access.constant_address().is_some();
            let cell = match if scalar { model.cells_met(id, access) } else { Vec::new() }[..] {
                [cell] if Some(model.cells[cell].size) == access.constant_size() => Some(cell),
                _ => None,
            };
            let cell = cell
                .filter(|_| !access.writes || model.thread_of(id) != heddle_analysis::model::MAIN);
            let known = cells.entry(stmt.site).or_insert(cell);
            *known = cell.filter(|_| *known == cell);
        }
    }
    let mut stored: FxHashMap<CellId, FxHashMap<Site, Values>> = FxHashMap::default();
    for (channel, values, _) in survey.effects().flat_map(|effects| &effects.values) {
        if let Channel::Store { cell, stmt, .. } = channel
            && cells.get(&model.stmts[*stmt].site) == Some(&Some(*cell))
        {
            let ty = IntType { signed: true, ..model.sort(model.var_of(*cell)).ty };
            let all = stored
                .entry(*cell)
                .or_default()
                .entry(model.stmts[*stmt].site)
                .or_insert_with(Values::empty);
            *all = all.join(&if address::has_symbolic(values) {
                Values::top()
            } else {
                ty.wrap(values)
            });
        }
    }
    for (load, values) in &loaded {
        let stores = cells.get(load).copied().flatten().and_then(|cell| stored.get(&cell));
        let stores = stores
            .filter(|stores| stores.len() * loaded.len() <= limits::HINTED_PAIRS)
            .into_iter()
            .flatten();
        hints.never_reads.extend(
            stores
                .filter(|(_, other)| values.meet(other).is_empty())
                .map(|(&store, _)| (*load, store)),
        );
    }
    hints
}
