//! Unfolds the IR into one graph for each thread. Calls are inlined and short loops unrolled
//! within a budget, with constants and constant addresses propagated on the way. That gives the
//! provers calling contexts, a thread for each `pthread_create`, and an object for each allocation
//! in its context.

mod calls;
mod frame;
mod handlers;
mod insts;
mod library;
mod plan;
mod scopes;
mod skips;
mod trips;
mod value;

use super::*;
use crate::limits::model as limits;
use crate::pointers::{EMPTY, InstanceId, Pointer};
use heddle_ir::{GlobalId, Op, Operand, Site, Ty};
use plan::Plan;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::collections::VecDeque;
use value::Value;

/// The graphs, before cells, signs and liveness are known.
pub struct Unfolded {
    pub threads: IndexVec<ThreadId, Thread>,
    pub procs: IndexVec<ProcId, Procedure>,
    pub nodes: IndexVec<NodeId, Node>,
    pub stmts: IndexVec<StmtId, Stmt>,
    pub sorts: Vec<Sort>,
    pub objects: IndexVec<ObjectId, Object>,
    pub targets: IndexVec<TargetsId, Set>,
    pub folded_loads: FxHashSet<Site>,
}

enum Job {
    /// A thread's start function, with its argument if that is known.
    Root(ThreadId, InstanceId, Option<Value>),
    Called(ProcId, InstanceId),
    /// A thread that a spawn starts in a function with no body.
    Foreign(ThreadId, InstanceId, Site),
}

/// The thread that runs any one of the functions that unknown ones were handed.
#[derive(Default)]
struct Pool {
    thread: Option<ThreadId>,
    members: Vec<ProcId>,
}

struct Unfolder<'a> {
    program: &'a Program,
    facts: &'a Facts<'a>,
    roots: &'a Roots,
    slice: Option<&'a Slice<'a>>,
    plan: &'a Plan<'a>,
    keep_names: bool,
    unordered: &'a FixedBitSet,
    errno: Option<GlobalId>,
    stop: &'a dyn Fn() -> bool,
    stopped: bool,
    out: Unfolded,
    /// The statements of each node, until they are numbered.
    drafts: IndexVec<NodeId, Vec<(Action, Site)>>,
    emitted: usize,
    jobs: VecDeque<Job>,
    called: FxHashMap<(ThreadId, InstanceId), ProcId>,
    /// The start functions of each thread and its ancestors.
    lineage: IndexVec<ThreadId, Vec<InstanceId>>,
    by_function: FxHashMap<InstanceId, ThreadId>,
    foreign: FxHashMap<(InstanceId, Site), ThreadId>,
    callbacks: Pool,
    thread_locals: FxHashMap<(ThreadId, GlobalId), ObjectId>,
    /// The assignments that choose some thread's copy of a thread-local, by node and position.
    interrupted: Vec<(NodeId, usize, GlobalId)>,
    /// The stack objects of the calls being inlined.
    locals: Vec<ObjectId>,
    /// The threads that may end in a call that is not inlined.
    end_in_calls: FxHashSet<ThreadId>,
    interned: FxHashMap<Set, TargetsId>,
    by_pointer: FxHashMap<Pointer, TargetsId>,
    proc: ProcId,
    /// Where the next statement goes. `None` after one that does not return.
    node: Option<NodeId>,
    /// Nodes before this one are closed to further statements.
    first_open: usize,
    site: Site,
    inlined: Vec<InstanceId>,
    /// The head of the outermost loop being emitted, and how many are.
    outer_loop: Option<NodeId>,
    loops: u32,
    /// How many copies the unrolled loops around make of the code being emitted.
    copies: u64,
}

