//! The rules by which sets reach memory and calls, and the loop that applies them.

use super::chunks::{Chunk, Member, PositionId, UNMOVED};
use super::cloning::Cloning;
use super::graph::{Graph, Node};
use super::members;
use super::memory::{Memory, Mirror};
use super::objects::*;
use super::offsets::{Footprint, Offsets, Position};
use super::template::{Derived, Source, Template};
use crate::shape::Shapes;
use heddle_ir::{FuncId, Program, Site, Ty};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

/// The members of a set, moved.
pub type Value = (Node, PositionId);

/// How many bytes an access takes. `None` if that is not known.
pub type Len = Option<u64>;

/// What follows from each member of a set, once it has been moved `by` so much.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rule {
    Load {
        by: PositionId,
        len: Len,
        to: Node,
    },
    Store {
        by: PositionId,
        len: Len,
        from: Node,
    },
    /// Once the set has any member, it is stored through `at`. Most stores are of plain numbers.
    StoreThrough {
        at: Value,
        len: Len,
        from: Node,
    },
    CopyFrom {
        by: PositionId,
        len: Len,
        transit: ObjectId,
    },
    CopyTo {
        by: PositionId,
        len: Len,
        transit: ObjectId,
    },
    /// An unknown function reaches it, and all that it holds. It may then point anywhere in what
    /// it has been given, as `known` says, and leave `left` there.
    Reach {
        reach: Node,
        known: Node,
        left: Node,
    },
    /// The program has stored it through [`LENT`], so perhaps in any object that was handed over.
    Plant,
    /// The call with this number goes there.
    Call(u32),
    /// It is a receiver of the dispatch with this number.
    Dispatch(u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Call,
    Spawn,
    Interrupt,
    /// A library function calls back before it returns, with the one argument for every parameter.
    Callback,
    /// The same for an unknown function, which may also do so from other threads.
    Handed,
}

#[derive(Clone)]
pub struct Call {
    pub at: (InstanceId, Site),
    pub mode: Mode,
    pub is_direct: bool,
    pub args: Vec<Option<Value>>,
    pub results: Vec<Option<Node>>,
}

/// A call whose callee is found from one of its arguments, the receiver.
pub struct Dispatch {
    pub call: Call,
    /// The address of the first load, which shares the receiver's set.
    pub first: Value,
    /// The address of the second load, if there is one.
    pub second: Option<Value>,
    /// The arguments that point into the receiver.
    pub receivers: Vec<usize>,
    /// A set for each of the first objects. `None` is for all the others.
    pub sets: FxHashMap<Option<ObjectId>, Node>,
}

/// The sets of one instance.
pub struct Frame {
    pub first: Node,
    pub returns: Vec<Node>,
    /// The start function of the only threads that use it, if there is one.
    pub realm: Option<FuncId>,
    /// For a clone, the most that each argument may be.
    pub most: Vec<Option<u64>>,
}

/// Sets that belong to the program as a whole.
pub struct Pools {
    pub outside: Node,
    /// All that unknown functions have been handed.
    pub handed: Node,
    /// [`LENT`] and [`OUTSIDE`].
    pub lent: Node,
    /// [`LENT`], once the program stores a pointer through it.
    pub planted: Node,
    /// Addresses that were carried out of the program as bytes or as text.
    pub carried: Node,
    /// Addresses between which a distance was taken.
    pub subtracted: Node,
    /// What threads end with, when they do not return it.
    pub exits: Node,
    pub thread_results: Node,
    /// What may come back from `carried` or `subtracted`.
    pub drawn: Node,
    /// That, and what is given to a new thread or taken from one that has ended.
    pub passed: Node,
}

