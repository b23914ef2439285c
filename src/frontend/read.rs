//! Parses and links modules.
//!
//! LLVM's readers trust their input: a damaged file can make them crash, exit, loop or take all
//! memory. So a file that clang has not just made is first parsed and verified in a child process.

use super::child::{self, Trial};
use super::clang::Object;
use super::encoding::is_bitcode;
use super::llvm::{self, VERSION};
use crate::input::{Error, Input};
use crate::limits;
use crate::project::{self, Selection};
use heddle_task::Budget;
use inkwell::context::Context;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::module::Module;
use std::sync::{Mutex, Once, PoisonError};

/// Calls `then` with the whole program, and what was assumed in choosing its files.
pub fn with_linked<T>(
    objects: &[Object],
    input: &Input,
    budget: &Budget,
    then: impl FnOnce(llvm::Module, Vec<String>) -> Result<T, Error>,
) -> Result<T, Error> {
    // A child must not be made while another thread holds one of LLVM's own locks.
    static IN_USE: Mutex<()> = Mutex::new(());
    static CONFIGURED: Once = Once::new();
    let _guard = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
    CONFIGURED.call_once(llvm::leave_verifying_to_the_caller);
    vet(objects, input, budget)?;
    let context = Context::create();
    let (module, assumptions) = link(&context, objects, input, false).map_err(Error::Input)?;
    then(llvm::Module::new(&module), assumptions)
}

fn vet(objects: &[Object], input: &Input, budget: &Budget) -> Result<(), Error> {
    let untrusted: Vec<&Object> = objects.iter().filter(|object| !object.trusted).collect();
    if untrusted.is_empty() {
        return Ok(());
    }
    untrusted.iter().try_for_each(|object| check_form(object))?;
    let size = objects.iter().map(|object| object.bytes.len() as u64).sum();
    let mut work = || {
        let context = std::mem::ManuallyDrop::new(Context::create());
        link(&context, objects, input, true).map(std::mem::forget)
    };
    match child::trial(size, budget, &mut work)? {
        Trial::Passed => Ok(()),
        Trial::Refused(message) => Err(Error::Input(message)),
        Trial::Died => {
            let names: Vec<_> =
                untrusted.iter().map(|o| format!("`{}`", o.file.display())).collect();
            let names = names.join(" or ");
            Err(Error::Input(match heddle_task::process::address_space_limit() {
                Some(bytes) => format!(
                    "LLVM gave up on {names}, most likely because the memory that `ulimit` allows \
                     ({} MB) ran out; raise the limit, and if that does not help, {}",
                    bytes >> 20,
                    remedy()
                ),
                None => format!("{names} is so damaged that LLVM gave up on it; {}", remedy()),
            }))
        }
    }
}

fn remedy() -> String {
    format!("make it again with `clang-{VERSION} -g -c -emit-llvm`, or give the C source")
}

fn check_form(object: &Object) -> Result<(), Error> {
    let refuse =
        |why: &str| Err(Error::Input(format!("`{}` {why}; {}", object.file.display(), remedy())));
    if is_bitcode(&object.bytes) {
        Ok(())
    } else if object.bytes.starts_with(b"\x7fELF") {
        refuse("is machine code, not LLVM bitcode")
    } else if object.file.extension().is_some_and(|extension| extension == "bc") {
        refuse("is not LLVM bitcode")
    } else if nesting(&object.bytes) > limits::NESTING {
        refuse(&format!("nests brackets deeper than the limit of {}", limits::NESTING))
    } else {
        Ok(())
    }
}

/// The greatest depth of brackets in LLVM's textual form, outside strings and comments.
fn nesting(text: &[u8]) -> usize {
    let (mut depth, mut deepest, mut skip_to) = (0usize, 0, None);
    for &byte in text {
        match (skip_to, byte) {
            (Some(end), _) => skip_to = (byte != end).then_some(end),
            (_, b'"') => skip_to = Some(b'"'),
            (_, b';') => skip_to = Some(b'\n'),
            (_, b'(' | b'[' | b'{' | b'<') => {
                (depth, deepest) = (depth + 1, deepest.max(depth + 1))
            }
            (_, b')' | b']' | b'}' | b'>') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    deepest
}

/// The start of one of LLVM's messages, which may quote any bytes at any length.
fn excerpt(message: &std::ffi::CStr) -> String {
    message.to_string_lossy().trim().lines().next().unwrap_or_default().chars().take(300).collect()
}

fn parse<'c>(context: &'c Context, object: &Object, verify: bool) -> Result<Module<'c>, String> {
    if object.failure.is_some() {
        return Ok(context.create_module(""));
    }
    let file = object.file.display();
    let bytes = crate::encoding::without_mark(&object.bytes);
    let buffer = MemoryBuffer::create_from_memory_range_copy(bytes, &object.file.to_string_lossy());
    let module = context.create_module_from_ir(buffer).map_err(|message| {
        let message = excerpt(&message);
        match newer_producer(&message) {
            Some(newer) => format!(
                "`{file}` was compiled by LLVM {newer}, which is newer than the LLVM {VERSION} that \
                 this build reads; use clang-{VERSION}, or build Heddle with the feature llvm{newer}"
            ),
            None => format!(
                "`{file}` is truncated, damaged or from an LLVM newer than {VERSION} ({message}); {}",
                remedy()
            ),
        }
    })?;
    if verify && !object.trusted {
        let invalid = |why| format!("`{file}` is not a valid module ({why}); {}", remedy());
        module.verify().map_err(|message| invalid(excerpt(&message)))?;
    }
    Ok(module)
}

fn newer_producer(message: &str) -> Option<u32> {
    let version = message.split_once("Producer: 'LLVM")?.1.split('.').next()?;
    version.trim().parse().ok().filter(|&major| major > VERSION)
}

fn link<'c>(
    context: &'c Context,
    objects: &[Object],
    input: &Input,
    verify: bool,
) -> Result<(Module<'c>, Vec<String>), String> {
    let modules = objects.iter().map(|object| parse(context, object, verify));
    let modules = modules.collect::<Result<Vec<_>, _>>()?;
    let views: Vec<_> = modules.iter().map(llvm::Module::new).collect();
    if views.iter().map(|view| view.instructions().count()).sum::<usize>() > limits::INSTRUCTIONS {
        return Err(format!(
            "the program is over the limit of {} instructions; check a part of it with --entry",
            limits::INSTRUCTIONS
        ));
    }
    let Selection { chosen, assumptions } = project::select(objects, &views, input)?;
    let all = modules.into_iter().zip(objects).zip(chosen);
    let mut kept = all.filter_map(|(pair, is_chosen)| is_chosen.then_some(pair));
    let (linked, first) = kept.next().ok_or("there is nothing to check")?;
    for (module, object) in kept {
        let (file, first) = (object.file.display(), first.file.display());
        if llvm::Module::new(&module).pointer_bytes() != llvm::Module::new(&linked).pointer_bytes()
        {
            return Err(format!(
                "`{file}` and `{first}` have pointers of different sizes; compile all files for \
                 one target"
            ));
        }
        linked.link_in_module(module).map_err(|message| {
            format!(
                "cannot link `{file}` with the files before it ({}); give each file once, and only \
                 the files of one program, or leave some out with --exclude",
                excerpt(&message)
            )
        })?;
    }
    Ok((linked, assumptions))
}
