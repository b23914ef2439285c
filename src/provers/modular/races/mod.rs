//! Lists the pairs of accesses that may race. Two accesses are candidates if they may touch one
//! byte from two threads and one writes. Each stage then rules some out, the cheapest first.

mod class;
mod guards;
mod ownership;
mod stages;

use super::effects::Outcome;
use super::effects::Record;
use super::pass::Pass;
use super::rings::Ring;
use crate::absint::{Place, overlap};
use crate::conclusions;
use crate::limits::modular as limits;
use class::Class;
use heddle_analysis::model::{Model, ObjectId};
use heddle_domains::Values;
use heddle_ir::{Goal, Site};
use heddle_task::{Accessor, Candidates, Conflict, Doubt, Engine, Task};
use rustc_hash::FxHashMap;
use stages::{Filter, STAGES};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// `covers` says of which sites the model has every execution.
pub fn report(
    pass: &Pass,
    task: Task,
    outcome: &Outcome,
    rings: &[Ring],
    covers: &dyn Fn(Site) -> bool,
) {
    let board = task.board;
    let first = board.unlisted_races() && !board.has_race_list();
    let mut records: Vec<&Record> =
        outcome.effects().flat_map(|effects| &effects.records).collect();
    // Once all races are listed, only their accesses are of interest.
    let (open, is_slice) = (board.open(), pass.model.is_slice());
    if is_slice || !board.unlisted_races() {
        let sites = open
            .iter()
            .flat_map(|&goal| if let Goal::Race(a, b) = goal { vec![a, b] } else { Vec::new() });
        let sites: BTreeSet<Site> = sites.filter(|&site| covers(site)).collect();
        records.retain(|record| sites.contains(&pass.model.stmts[record.stmt].site));
    }
    let mut filter = Filter::new(pass, outcome, rings, &records);
    let mut list = List {
        model: pass.model,
        candidates: Candidates::default(),
        accessors: FxHashMap::default(),
    };
    // How many pairs each stage removes. The last entry counts those that are left.
    let mut counts = [0_u64; STAGES.len() + 1];
    for (object, classes) in classes(pass.model, &records, &filter) {
        let mut left = Vec::new();
        for (at, a) in classes.iter().enumerate() {
            if task.over() {
                return;
            }
            for b in classes[at..].iter().filter(|b| conflict(pass.model, a, b)) {
                let stage = filter.rule_out(a, b);
                let (m, n) = (a.records.len() as u64, b.records.len() as u64);
                counts[stage.unwrap_or(STAGES.len())] +=
                    if std::ptr::eq(a, b) { m * (m + 1) / 2 } else { m * n };
                left.extend(stage.is_none().then_some((a, b)));
            }
        }
        list.add(object, &left);
    }
    if first {
        board.count("races.candidates", counts.iter().sum());
        STAGES
            .iter()
            .zip(counts)
            .for_each(|(stage, count)| board.count(&format!("races.removed.{stage}"), count));
        board.count("races.left", counts[STAGES.len()]);
    }
    if is_slice {
        let Candidates { pairs, crowds } = &list.candidates;
        let crowded: BTreeSet<Site> =
            crowds.iter().flat_map(|it| &it.accesses).map(|it| it.site).collect();
        let is_undecided = |site| !covers(site) || crowded.contains(&site);
        return board.prove_races(Engine::Modular, false, |goal| {
            pairs.contains_key(&goal)
                || open.binary_search(&goal).is_err()
                || matches!(goal, Goal::Race(a, b) if is_undecided(a) || is_undecided(b))
        });
    }
    let open = board.progress().0;
    let goals: Vec<Goal> = list.candidates.pairs.keys().copied().collect();
    board.list_races(Engine::Modular, list.candidates);
    let losses = outcome.effects().flat_map(|effects| &effects.losses).copied();
    let losses = losses.chain(filter.is_exhausted().then_some(limits::Loss::Queries));
    let reason = "no common lock, ownership or order between the accesses was found".to_owned();
    let reason = &(reason + &limits::Loss::explain(losses));
    goals.into_iter().for_each(|goal| board.doubt(goal, Doubt::new(Engine::Modular, reason)));
    if !first {
        board.count("races.removed.later_passes", open.saturating_sub(board.progress().0) as u64);
    }
}

/// The classes of each object.
fn classes<'r>(
    model: &Model,
    records: &[&'r Record],
    filter: &Filter,
) -> BTreeMap<ObjectId, Vec<Class<'r>>> {
    let mut all: BTreeMap<ObjectId, Vec<Class>> = BTreeMap::new();
    let mut positions = FxHashMap::default();
    for &record in records {
        let access = record.access(model);
        let manner = (access.writes, access.atomicity, model.is_thread_local(access));
        let when = (model.thread_of(record.stmt), &record.locks, &record.phase);
        let traits = (when, manner, record.footprint.longest, filter.mark(record));
        for place in places(model, record) {
            let classes = all.entry(place.object).or_default();
            let at = *positions.entry((place.clone(), traits.clone())).or_insert_with(|| {
                classes.push(Class { records: Vec::new(), offsets: place.offsets });
                classes.len() - 1
            });
            if classes[at].records.last().is_none_or(|last| last.stmt != record.stmt) {
                classes[at].records.push(record);
            }
        }
    }
    all
}

