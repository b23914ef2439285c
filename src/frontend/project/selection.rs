//! Chooses the files of one program.
//!
//! Where several files define `main`, it starts from the chosen one and adds the files that define
//! what is still missing, as a linker does with a library. Where a file is compiled in several ways
//! that define the same names, it takes the way that is most like that of `main`.

use super::failures;
use crate::clang::Object;
use crate::input::Input;
use crate::limits;
use crate::llvm::{Linkage, Module};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::Path;

pub struct Selection {
    /// Whether each file is a part of the program.
    pub chosen: Vec<bool>,
    pub assumptions: Vec<String>,
}

/// The names that one file shares with others.
#[derive(Default)]
struct Interface {
    strong: FxHashSet<String>,
    weak: Vec<String>,
    undefined: Vec<String>,
}

impl Interface {
    fn of(module: Module) -> Self {
        let mut interface = Interface::default();
        for symbol in module.functions().chain(module.globals()).chain(module.aliases()) {
            match symbol.linkage() {
                Linkage::LLVMInternalLinkage | Linkage::LLVMPrivateLinkage => {}
                Linkage::LLVMAppendingLinkage => {}
                _ if symbol.is_declaration() => interface.undefined.push(symbol.name()),
                Linkage::LLVMExternalLinkage => _ = interface.strong.insert(symbol.name()),
                _ => interface.weak.push(symbol.name()),
            }
        }
        interface
    }
}

pub fn same_file(a: &Path, b: &Path) -> bool {
    a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

fn names<'a>(objects: impl Iterator<Item = &'a Object>) -> String {
    let mut seen = FxHashSet::default();
    let files = objects.map(|object| &object.file).filter(|&file| seen.insert(file));
    limits::list(files.map(|file| format!("`{}`", file.display())))
}

pub fn select(objects: &[Object], modules: &[Module], input: &Input) -> Result<Selection, String> {
    if objects.len() == 1 && input.main.is_none() {
        return Ok(Selection {
            chosen: vec![true],
            assumptions: remarks(objects, &[true], &[true]),
        });
    }
    let interfaces: Vec<Interface> = modules.iter().copied().map(Interface::of).collect();
    // A file that did not compile may be the one that is meant.
    let has_main = |&index: &usize| match objects[index].failure {
        Some(_) if input.main.as_ref().is_some_and(|main| is_named(&objects[index].file, main)) => {
            true
        }
        Some(_) => {
            objects[index].file.exists()
                && failures::may_define(&objects[index], ["main"].into_iter()).is_some()
        }
        None => interfaces[index].strong.contains("main"),
    };
    let all_mains: Vec<usize> = (0..objects.len()).filter(has_main).collect();
    let mut files = FxHashSet::default();
    let mains: Vec<usize> =
        all_mains.iter().copied().filter(|&at| files.insert(&objects[at].file)).collect();
    let root = choose_main(objects, &mains, input)?;
    if let Some(failure) = root.and_then(|root| objects[root].failure.clone()) {
        return Err(failure);
    }
    let mut eligible: Vec<bool> = objects.iter().map(|object| object.failure.is_none()).collect();
    all_mains.iter().for_each(|&index| eligible[index] = Some(index) == root);
    drop_rivals(&mut eligible, root, objects, &interfaces);
    let chosen = match root.filter(|_| mains.len() > 1) {
        Some(root) => needed_by(root, objects, &interfaces, &eligible, input),
        None => eligible.clone(),
    };
    let mut missing = unresolved(&interfaces, &chosen, input);
    if root.is_none() && input.entry.is_none() && input.threads.is_empty() {
        missing.insert("main");
    }
    for (_, object) in objects.iter().enumerate().filter(|(index, _)| !all_mains.contains(index)) {
        // With no text to go by, a weak or tentative definition is taken to stand.
        let is_wanted = |name: &&str| {
            object.file.exists()
                || !interfaces.iter().any(|it| it.weak.iter().any(|weak| weak == name))
        };
        if let Some(failure) = &object.failure
            && let Some(name) =
                failures::may_define(object, missing.iter().copied().filter(is_wanted))
        {
            return Err(format!(
                "{failure}\nThe program may need that file for `{name}`. If it does not, leave it out with --exclude."
            ));
        }
    }
    Ok(Selection { assumptions: remarks(objects, &eligible, &chosen), chosen })
}