pub struct Solver<'a, 'p> {
    pub program: &'p Program,
    pub shapes: &'a Shapes<'p>,
    pub cloning: Cloning,
    pub thrift: u64,
    pub graph: Graph<Rule>,
    pub memory: Memory,
    pub pools: Pools,
    pub templates: FxHashMap<FuncId, Template>,
    pub instances: IndexVec<InstanceId, Instance>,
    pub frames: IndexVec<InstanceId, Frame>,
    pub threads: IndexVec<ThreadId, Thread>,
    pub named: FxHashMap<Kind, (ObjectId, Node)>,
    pub shared: FxHashMap<(FuncId, Option<FuncId>), InstanceId>,
    pub callbacks: FxHashMap<FuncId, ThreadId>,
    pub calls: Vec<(Node, Call)>,
    pub dispatches: Vec<Dispatch>,
    /// The receivers that have been found, for whoever dispatches on them.
    pub received: Vec<(u32, Member)>,
    /// The clones that serve calls through pointers.
    pub indirect: FxHashMap<((InstanceId, Site), FuncId), InstanceId>,
    pub callees: FxHashMap<(InstanceId, Site), Vec<Callee>>,
    /// All that each call of an unknown function reaches.
    pub reaches: FxHashMap<(InstanceId, Site), Node>,
    /// The pointers that it starts from, and finds.
    pub given: FxHashMap<(InstanceId, Site), Node>,
    /// How many instructions the instances have.
    pub instructions: u64,
    /// The calls that have found a callee, for whoever links them.
    pub found: Vec<(u32, ObjectId)>,
    /// The sets that are dereferenced, and have not been found to hold [`CARRIED`].
    pub dereferenced: Vec<Node>,
    linked: FxHashSet<(u32, ObjectId)>,
    enabled: FxHashSet<Rule>,
    pub hubs: FxHashMap<(Rule, Chunk), Rule>,
    moved: FxHashMap<Value, Node>,
    fired: Vec<(Rule, Chunk)>,
}

impl<'a, 'p> Solver<'a, 'p> {
    pub fn new(
        program: &'p Program,
        shapes: &'a Shapes<'p>,
        cloning: Cloning,
        thrift: u64,
    ) -> Self {
        let mut graph = Graph::new(thrift);
        let [outside, handed, lent, planted] = [(); 4].map(|()| graph.node());
        let [carried, subtracted, exits, thread_results, drawn, passed] =
            [(); 6].map(|()| graph.node());
        let mut solver = Solver {
            program,
            shapes,
            cloning,
            thrift,
            graph,
            memory: Memory::default(),
            pools: Pools {
                outside,
                handed,
                lent,
                planted,
                carried,
                subtracted,
                exits,
                thread_results,
                drawn,
                passed,
            },
            templates: Default::default(),
            instances: Default::default(),
            frames: Default::default(),
            threads: Default::default(),
            named: Default::default(),
            shared: Default::default(),
            callbacks: Default::default(),
            calls: Vec::new(),
            dispatches: Vec::new(),
            received: Vec::new(),
            indirect: Default::default(),
            callees: Default::default(),
            reaches: Default::default(),
            given: Default::default(),
            instructions: 0,
            found: Vec::new(),
            dereferenced: Vec::new(),
            linked: Default::default(),
            hubs: Default::default(),
            enabled: Default::default(),
            moved: Default::default(),
            fired: Vec::new(),
        };
        let library = solver.object(Kind::Outside, None).1;
        let anywhere = solver.position(Position::ANY);
        solver.graph.flow(library, outside, anywhere);
        let token = solver.object(Kind::Lent, None).1;
        solver.graph.flow(token, lent, anywhere);
        solver.graph.flow(outside, lent, UNMOVED);
        solver.object(Kind::Carried, Some(0));
        solver.fill(OUTSIDE, outside);
        let stored = solver.memory.cell(&mut solver.graph, LENT, Footprint::ALL, true);
        solver.flow(stored.map(|cell| (cell, UNMOVED)), Some(handed));
        stored.into_iter().for_each(|cell| solver.graph.watch(cell, Rule::Plant));
        solver.graph.flow(drawn, passed, UNMOVED);
        solver.graph.flow(exits, thread_results, UNMOVED);
        solver.graph.flow(thread_results, passed, UNMOVED);
        solver
    }

    pub fn position(&mut self, position: Position) -> PositionId {
        self.graph.chunks.positions.all.id(position)
    }

    /// An object, and the set that holds just its start. A global gets its first value here.
    pub fn object(&mut self, kind: Kind, size: Option<u64>) -> (ObjectId, Node) {
        if let Some(&known) = self.named.get(&kind) {
            return known;
        }
        let global =
            if let Kind::Global(id) = kind { Some(&self.program.globals[id]) } else { None };
        let size = match kind {
            Kind::Function(_) | Kind::Handle(_) | Kind::OwnHandle => Some(0),
            // The declaration of an array need not give its size.
            _ => global.map_or(size, |it| (it.init.is_some() || it.size > 0).then_some(it.size)),
        };
        let constant = global.is_some_and(|global| global.constant);
        let (id, node) = (self.memory.add(Object { kind, size, constant }), self.graph.node());
        self.graph.insert(node, (id, UNMOVED));
        self.named.insert(kind, (id, node));
        match global.map(|global| &global.init) {
            None => {}
            Some(None) => self.fill(id, self.pools.outside),
            Some(Some(init)) => {
                for &(offset, pointer) in &init.pointers {
                    let at = Position::from(Offsets::at(offset.into()));
                    let bytes = at.footprint(Some(self.program.bytes(Ty::Ptr)));
                    let value =
                        self.value(None, super::template::of_constant(self.program, pointer));
                    let cell = self.memory.cell(&mut self.graph, id, bytes, true);
                    self.flow(value, cell);
                }
            }
        }
        (id, node)
    }