/// `None` if it would be too large, or if `stop` said to give up.
pub fn unfold(
    facts: &Facts,
    roots: &Roots,
    slice: Option<&Slice>,
    options: &Options,
    stop: &dyn Fn() -> bool,
) -> Option<Unfolded> {
    let (program, plan) = (facts.program, Plan::new(facts, slice)?);
    let out = Unfolded {
        threads: IndexVec::new(),
        procs: IndexVec::new(),
        nodes: IndexVec::new(),
        stmts: IndexVec::new(),
        sorts: Vec::new(),
        objects: objects::statics(facts, roots),
        targets: IndexVec::new(),
        folded_loads: FxHashSet::default(),
    };
    let mut unfolder = Unfolder {
        program,
        facts,
        roots,
        slice,
        plan: &plan,
        keep_names: options.names,
        unordered: &options.unordered,
        errno: program.global_named(heddle_ir::names::ERRNO),
        stop,
        stopped: false,
        out,
        drafts: IndexVec::new(),
        emitted: 0,
        jobs: VecDeque::new(),
        called: FxHashMap::default(),
        lineage: IndexVec::new(),
        by_function: FxHashMap::default(),
        foreign: FxHashMap::default(),
        callbacks: Pool::default(),
        thread_locals: FxHashMap::default(),
        interrupted: Vec::new(),
        locals: Vec::new(),
        end_in_calls: FxHashSet::default(),
        interned: FxHashMap::default(),
        by_pointer: FxHashMap::default(),
        proc: ProcId::new(0),
        node: None,
        first_open: 0,
        site: Site::new(0),
        inlined: Vec::new(),
        outer_loop: None,
        loops: 0,
        copies: 1,
    };
    let main = unfolder.new_thread("main", Vec::new());
    unfolder.jobs.push_back(Job::Root(
        main,
        facts.pointers.threads[crate::pointers::MAIN].root?,
        None,
    ));
    while let Some(job) = unfolder.jobs.pop_front() {
        unfolder.run(job);
    }
    let pool = std::mem::take(&mut unfolder.callbacks);
    unfolder.dispatch(pool);
    (!unfolder.stopped).then(|| unfolder.finish())
}