/// Where a record may go.
fn places(model: &Model, record: &Record) -> Vec<Place> {
    let access = record.access(model);
    let mut places = record.footprint.places.to_vec();
    let targets = model.targets[access.targets].iter().filter(|_| record.footprint.wide);
    for &(root, offsets) in targets {
        let offsets = if access.extent == heddle_analysis::model::Extent::Object {
            Values::constant(0)
        } else {
            model.spread(offsets)
        };
        let objects = model.instances[root]
            .iter()
            .filter(|&&id| model.objects[id].escapes && !model.objects[id].fixed);
        places.extend(objects.map(|&object| Place { object, offsets: offsets.clone() }));
    }
    // The library keeps its own memory safe from its own functions.
    let by_library = !matches!(access.extent, heddle_analysis::model::Extent::Exactly(_));
    places.retain(|place| {
        let object = &model.objects[place.object];
        object.size != Some(0)
            && !(by_library && place.object == heddle_analysis::model::objects::OUTSIDE)
    });
    places
}

fn conflict(model: &Model, a: &Class, b: &Class) -> bool {
    let (x, y) = (a.records[0], b.records[0]);
    let thread = model.thread_of(x.stmt);
    (x.access(model).writes || y.access(model).writes)
        && (thread != model.thread_of(y.stmt) || !model.threads[thread].unique)
        && ![x, y].iter().all(|record| model.is_thread_local(record.access(model)))
        && overlap((&a.offsets, x.footprint.longest), (&b.offsets, y.footprint.longest))
}

struct List<'m> {
    model: &'m Model<'m>,
    candidates: Candidates,
    accessors: FxHashMap<*const Record, Arc<Accessor>>,
}

impl List<'_> {
    fn add(&mut self, object: ObjectId, left: &[(&Class, &Class)]) {
        let model = self.model;
        let site = |record: &Record| model.stmts[record.stmt].site;
        let sites = |class: &Class| {
            class.records.iter().map(|record| site(record)).collect::<BTreeSet<Site>>().len()
        };
        let name = |class: &Class| -> Arc<str> {
            let size = class.records[0].footprint.longest.min(1 << 40) as u64;
            let offset = class.offsets.as_constant().and_then(|offset| u64::try_from(offset).ok());
            offset
                .map_or_else(|| model.object_name(object), |at| model.place_name(object, at, size))
                .into()
        };
        let mut pairs = BTreeMap::new();
        let mut work = 0;
        for &(a, b) in left {
            work += sites(a) * sites(b);
            if work > limits::RACE_SEARCH || pairs.len() > limits::RACES_EACH {
                break;
            }
            for (&x, &y) in a
                .records
                .iter()
                .flat_map(|x| b.records.iter().map(move |y| (x, y)))
                .take(limits::RACE_SEARCH)
            {
                pairs.entry(Goal::race(site(x), site(y))).or_insert((a, x, y));
            }
            work = work.max(a.records.len() * b.records.len());
        }
        if work <= limits::RACE_SEARCH
            && pairs.len() <= limits::RACES_EACH
            && pairs.len() + self.candidates.pairs.len() <= limits::RACES
        {
            for (goal, (class, x, y)) in pairs {
                let mut accesses = vec![self.accessor(x), self.accessor(y)];
                accesses.sort_by_key(|access| access.site);
                self.candidates
                    .pairs
                    .entry(goal)
                    .or_insert_with(|| Conflict { variable: name(class), accesses });
            }
            return;
        }
        let mut seen = rustc_hash::FxHashSet::default();
        let classes = left
            .iter()
            .flat_map(|&(a, b)| [a, b])
            .filter(|&class| seen.insert(std::ptr::from_ref(class)));
        let members: BTreeMap<Site, &Record> = classes
            .flat_map(|class| &class.records)
            .map(|&record| (site(record), record))
            .collect();
        let variable = model.object_name(object).into();
        let accesses = members.into_values().map(|record| self.accessor(record)).collect();
        self.candidates.crowds.push(Conflict { variable, accesses });
    }

    fn accessor(&mut self, record: &Record) -> Arc<Accessor> {
        let writes = record.access(self.model).writes;
        let make = || conclusions::accessor(self.model, record.stmt, writes, &record.locks);
        self.accessors.entry(record).or_insert_with(|| Arc::new(make())).clone()
    }
}