    /// Any part of an object may hold the members of a set.
    pub fn fill(&mut self, object: ObjectId, with: Node) {
        let cell = self.memory.cell(&mut self.graph, object, Footprint::ALL, true);
        self.flow(Some((with, UNMOVED)), cell);
    }

    pub fn value(&mut self, instance: Option<InstanceId>, derived: Derived) -> Option<Value> {
        let (source, by) = derived?;
        let node = match source {
            Source::Local(index) => self.frames[instance?].first + index as usize,
            Source::Global(id) => self.object(Kind::Global(id), None).1,
            Source::Function(id) => self.object(Kind::Function(id), None).1,
        };
        Some((node, self.position(by)))
    }

    pub fn moved_by(&mut self, value: Option<Value>, by: Position) -> Option<Value> {
        let by = self.position(by);
        value.map(|(node, first)| (node, self.graph.chunks.positions.plus(first, by)))
    }

    pub fn flow(&mut self, from: Option<Value>, to: Option<Node>) {
        if let (Some((from, by)), Some(to)) = (from, to) {
            self.graph.flow(from, to, by);
        }
    }

    pub fn load(&mut self, at: Option<Value>, len: Len, to: Option<Node>) {
        if let (Some((node, by)), Some(to)) = (at, to) {
            self.graph.watch(node, Rule::Load { by, len, to });
        }
    }

    pub fn store(&mut self, at: Option<Value>, len: Len, value: Option<Value>) {
        let (Some(at), Some((mut from, by))) = (at, value) else { return };
        if by != UNMOVED {
            from = *self.moved.entry((from, by)).or_insert_with(|| {
                let moved = self.graph.node();
                self.graph.flow(from, moved, by);
                moved
            });
        }
        self.graph.watch(from, Rule::StoreThrough { at, len, from });
    }

    pub fn copy(&mut self, to: Option<Value>, from: Option<Value>, len: Len) {
        let (Some(to), Some(from)) = (to, from) else { return };
        let transit = self.memory.transit(len);
        self.graph.watch(from.0, Rule::CopyFrom { by: from.1, len, transit });
        self.graph.watch(to.0, Rule::CopyTo { by: to.1, len, transit });
    }

    pub fn call(&mut self, callee: Option<Value>, call: Call) {
        if let Some((node, _)) = callee {
            self.graph.watch(node, Rule::Call(self.calls.len() as u32));
            self.calls.push((node, call));
        }
    }

    /// Does some work, and returns false once there is none.
    pub fn step(&mut self) -> bool {
        self.memory.reflect(&mut self.graph);
        let mut fired = std::mem::take(&mut self.fired);
        let went = self.graph.step(&mut fired);
        self.graph.work += fired.len() as u64;
        fired.drain(..).for_each(|(rule, chunk)| self.fire(rule, chunk));
        self.fired = fired;
        went || self.redeem()
    }

    /// Lets the addresses that were carried out come back where a number from outside is
    /// dereferenced. Few are, so most programs keep what they print to themselves.
    fn redeem(&mut self) -> bool {
        let has_token = |node: &mut Node| self.graph.set(*node).take(3).any(|it| it.0 == CARRIED);
        let nodes: Vec<Node> = self.dereferenced.extract_if(.., has_token).collect();
        for &node in &nodes {
            self.graph.flow(self.pools.carried, node, UNMOVED);
            self.graph.flow(self.pools.carried, self.pools.drawn, UNMOVED);
        }
        !nodes.is_empty()
    }

