//! The tree of a program.

/// How many there are of each, at most.
pub const THREADS: usize = 5;
pub const VARIABLES: usize = 5;
pub const FUNCTIONS: usize = 8;
/// In one function. The first two are its parameters, and the others start as zero.
pub const REGISTERS: usize = 6;
/// Of one kind.
pub const OBJECTS: usize = 3;

pub type Register = usize;
/// Names a statement.
pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Plain,
    Relaxed,
    Acquire,
    Release,
    AcquireRelease,
    SeqCst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Constant(i8),
    Sum(Register, i8),
    /// The register plus one, modulo the number.
    Next(Register, i8),
}

#[derive(Clone, Copy, Debug)]
pub enum Test {
    Equal(Register, Value),
    Differs(Register, Value),
    Less(Register, Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Mutex,
    ReadWrite,
    Spin,
    Condition,
    Semaphore,
    Barrier,
}

pub const KINDS: [Kind; 6] =
    [Kind::Mutex, Kind::ReadWrite, Kind::Spin, Kind::Condition, Kind::Semaphore, Kind::Barrier];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Object(pub Kind, pub Value);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MutexKind {
    #[default]
    Normal,
    Recursive,
    ErrorChecking,
}

/// What a function of the library does with its one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// Locks, or waits for a semaphore or at a barrier.
    Take,
    TryTake,
    TakeInTime,
    /// Locks for reading.
    Share,
    TryShare,
    /// Unlocks, or posts a semaphore.
    Give,
    Signal,
    Broadcast,
    Destroy,
    Initialise,
}

/// A register of the running function, or of a thread that it has joined.
pub type Probe = (Option<usize>, Register);

#[derive(Clone, Debug)]
pub enum Action {
    Load {
        to: Register,
        variable: usize,
        order: Order,
    },
    Store {
        variable: usize,
        value: Value,
        order: Order,
    },
    /// An addition or a swap, which gives the old value.
    Update {
        to: Register,
        variable: usize,
        adds: bool,
        value: Value,
        order: Order,
    },
    /// Gives 1 if it succeeds.
    CompareExchange {
        to: Register,
        variable: usize,
        from: Value,
        new: Value,
        orders: [Order; 2],
    },
    Fence(Order),
    /// Gives 0 or 1.
    Toss(Register),
    /// Gives 1 if it fails.
    Call {
        to: Option<Register>,
        call: Call,
        object: Object,
    },
    Wait {
        condition: Value,
        mutex: Value,
        timed: bool,
    },
    Create {
        thread: usize,
        function: usize,
        argument: Value,
    },
    Join(usize),
    Detach(usize),
    /// Ends the thread.
    Exit,
    /// An assertion for each outcome, that the registers do not hold it. The run goes on.
    Check {
        probes: Vec<Probe>,
        outcomes: Vec<Vec<i8>>,
    },
}

#[derive(Clone, Debug)]
pub enum Form {
    Simple(Action),
    If(Test, Block, Block),
    /// The action comes before each test.
    While(Action, Test, Block),
    Repeat(u8, Block),
    /// Calls a function.
    Invoke(usize, [Value; 2]),
    /// Calls it through `pthread_once`.
    Once(usize),
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub id: Id,
    pub form: Form,
}

pub type Block = Vec<Statement>;

/// Where the variables and the objects lie. It changes nothing but the text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Layout {
    #[default]
    Globals,
    Arrays,
    Heap,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    /// The first is `main`, and each calls only later ones. Thread 0 runs it.
    pub functions: Vec<Block>,
    pub mutex_kinds: [MutexKind; OBJECTS],
    pub semaphores: [i8; OBJECTS],
    /// How many threads each barrier waits for, less one.
    pub barriers: [i8; OBJECTS],
    pub layout: Layout,
    /// Whether mutexes are locked and unlocked through functions of the program's.
    pub has_wrappers: bool,
}

impl Form {
    pub fn blocks(&mut self) -> Vec<&mut Block> {
        match self {
            Form::If(_, then, otherwise) => vec![then, otherwise],
            Form::While(_, _, body) | Form::Repeat(_, body) => vec![body],
            _ => Vec::new(),
        }
    }
}

impl Program {
    /// Visits each block before those inside it.
    pub fn visit_blocks(&mut self, visit: &mut dyn FnMut(&mut Block)) {
        fn walk(block: &mut Block, visit: &mut dyn FnMut(&mut Block)) {
            visit(block);
            block.iter_mut().flat_map(|it| it.form.blocks()).for_each(|inner| walk(inner, visit));
        }
        self.functions.iter_mut().for_each(|body| walk(body, visit));
    }

    fn creates_what_it_joins(&mut self) -> bool {
        let (mut created, mut used) = (Vec::new(), Vec::new());
        self.visit_blocks(&mut |block| {
            for statement in block {
                match statement.form {
                    Form::Simple(Action::Create { thread, .. }) => created.push(thread),
                    Form::Simple(Action::Join(thread) | Action::Detach(thread)) => {
                        used.push(thread)
                    }
                    _ => {}
                }
            }
        });
        used.iter().all(|thread| created.contains(thread))
    }

    /// The programs without a statement, and with one of its blocks in its place.
    pub fn cuts(&self, id: Id) -> Vec<Program> {
        let cut = |kept: Option<usize>| {
            let (mut smaller, mut is_cut) = (self.clone(), false);
            smaller.visit_blocks(&mut |block| {
                let Some(at) = block.iter().position(|it| it.id == id) else { return };
                let mut form = block.remove(at).form;
                let inner = kept.and_then(|index| form.blocks().into_iter().nth(index).cloned());
                is_cut = kept.is_none() || inner.as_ref().is_some_and(|it| !it.is_empty());
                block.splice(at..at, inner.unwrap_or_default());
            });
            (is_cut && smaller.creates_what_it_joins()).then_some(smaller)
        };
        [None, Some(0), Some(1)].into_iter().filter_map(cut).collect()
    }
}