impl Unfolder<'_> {
    fn run(&mut self, job: Job) {
        let (proc, id) = match job {
            Job::Root(thread, id, _) => (self.out.threads[thread].root, id),
            Job::Called(proc, id) => (proc, id),
            Job::Foreign(thread, id, site) => return self.foreign(thread, id, site),
        };
        self.open(proc);
        let function = self.facts.shape(id).function;
        self.site =
            function.blocks[0].insts.first().map_or(function.blocks[0].exit_site, |i| i.site);
        let (args, outputs) = match job {
            Job::Root(thread, _, known) => {
                let Thread { argument, result, .. } = self.out.threads[thread];
                (vec![(known.unwrap_or(Value::Atom(Atom::Var(argument))), Ty::Ptr)], vec![result])
            }
            _ => {
                // A recursive call assigns the inputs again, so the parameters are copies.
                let inputs = self.out.procs[proc].inputs.clone().into_iter().zip(function.params());
                let copy = |(input, &param)| {
                    let copy = self.assign(self.sort_of(id, param), Expr::Copy(Atom::Var(input)));
                    (copy, function.regs[param])
                };
                (inputs.map(copy).collect(), self.out.procs[proc].outputs.clone())
            }
        };
        let results = self.inline(id, &args);
        for (index, &output) in outputs.iter().enumerate() {
            let expr = self.fitted(results.get(index).copied(), output);
            self.emit(Action::Assign(output, expr));
        }
        self.emit(if matches!(job, Job::Root(..)) { Action::End } else { Action::Return });
        self.close();
    }

    /// Builds the start of a pooled thread, which calls one of its members.
    fn dispatch(&mut self, pool: Pool) {
        let Some(thread) = pool.thread else { return };
        let Thread { root, result, .. } = self.out.threads[thread];
        self.open(root);
        let start = self.node;
        for member in pool.members {
            self.fork(start);
            for input in self.out.procs[member].inputs.clone() {
                self.emit(Action::Assign(input, Expr::Any));
            }
            self.emit(Action::Call(member));
            self.emit(Action::Assign(result, Expr::Any));
            self.emit(Action::End);
        }
        self.close();
    }

    fn open(&mut self, proc: ProcId) {
        self.proc = proc;
        self.node = Some(self.new_node());
        self.out.procs[proc].nodes.start = self.out.nodes.len() as u32 - 1;
    }

    fn close(&mut self) {
        self.out.procs[self.proc].nodes.end = self.out.nodes.len() as u32;
    }

    fn finish(mut self) -> Unfolded {
        self.add_stand_ins();
        self.list_interrupted_locals();
        for object in &mut self.out.objects {
            object.ends_unseen = matches!(object.kind, ObjectKind::Stack(_))
                && object.owner.is_some_and(|owner| self.end_in_calls.contains(&owner));
        }
        for (id, draft) in self.drafts.into_iter_enumerated() {
            let start = self.out.stmts.len() as u32;
            for (action, site) in draft {
                if let Action::Spawn { thread, .. } = action {
                    self.out.threads[thread].spawns.push(self.out.stmts.next_idx());
                }
                self.out.stmts.push(Stmt { action, site, node: id, dies: SmallVec::new() });
            }
            self.out.nodes[id].stmts = start..self.out.stmts.len() as u32;
        }
        self.out
    }

    fn thread(&self) -> ThreadId {
        self.out.procs[self.proc].thread
    }

    fn new_thread(&mut self, name: &str, lineage: Vec<InstanceId>) -> ThreadId {
        let id = self.out.threads.next_idx();
        let [argument, result] = [(); 2].map(|()| self.new_var(self.sort(Ty::Ptr, true)));
        let handle =
            self.out.objects.push(Object::new(ObjectKind::Handle(id), self.facts.void_root()));
        let root = self.new_proc(id, Vec::new(), Vec::new(), false);
        self.lineage.push(lineage);
        self.out.threads.push(Thread {
            name: name.to_owned(),
            root,
            spawns: Vec::new(),
            unique: false,
            callbacks: false,
            interrupts: false,
            inherits: false,
            argument,
            result,
            handle,
            family: FixedBitSet::new(),
            dependants: FixedBitSet::new(),
        })
    }

    fn new_proc(
        &mut self,
        thread: ThreadId,
        inputs: Vec<Var>,
        outputs: Vec<Var>,
        recursive: bool,
    ) -> ProcId {
        self.out.procs.push(Procedure {
            thread,
            nodes: 0..0,
            inputs,
            outputs,
            recursive,
            cells: Vec::new(),
            changes_threads: false,
        })
    }

    fn new_node(&mut self) -> NodeId {
        self.stopped |= self.emitted >= limits::STATEMENTS
            || (self.out.nodes.len() % 1024 == 1023 && (self.stop)());
        self.first_open = self.out.nodes.len();
        self.drafts.push(Vec::new());
        self.out.nodes.push(Node {
            stmts: 0..0,
            succs: SmallVec::new(),
            preds: SmallVec::new(),
            proc: self.proc,
            loop_end: None,
            outer_loop: self.outer_loop,
            dead: Vec::new(),
            flags: SmallVec::new(),
        })
    }

    fn link(&mut self, from: NodeId, to: NodeId) {
        self.out.nodes[from].succs.push(to);
        self.out.nodes[to].preds.push(from);
    }

    /// Goes on in a new successor of `from`.
    fn fork(&mut self, from: Option<NodeId>) {
        self.node = from.filter(|_| !self.stopped).map(|from| {
            let node = self.new_node();
            self.link(from, node);
            node
        });
    }

    fn emit(&mut self, action: Action) {
        if let Some(node) = self.node {
            self.emitted += 1;
            self.drafts[node].push((action, self.site));
        }
    }

    fn sort(&self, ty: Ty, may_point: bool) -> Sort {
        let bits = self.program.bits(ty).min(64);
        let symbolic = ty == Ty::Ptr || (may_point && bits == u32::from(self.program.pointer_bits));
        Sort { ty: IntType { bits, signed: false }, symbolic }
    }

    fn sort_of(&self, id: InstanceId, reg: heddle_ir::Reg) -> Sort {
        self.sort(
            self.facts.shape(id).function.regs[reg],
            self.may_hold_address(id, Operand::Reg(reg)),
        )
    }

    fn may_hold_address(&self, id: InstanceId, operand: Operand) -> bool {
        let (pointers, shape) = (&self.facts.pointers, self.facts.shape(id));
        let is_word = shape.function.ty(operand) == Ty::Int(self.program.pointer_bits);
        // A number that is only compared or computed with has no set, though it may be an address.
        let loads_one = |ptr| {
            self.facts.real_targets(pointers.of(id, ptr)).any(|(object, at)| {
                let bytes = at.footprint(Some(self.program.bytes(Ty::Ptr)));
                pointers.contents(object).iter().any(|it| it.1 != EMPTY && it.0.overlaps(bytes))
            })
        };
        pointers.of(id, operand).set != EMPTY
            || match shape.definitions.op(operand) {
                Some(
                    &(Op::Load { ptr, .. }
                    | Op::Update { ptr, .. }
                    | Op::CompareExchange { ptr, .. }),
                ) => is_word && loads_one(ptr),
                _ => false,
            }
    }

    fn new_var(&mut self, sort: Sort) -> Var {
        self.out.sorts.push(sort);
        Var(self.out.sorts.len() as u32 - 1)
    }

    fn assign(&mut self, sort: Sort, expr: Expr) -> Value {
        let var = self.new_var(sort);
        self.emit(Action::Assign(var, expr));
        Value::Atom(Atom::Var(var))
    }

    fn atom(&mut self, value: Value, ty: Ty) -> Atom {
        if let Value::Atom(atom) = value {
            return atom;
        }
        let var = self.new_var(self.sort(ty, !matches!(value, Value::Test(_))));
        self.emit(Action::Assign(var, expression(value)));
        Atom::Var(var)
    }

    /// What to assign to `var` for an argument or a result that may be missing or mistyped.
    fn fitted(&self, given: Option<(Value, Ty)>, var: Var) -> Expr {
        let bits = self.out.sorts[var.0 as usize].ty.bits;
        let fits = |&(_, ty): &(Value, Ty)| self.program.bits(ty) == bits;
        given.filter(fits).map_or(Expr::Any, |(value, _)| expression(value))
    }

    fn targets(&mut self, set: &[(Root, Offsets)]) -> TargetsId {
        if let Some(&id) = self.interned.get(set) {
            return id;
        }
        let id = self.out.targets.push(set.to_vec());
        self.interned.insert(set.to_vec(), id);
        id
    }

    fn targets_of(&mut self, pointer: Pointer) -> TargetsId {
        self.by_pointer.get(&pointer).copied().unwrap_or_else(|| {
            let id = self.targets(&self.facts.set([pointer]));
            self.by_pointer.insert(pointer, id);
            id
        })
    }

    fn global(&mut self, id: GlobalId) -> ObjectId {
        let shared = objects::of_global(id);
        if !self.program.globals[id].thread_local {
            return shared;
        }
        let thread = self.thread();
        *self.thread_locals.entry((thread, id)).or_insert_with(|| {
            let copy = Object { owner: Some(thread), ..self.out.objects[shared].clone() };
            self.out.objects.push(copy)
        })
    }
}

fn expression(value: Value) -> Expr {
    match value {
        Value::Atom(atom) => Expr::Copy(atom),
        Value::Moved(var, bytes) => {
            Expr::Offset { base: Atom::Var(var), index: Atom::Const(0), scale: 0, bytes }
        }
        Value::Test(test) => Expr::Select { test, then: Atom::Const(1), otherwise: Atom::Const(0) },
        Value::Untracked => Expr::Any,
    }
}
