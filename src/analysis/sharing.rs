//! The call graph over instances, and what follows from it: how often code runs, on which threads,
//! and which objects a second thread can reach.

use crate::pointers::*;
use crate::shape::Shapes;
use fixedbitset::FixedBitSet;
use heddle_ir::{Op, Operand, Program, Site};
use index_vec::{IndexVec, index_vec};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

pub struct Sharing {
    /// The calls and spawns in each instance.
    pub calls: IndexVec<InstanceId, Vec<(Site, Callee)>>,
    /// The threads on which unknown functions call back. In `calls` the first stands for all, and
    /// for the calls that are made at once, which do nothing that such a thread could not.
    pub callbacks: Vec<ThreadId>,
    /// The instances that call each other, callees first.
    pub components: Vec<Vec<InstanceId>>,
    pub recursive: IndexVec<InstanceId, bool>,
    /// The threads that may run each instance.
    pub runners: IndexVec<InstanceId, FixedBitSet>,
    /// Each thread, and those that it may start, directly or not.
    pub families: IndexVec<ThreadId, FixedBitSet>,
    /// Whether a thread is started at most once in any execution.
    pub unique: IndexVec<ThreadId, bool>,
    /// Whether an instance is called at most once in any execution.
    pub once: IndexVec<InstanceId, bool>,
    /// What the globals that all threads share lead to.
    pub global: FixedBitSet,
    /// What a second thread may reach.
    pub escaping: FixedBitSet,
    /// Those, and what a signal handler or a callback may reach through the thread-locals of the
    /// thread that it runs on.
    pub shared: FixedBitSet,
    /// The objects of which at most one instance is alive at a time.
    pub single: FixedBitSet,
}

impl Callee {
    /// The instance that runs in the calling thread.
    pub fn called(self) -> Option<InstanceId> {
        match self {
            Callee::Body(instance) | Callee::Callback(instance) => Some(instance),
            _ => None,
        }
    }
}

impl Sharing {
    pub fn new(program: &Program, shapes: &Shapes, pointers: &Pointers) -> Sharing {
        let callbacks: Vec<ThreadId> = pointers
            .threads
            .indices()
            .filter(|&id| pointers.threads[id].role == Role::Callback)
            .collect();
        let first_callbacks = callbacks.first().copied();
        let is_callbacks = |callee: &Callee| matches!(callee, Callee::Thread(id) if pointers.threads[*id].role == Role::Callback);
        let calls_of = |(id, instance): (InstanceId, &Instance)| {
            let at = |site| {
                let callees = pointers.callees(id, site);
                let lead = first_callbacks.filter(|_| callees.iter().any(is_callbacks));
                let own = callees.iter().filter(move |it| {
                    !is_callbacks(it) && (lead.is_none() || !matches!(it, Callee::Callback(_)))
                });
                own.copied().chain(lead.map(Callee::Thread)).map(move |callee| (site, callee))
            };
            let insts = program.functions[instance.function].insts();
            let calls = insts.filter(|inst| {
                matches!(inst.op, Op::Call { .. } | Op::Spawn { .. } | Op::Interrupts { .. })
            });
            calls.flat_map(|inst| at(inst.site)).collect()
        };
        let calls: IndexVec<_, Vec<_>> =
            pointers.instances.iter_enumerated().map(calls_of).collect();
        let (components, recursive) = components(&calls);
        let mut sharing = Sharing {
            runners: index_vec![FixedBitSet::with_capacity(pointers.threads.len()); calls.len()],
            calls,
            callbacks,
            components,
            recursive,
            families: IndexVec::new(),
            unique: IndexVec::new(),
            once: IndexVec::new(),
            global: FixedBitSet::new(),
            escaping: FixedBitSet::new(),
            shared: FixedBitSet::new(),
            single: FixedBitSet::with_capacity(pointers.objects.len()),
        };
        sharing.find_runners(pointers);
        sharing.count_runs(program, shapes, pointers);
        sharing.find_escapes(program, pointers);
        sharing
    }

    fn find_runners(&mut self, pointers: &Pointers) {
        let count = pointers.threads.len();
        let mut children: IndexVec<ThreadId, Vec<ThreadId>> = index_vec![Vec::new(); count];
        for (id, thread) in pointers.threads.iter_enumerated() {
            let mut pending = Vec::from_iter(thread.root);
            while let Some(instance) = pending.pop() {
                if self.runners[instance].put(id.index()) {
                    continue;
                }
                for &(_, callee) in &self.calls[instance] {
                    pending.extend(callee.called());
                    if let Callee::Thread(child) = callee {
                        children[id].push(child);
                    }
                }
            }
        }
        for &id in &self.callbacks {
            children[id].extend(&self.callbacks);
        }
        for id in pointers.threads.indices() {
            let (mut family, mut pending) = (FixedBitSet::with_capacity(count), vec![id]);
            while let Some(member) = pending.pop() {
                if !family.put(member.index()) {
                    pending.extend(&children[member]);
                }
            }
            self.families.push(family);
        }
    }

