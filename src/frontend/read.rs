//! Parses and links modules.

use super::Error;
use super::clang::Object;
use super::llvm;
use inkwell::context::Context;
use inkwell::memory_buffer::MemoryBuffer;

pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(b"BC\xc0\xde") || bytes.starts_with(b"\xde\xc0\x17\x0b")
}

pub fn with_linked<T>(
    objects: &[Object],
    then: impl FnOnce(llvm::Module) -> Result<T, Error>,
) -> Result<T, Error> {
    let context = std::mem::ManuallyDrop::new(Context::create());
    let mut modules = Vec::new();
    for object in objects {
        let buffer = MemoryBuffer::create_from_memory_range_copy(&object.bytes, "input");
        let module = context.create_module_from_ir(buffer).map_err(|error| {
            Error::Input(format!("cannot read `{}`: {}", object.file.display(), error.to_string()))
        })?;
        modules.push(module);
    }
    let linked = std::mem::ManuallyDrop::new(modules.remove(0));
    for module in modules {
        linked.link_in_module(module).map_err(|error| Error::Input(error.to_string()))?;
    }
    then(llvm::Module::new(&linked))
}
