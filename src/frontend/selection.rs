//! Chooses the files of one program, where several files define `main`.
//!
//! Starting from the chosen `main`, it adds the files that define what is still missing, as a
//! linker does with a library.

use super::Input;
use super::clang::Object;
use super::llvm::{Linkage, Module};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::Path;

pub struct Selection {
    /// Whether each file is a part of the program.
    pub chosen: Vec<bool>,
    pub assumption: Option<String>,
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
    const SHOWN: usize = 12;
    let mut names: Vec<String> = objects.map(|o| format!("`{}`", o.file.display())).collect();
    if names.len() > SHOWN {
        let rest = names.split_off(SHOWN).len();
        names.push(format!("and {rest} more"));
    }
    names.join(", ")
}

pub fn select(objects: &[Object], modules: &[Module], input: &Input) -> Result<Selection, String> {
    let everything = Selection { chosen: vec![true; objects.len()], assumption: None };
    if objects.len() == 1 && input.main.is_none() {
        return Ok(everything);
    }
    let interfaces: Vec<Interface> = modules.iter().copied().map(Interface::of).collect();
    let has_main = |index: &usize| interfaces[*index].strong.contains("main");
    let mains: Vec<usize> = (0..objects.len()).filter(has_main).collect();
    let Some(root) = choose_main(objects, &mains, input)?.filter(|_| mains.len() > 1) else {
        return Ok(everything);
    };
    let chosen = needed_by(root, objects, &interfaces, input);
    let is_unused = |index: &usize| !chosen[*index] && !has_main(index);
    let unused = names((0..objects.len()).filter(is_unused).map(|index| &objects[index]));
    let assumption = (!unused.is_empty()).then(|| {
        format!("The program was taken not to include these files, which it does not refer to: {unused}.")
    });
    Ok(Selection { chosen, assumption })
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
    input: &Input,
) -> Vec<bool> {
    // Of two files that define a name, the one whose path is closer to the root's is preferred.
    let closeness = |&index: &usize| {
        let pairs = objects[index].file.components().zip(objects[root].file.components());
        pairs.take_while(|(a, b)| a == b).count()
    };
    let is_library = |index: &usize| !interfaces[*index].strong.contains("main");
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