    pub fn apply(&mut self, rule: Rule, (object, start): Member) {
        let writable = !self.memory.objects[object].constant;
        match rule {
            Rule::Load { by, len, to } => self.read(object, self.bytes(start, by, len), to),
            Rule::Store { by, len, from } if writable => {
                self.write(object, self.bytes(start, by, len), from)
            }
            Rule::StoreThrough { at: (node, by), len, from } if self.enabled.insert(rule) => {
                self.graph.watch(node, Rule::Store { by, len, from })
            }
            Rule::CopyFrom { by, len, transit } => {
                let (from, offsets) = (self.bytes(start, by, len), self.at(start, by).offsets());
                if object == LENT || self.shuffles(self.at(start, by), len) {
                    let cell = self.memory.cell(&mut self.graph, transit, Footprint::ALL, true);
                    return cell.into_iter().for_each(|cell| self.read(object, from, cell));
                }
                let mirror =
                    Mirror { from, by: offsets.negated(), to: transit, into: Footprint::ALL };
                self.memory.mirror(object, mirror);
            }
            Rule::CopyTo { by, len, transit } if writable => {
                let (into, offsets) = (self.bytes(start, by, len), self.at(start, by).offsets());
                if self.shuffles(self.at(start, by), len) {
                    let cell = self.memory.cell(&mut self.graph, transit, Footprint::ALL, false);
                    return cell.into_iter().for_each(|cell| self.write(object, into, cell));
                }
                let mirror = Mirror { from: Footprint::ALL, by: offsets, to: object, into };
                self.memory.mirror(transit, mirror);
            }
            // The library's memory is its own affair, and it keeps no pointer to write through.
            Rule::Reach { reach, known, left } if object > LENT => {
                let part = self.handed_part(object, self.at(start, UNMOVED));
                let (bytes, position) = (part.confined_footprint(None), self.position(part));
                self.graph.insert(known, (object, position));
                self.read(object, bytes, reach);
                if writable {
                    let kind = self.memory.objects[object].kind;
                    let is_text =
                        members::is_text(self.program, &self.instances, kind, part.offsets().low);
                    self.write(object, bytes, if is_text { self.pools.outside } else { left });
                }
            }
            Rule::Dispatch(number) => self.received.push((number, (object, start))),
            Rule::Plant => self.graph.flow(self.pools.lent, self.pools.planted, UNMOVED),
            Rule::Call(number) if self.linked.insert((number, object)) => {
                if object == LENT && self.calls[number as usize].1.mode != Mode::Handed {
                    self.graph.watch(self.pools.handed, rule);
                }
                self.found.push((number, object))
            }
            _ => {}
        }
    }

    /// Whether a copy from or to a position is taken to put any of its pointers anywhere.
    fn shuffles(&self, at: Position, len: Len) -> bool {
        let stride = at.offsets().stride as u64;
        (len.is_none() && at.is_in_member()) || (1..=self.program.bytes(Ty::Ptr)).contains(&stride)
    }

    /// The part of an object in which an unknown function follows and leaves pointers: the member
    /// that it is given, or else all.
    fn handed_part(&self, object: ObjectId, at: Position) -> Position {
        let member = || {
            let kind = self.memory.objects[object].kind;
            let (ty, size) = members::declared_type(self.program, &self.instances, kind)?;
            let (starts, first) = (at.offsets(), at.offsets().between(0, i64::MAX / 4)?.low as u64);
            let is_placed = starts.stride == 0 || size == Some(starts.stride as u64);
            let offset = size.filter(|_| starts.stride > 0).map_or(first, |size| first % size);
            let len = members::member_at(self.program, ty, offset).filter(|_| is_placed)?.1;
            Some(Position::member(starts, len.try_into().ok()?))
        };
        let member = if at.is_in_member() { Some(at) } else { member() };
        member.filter(|it| it.is_in_member()).map_or(Position::ANY, Position::throughout_member)
    }

    fn at(&self, start: PositionId, by: PositionId) -> Position {
        let all = &self.graph.chunks.positions.all;
        all[start].plus(all[by])
    }

    /// Bytes that overrun an array into the next member are taken to carry no pointer.
    fn bytes(&self, start: PositionId, by: PositionId, len: Len) -> Footprint {
        let is_wide = len.is_some_and(|len| len >= self.program.bytes(Ty::Ptr));
        let at = self.at(start, by);
        if is_wide { at.footprint(len) } else { at.confined_footprint(len) }
    }

    fn read(&mut self, object: ObjectId, bytes: Footprint, to: Node) {
        if object == LENT {
            self.graph.flow(self.pools.lent, to, UNMOVED);
        } else if let Some(cell) = self.memory.cell(&mut self.graph, object, bytes, false) {
            self.graph.flow(cell, to, UNMOVED);
        }
    }

    fn write(&mut self, object: ObjectId, bytes: Footprint, from: Node) {
        if let Some(cell) = self.memory.cell(&mut self.graph, object, bytes, true) {
            self.graph.flow(from, cell, UNMOVED);
        }
    }
}