/// Of the ways in which one file is compiled, keeps the one that is most like that of `root`, and
/// those that define only other names.
fn drop_rivals(
    eligible: &mut [bool],
    root: Option<usize>,
    objects: &[Object],
    interfaces: &[Interface],
) {
    let likeness = |index: usize| {
        let (own, model) = (&objects[index].recipe, &objects[root?].recipe);
        let [a, b] = [own, model].map(|recipe| recipe.output.as_os_str().as_encoded_bytes());
        let shared = a.iter().zip(b).take_while(|(a, b)| a == b).count();
        let foreign = own.options.iter().filter(|option| !model.options.contains(option)).count();
        Some((Some(index) == root, own.options == model.options, shared, Reverse(foreign)))
    };
    let mut order: Vec<usize> = (0..objects.len()).filter(|&index| eligible[index]).collect();
    order.sort_by_cached_key(|&index| Reverse(likeness(index)));
    let mut taken: FxHashMap<&Path, Vec<usize>> = FxHashMap::default();
    for index in order {
        let (own, earlier) =
            (&interfaces[index].strong, taken.entry(&objects[index].file).or_default());
        eligible[index] = earlier
            .iter()
            .all(|&other| !own.is_empty() && own.is_disjoint(&interfaces[other].strong));
        earlier.extend(eligible[index].then_some(index));
    }
}

/// The names that the chosen files use or define weakly, and that none of them defines for good.
fn unresolved<'a>(
    interfaces: &'a [Interface],
    chosen: &[bool],
    input: &'a Input,
) -> BTreeSet<&'a str> {
    let parts =
        || interfaces.iter().zip(chosen).filter_map(|(interface, &is)| is.then_some(interface));
    let defined: FxHashSet<&String> = parts().flat_map(|part| &part.strong).collect();
    let used = parts().flat_map(|part| part.undefined.iter().chain(&part.weak));
    let wanted = used.chain(&input.entry).chain(&input.threads);
    wanted.filter(|name| !defined.contains(name)).map(String::as_str).collect()
}

/// What the report says of the files and the options that were left out.
fn remarks(objects: &[Object], eligible: &[bool], chosen: &[bool]) -> Vec<String> {
    let such = |test: &dyn Fn(usize) -> bool| -> Vec<&Object> {
        (0..objects.len()).filter(|&index| test(index)).map(|index| &objects[index]).collect()
    };
    let used = such(&|index| chosen[index]);
    let is_rival = |object: &Object| {
        let mut same_file = used.iter().filter(|it| it.file == object.file).peekable();
        same_file.peek().is_some() && same_file.all(|it| it.bytes != object.bytes)
    };
    let rivals = such(&|index| !eligible[index] && is_rival(&objects[index]));
    let with_difference = |rival: &&Object| {
        let taken =
            used.iter().find(|it| it.file == rival.file).map_or(&[][..], |it| &it.recipe.options);
        let only = |a: &[String], b: &[String]| -> Vec<String> {
            a.iter()
                .filter(|it| !b.contains(it) && it.len() > 2)
                .map(|it| format!("`{it}`"))
                .collect()
        };
        let sides = [
            ("with", only(&rival.recipe.options, taken)),
            ("without", only(taken, &rival.recipe.options)),
        ];
        let sides = sides
            .iter()
            .filter(|(_, it)| !it.is_empty())
            .map(|(word, it)| format!(" {word} {}", it.join(" ")));
        format!("`{}`{}", rival.file.display(), sides.collect::<String>())
    };
    let ignored: BTreeSet<&String> =
        used.iter().flat_map(|object| &object.recipe.ignored).collect();
    [
        (
            "The program was taken not to include these files, which it does not refer to",
            names(such(&|index| eligible[index] && !chosen[index]).into_iter()),
        ),
        (
            "Warning: these files could not be compiled and were left out, since the program does not seem to need them",
            names(objects.iter().filter(|object| object.failure.is_some())),
        ),
        (
            "The project compiles some files in several ways, and these ways were not checked",
            limits::list(rivals.iter().map(with_difference)),
        ),
        (
            "These parts of the project's commands could not be honoured, and may change what the program means",
            ignored.iter().map(|option| format!("`{option}`")).collect::<Vec<_>>().join(", "),
        ),
    ]
    .into_iter()
    .filter_map(|(sentence, list)| (!list.is_empty()).then(|| format!("{sentence}: {list}.")))
    .collect()
}

