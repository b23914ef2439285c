//! The variables of threads that may have many instances.
//!
//! The model has one set of registers and private cells for such a thread. An environment keeps
//! each instance's under other names, in a *slot*, and gives them their own names while it runs.

use super::key::{Instance, Key, Member};
use crate::limits::transactions as limits;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::origins::Origins;
use heddle_analysis::model::{Model, Sharing, StmtId, ThreadId};
use heddle_domains::{Env, Linear, Values, Var};

pub struct Instances<'m> {
    model: &'m Model<'m>,
    /// For each of the model's variables, the thread of which each instance has its own.
    owners: Vec<Option<ThreadId>>,
    /// The statements that add a constant to a shared variable which such a thread adds to. That is
    /// how tickets and indices are handed out, so their order is often the order of those values.
    milestones: Vec<StmtId>,
    /// The arguments that are read.
    distinctive: Vec<Var>,
    /// Each thread's start and milestones, if instances are counted by the last that they passed.
    stages: Vec<(ThreadId, Option<StmtId>)>,
}

impl<'m> Instances<'m> {
    pub fn new(model: &'m Model<'m>, origins: &Origins, census: bool) -> Self {
        let replicated = |thread: &ThreadId| !model.threads[*thread].unique;
        let mut owners = vec![None; model.vars() as usize];
        let mut own = |var: Var, thread| owners[var.0 as usize] = Some(thread).filter(replicated);
        for id in model.stmts.indices() {
            let (defined, used) = model.defs_and_uses(id);
            defined.into_iter().chain(used).for_each(|var| own(var, model.thread_of(id)));
        }
        for (id, cell) in
            model.cells.iter_enumerated().filter(|(_, it)| it.sharing == Sharing::Private)
        {
            model.objects[cell.object]
                .owner
                .into_iter()
                .for_each(|owner| own(model.var_of(id), owner));
        }
        let is_shared = |var| {
            model.cell_of(var).is_some_and(|cell| model.cells[cell].sharing == Sharing::Shared)
        };
        let steps =
            origins.updates.iter().filter(|update| update.step.is_some() && is_shared(update.var));
        let is_own = |stmt: StmtId| replicated(&model.thread_of(stmt));
        let contested = |var| steps.clone().any(|step| step.var == var && is_own(step.stmt));
        let milestones: Vec<StmtId> =
            steps.clone().filter(|step| contested(step.var)).map(|step| step.stmt).collect();
        let starts = model.threads.indices().filter(replicated).map(|thread| (thread, None));
        let later = milestones.iter().filter(|&&stmt| is_own(stmt));
        let later = later.map(|&stmt| (model.thread_of(stmt), Some(stmt)));
        let mut stages: Vec<_> = starts.chain(later).collect();
        if !census || stages.len() > limits::STAGES {
            stages.clear();
        }
        let arguments = model.threads.iter().map(|thread| thread.argument);
        let distinctive =
            arguments.filter(|argument| owners[argument.0 as usize].is_some()).collect();
        Instances { model, owners, milestones, distinctive, stages }
    }

    pub fn milestones(&self) -> FixedBitSet {
        self.milestones.iter().map(|stmt| stmt.index()).collect()
    }

    /// How far apart the slots are. The counts of the stages follow the model's variables.
    fn stride(&self) -> u32 {
        self.model.vars() + limits::STAGES as u32
    }

    /// The model's name for a variable, and the slot that it is in.
    pub fn split(&self, var: Var) -> (Var, Option<usize>) {
        (Var(var.0 % self.stride()), ((var.0 / self.stride()) as usize).checked_sub(1))
    }

    fn in_slot(&self, var: Var, slot: usize) -> Var {
        Var(var.0 + (slot as u32 + 1) * self.stride())
    }

    /// The name of one of the model's variables, as a member that is not running has it.
    pub fn resting(&self, member: Member, var: Var) -> Var {
        let is_own = self.owners.get(var.0 as usize) == Some(&Some(member.thread));
        member.slot.filter(|_| is_own).map_or(var, |slot| self.in_slot(var, slot))
    }

    pub fn wake(&self, member: Member, env: &mut Env) {
        if member.slot.is_some() {
            env.rename(|var| {
                Some(self.split(var)).filter(|it| it.1 == member.slot).map_or(var, |it| it.0)
            });
        }
    }

    pub fn rest(&self, member: Member, env: &mut Env) {
        if member.slot.is_some() {
            env.rename(|var| self.resting(member, var));
        }
    }

    /// Moves the contents of each slot to the one that `to` gives, or forgets them.
    pub fn arrange(&self, env: &mut Env, to: impl Fn(usize) -> Option<usize>) {
        env.retain(|var| self.split(var).1.is_none_or(|slot| to(slot).is_some()));
        env.rename(|var| {
            let (own, slot) = self.split(var);
            slot.and_then(&to).map_or(var, |slot| self.in_slot(own, slot))
        });
    }

    /// Instances that have neither an argument nor a milestone to tell them apart come first, by
    /// their places. That spares the views that differ only in their order.
    pub fn seniority(&self, instance: &Instance) -> u32 {
        let argument = self.model.threads[instance.at.thread(self.model)].argument;
        let is_alike = instance.milestone.is_none() && !self.distinctive.contains(&argument);
        if is_alike { instance.at.next } else { u32::MAX }
    }

    pub fn has_census(&self) -> bool {
        !self.stages.is_empty()
    }

    /// The variable for how many live instances are at the same stage as this one.
    fn count_of(&self, thread: ThreadId, milestone: Option<StmtId>) -> Option<Var> {
        let index = self.stages.iter().position(|&stage| stage == (thread, milestone))?;
        Some(Var(self.model.vars() + index as u32))
    }

    pub fn begin_census(&self, env: &mut Env) {
        (0..self.stages.len() as u32)
            .for_each(|index| env.set(Var(self.model.vars() + index), Values::constant(0)));
    }

    /// Counts an instance in or out.
    pub fn count(&self, env: &mut Env, instance: &Instance, change: i128) {
        if let Some(count) = self.count_of(instance.at.thread(self.model), instance.milestone)
            && let Some(changed) = Linear::var(count).offset(change)
        {
            env.assign(count, &changed);
        }
    }

    /// Assumes that the counts include the instances of a node.
    pub fn attend(&self, env: &mut Env, key: &Key) {
        for &(thread, milestone) in &self.stages {
            let here =
                |it: &&Instance| (it.at.thread(self.model), it.milestone) == (thread, milestone);
            let least = key.instances.iter().filter(here).count() as i128;
            let count = self.count_of(thread, milestone);
            count.into_iter().for_each(|count| env.refine(count, &Values::at_least(least)));
        }
    }
}