    /// Counts to two how often each instance runs and each thread is started.
    fn count_runs(&mut self, program: &Program, shapes: &Shapes, pointers: &Pointers) {
        let mut runs: IndexVec<InstanceId, u8> = index_vec![0; self.calls.len()];
        let mut starts: IndexVec<ThreadId, u8> = index_vec![0; pointers.threads.len()];
        let mut pending = vec![Callee::Thread(MAIN)];
        while let Some(callee) = pending.pop() {
            match callee {
                Callee::Thread(id) if starts[id] < 2 => {
                    starts[id] += 1;
                    let others = self.callbacks.iter().filter(|_| self.callbacks[0] == id);
                    pending.extend(others.map(|&other| Callee::Thread(other)));
                    pending.extend(pointers.threads[id].root.map(Callee::Body));
                    pending.extend((pointers.threads[id].role != Role::Ordinary).then_some(callee));
                }
                Callee::Callback(id) => pending.extend([Callee::Body(id); 2]),
                Callee::Body(id) if runs[id] < 2 => {
                    runs[id] += 1;
                    for &(site, callee) in &self.calls[id] {
                        pending.extend(std::iter::repeat_n(
                            callee,
                            1 + usize::from(shapes.repeats(site)),
                        ));
                    }
                }
                _ => {}
            }
        }
        self.once = runs.iter().map(|&count| count <= 1).collect();
        self.unique = starts.iter().map(|&count| count <= 1).collect();
        for (id, object) in pointers.objects.iter_enumerated() {
            let single = match object.kind {
                Kind::Global(global) => !program.globals[global].thread_local,
                Kind::Heap(instance, site) => runs[instance] <= 1 && !shapes.repeats(site),
                Kind::Stack(instance, site) => {
                    self.sole_runner(instance).is_some()
                        && !self.recursive[instance]
                        && !shapes.repeats(site)
                }
                _ => false,
            };
            self.single.set(id.index(), single);
        }
    }

    /// The thread that runs an instance, if it is the only one and is started once.
    pub fn sole_runner(&self, instance: InstanceId) -> Option<ThreadId> {
        let mut runners = self.runners[instance].ones().map(ThreadId::new);
        runners.next().filter(|&first| self.unique[first] && runners.next().is_none())
    }

    fn find_escapes(&mut self, program: &Program, pointers: &Pointers) {
        let globals = pointers.objects.iter_enumerated().filter(|(_, object)| match object.kind {
            Kind::Global(id) => !program.globals[id].thread_local,
            kind => kind == Kind::Outside,
        });
        self.global = pointers.closure(globals.map(|(id, _)| id));
        self.escaping = pointers.closure(pointers.objects_in(pointers.passed));
        self.escaping.union_with(&self.global);
        let is_handler = |thread| pointers.threads[ThreadId::new(thread)].role != Role::Ordinary;
        let in_handlers = pointers.instances.iter_enumerated();
        let in_handlers = in_handlers.filter(|&(id, _)| self.runners[id].ones().any(is_handler));
        let named = in_handlers.flat_map(|(_, instance)| {
            let function = &program.functions[instance.function];
            let exits = function.blocks.iter().flat_map(|block| block.exit.operands());
            function.insts().flat_map(|inst| inst.op.operands()).chain(exits)
        });
        self.shared = pointers.closure(named.filter_map(|operand| match operand {
            Operand::Global(id, _) => pointers.object(Kind::Global(id)),
            _ => None,
        }));
        self.shared.union_with(&self.escaping);
        self.shared.insert(LENT.index());
    }
}

fn components(
    calls: &IndexVec<InstanceId, Vec<(Site, Callee)>>,
) -> (Vec<Vec<InstanceId>>, IndexVec<InstanceId, bool>) {
    let mut graph = DiGraph::<(), ()>::with_capacity(calls.len(), calls.len());
    calls.iter().for_each(|_| _ = graph.add_node(()));
    for (caller, calls) in calls.iter_enumerated() {
        for callee in calls.iter().filter_map(|(_, callee)| callee.called()) {
            graph.add_edge(NodeIndex::new(caller.index()), NodeIndex::new(callee.index()), ());
        }
    }
    let mut recursive = index_vec![false; calls.len()];
    let convert = |component: Vec<NodeIndex>| {
        let cyclic = component.len() > 1 || graph.contains_edge(component[0], component[0]);
        let members: Vec<_> = component.iter().map(|node| InstanceId::new(node.index())).collect();
        members.iter().for_each(|&member| recursive[member] = cyclic);
        members
    };
    (kosaraju_scc(&graph).into_iter().map(convert).collect(), recursive)
}