fn is_named(file: &Path, wanted: &Path) -> bool {
    same_file(file, wanted) || file.ends_with(wanted)
}

fn choose_main(
    objects: &[Object],
    mains: &[usize],
    input: &Input,
) -> Result<Option<usize>, String> {
    let matching = |test: &dyn Fn(&Path) -> bool| -> Vec<usize> {
        mains.iter().copied().filter(|&index| test(&objects[index].file)).collect()
    };
    let candidates = match &input.main {
        Some(wanted) => match matching(&|file| same_file(file, wanted)) {
            exact if exact.is_empty() => matching(&|file| file.ends_with(wanted)),
            exact => exact,
        },
        None if mains.len() <= 1 => return Ok(mains.first().copied()),
        // A file that is named beside a project stands for the program that is meant.
        None => matching(&|file| input.files.iter().any(|named| same_file(file, named))),
    };
    let all = names(mains.iter().map(|&index| &objects[index]));
    match (&candidates[..], &input.main) {
        (&[only], _) => Ok(Some(only)),
        (_, Some(_)) if mains.is_empty() => {
            Err("--main was given, but no file defines `main`; use --entry".into())
        }
        ([], Some(wanted)) => Err(format!(
            "--main names `{}`, which is not a file of the program that defines `main`; choose from {all}",
            wanted.display()
        )),
        _ => Err(format!("several files define `main`: {all}; choose one with --main FILE")),
    }
}

fn needed_by(
    root: usize,
    objects: &[Object],
    interfaces: &[Interface],
    eligible: &[bool],
    input: &Input,
) -> Vec<bool> {
    // Of two files that define a name, the one whose path is closer to the root's is preferred.
    let closeness = |&index: &usize| {
        let pairs = objects[index].file.components().zip(objects[root].file.components());
        pairs.take_while(|(a, b)| a == b).count()
    };
    let is_library = |&index: &usize| eligible[index] && index != root;
    let mut order: Vec<usize> = (0..objects.len()).filter(is_library).collect();
    order.sort_by_key(closeness);
    let weak = order.iter().flat_map(|&at| interfaces[at].weak.iter().map(move |name| (name, at)));
    let strong =
        order.iter().flat_map(|&at| interfaces[at].strong.iter().map(move |name| (name, at)));
    let providers: FxHashMap<&String, usize> = weak.chain(strong).collect();

    let mut chosen = vec![false; objects.len()];
    let mut defined: FxHashSet<&String> = FxHashSet::default();
    let mut wanted: Vec<&String> = input.entry.iter().chain(&input.threads).collect();
    let mut next = Some(root);
    while let Some(index) = next {
        chosen[index] = true;
        defined.extend(&interfaces[index].strong);
        wanted.extend(interfaces[index].undefined.iter().chain(&interfaces[index].weak));
        next = std::iter::from_fn(|| wanted.pop())
            .filter(|name| !defined.contains(name))
            .find_map(|name| providers.get(name).copied().filter(|&provider| !chosen[provider]));
    }
    chosen
}
