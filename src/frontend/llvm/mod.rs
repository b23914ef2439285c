//! A read-only view of a verified LLVM module.
//!
//! inkwell's typed values panic on kinds that they do not expect and reach neither constant
//! expressions nor debug metadata, so the walk goes through the C interface that it re-exports.
//!
//! Every `unsafe` block here rests on the same two facts. Handles are made only from a module
//! that outlives the lowering, and each method is called only on the kind of value that its name
//! or comment states.

use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::debuginfo::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::target::*;
pub use inkwell::llvm_sys::{
    LLVMAtomicOrdering as Ordering, LLVMAtomicRMWBinOp as RmwOp, LLVMIntPredicate as IntPredicate,
    LLVMLinkage as Linkage, LLVMOpcode as Opcode, LLVMTypeKind as TypeKind,
    LLVMValueKind as ValueKind,
};
use std::ffi::{CStr, c_char};
use std::iter::successors;

/// The major version of the LLVM that this build reads.
pub const VERSION: u32 = if cfg!(feature = "llvm22") {
    22
} else if cfg!(feature = "llvm21") {
    21
} else if cfg!(feature = "llvm20") {
    20
} else {
    19
};

macro_rules! handles {
    ($($name:ident($raw:ty);)*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub struct $name($raw);

        impl $name {
            fn checked(raw: $raw) -> Option<Self> {
                (!raw.is_null()).then_some($name(raw))
            }
        }
    )*};
}

handles! {
    Value(LLVMValueRef);
    Type(LLVMTypeRef);
    BasicBlock(LLVMBasicBlockRef);
    Metadata(LLVMMetadataRef);
}

/// Methods that are one call of the C interface: `name(arguments) -> type = wrapper, function`.
macro_rules! getters {
    ($($name:ident($($arg:ident: $ty:ty),*) -> $result:ty = $wrap:expr, $raw:ident;)*) => {$(
        pub fn $name(self $(, $arg: $ty)*) -> $result {
            $wrap(unsafe { $raw(self.0 $(, $arg)*) })
        }
    )*};
}

mod metadata;
mod walk;

/// Says that a source variable is, or lives at, a value.
pub struct DebugNote {
    /// Whether `value` is the variable's address.
    pub declares: bool,
    pub value: Value,
    pub variable: Metadata,
    /// The operations that lead from the value to the variable.
    pub expression: Metadata,
}

fn same<T>(value: T) -> T {
    value
}

fn flag(value: LLVMBool) -> bool {
    value != 0
}

fn present(value: LLVMValueRef) -> bool {
    !value.is_null()
}

/// Copies the bytes that `get` points to, whose length it stores.
fn bytes<N: Default + TryInto<usize>>(get: impl FnOnce(&mut N) -> *const c_char) -> Vec<u8> {
    let mut length = N::default();
    let start = get(&mut length);
    match length.try_into() {
        Ok(length) if !start.is_null() => {
            unsafe { std::slice::from_raw_parts(start.cast(), length) }.to_vec()
        }
        _ => Vec::new(),
    }
}

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|bad| String::from_utf8_lossy(bad.as_bytes()).into())
}

unsafe fn c_text(start: *const c_char) -> String {
    if start.is_null() {
        return String::new();
    }
    unsafe { CStr::from_ptr(start) }.to_string_lossy().into_owned()
}

/// By default LLVM verifies every module with debug information as it reads it, which nearly
/// doubles the time, and ends the process if one is not valid.
pub fn leave_verifying_to_the_caller() {
    let args = [c"heddle".as_ptr(), c"-disable-auto-upgrade-debug-info".as_ptr()];
    unsafe {
        inkwell::llvm_sys::support::LLVMParseCommandLineOptions(2, args.as_ptr(), c"".as_ptr())
    };
}

#[derive(Clone, Copy)]
pub struct Module {
    raw: LLVMModuleRef,
    layout: LLVMTargetDataRef,
}

impl Module {
    pub fn new(module: &inkwell::module::Module) -> Self {
        let raw = module.as_mut_ptr();
        Module { raw, layout: unsafe { LLVMGetModuleDataLayout(raw) } }
    }

    /// Turns debug records into calls, in the versions whose C interface reads only those.
    pub fn expose_debug_notes(self) {
        if VERSION < 21 {
            unsafe { LLVMSetIsNewDbgInfoFormat(self.raw, 0) };
        }
    }

    pub fn functions(self) -> impl Iterator<Item = Value> {
        let first = Value::checked(unsafe { LLVMGetFirstFunction(self.raw) });
        successors(first, |value| Value::checked(unsafe { LLVMGetNextFunction(value.0) }))
    }

    pub fn globals(self) -> impl Iterator<Item = Value> {
        let first = Value::checked(unsafe { LLVMGetFirstGlobal(self.raw) });
        successors(first, |value| Value::checked(unsafe { LLVMGetNextGlobal(value.0) }))
    }

    pub fn aliases(self) -> impl Iterator<Item = Value> {
        let first = Value::checked(unsafe { LLVMGetFirstGlobalAlias(self.raw) });
        successors(first, |value| Value::checked(unsafe { LLVMGetNextGlobalAlias(value.0) }))
    }

    pub fn ifuncs(self) -> impl Iterator<Item = Value> {
        let first = Value::checked(unsafe { LLVMGetFirstGlobalIFunc(self.raw) });
        successors(first, |value| Value::checked(unsafe { LLVMGetNextGlobalIFunc(value.0) }))
    }

    /// The function or variable of this name.
    pub fn symbol(self, name: &str) -> Option<Value> {
        let name = std::ffi::CString::new(name).ok()?;
        Value::checked(unsafe { LLVMGetNamedGlobal(self.raw, name.as_ptr()) })
            .or_else(|| Value::checked(unsafe { LLVMGetNamedFunction(self.raw, name.as_ptr()) }))
    }

    pub fn instructions(self) -> impl Iterator<Item = Value> {
        self.functions().flat_map(Value::instructions)
    }

    pub fn source_name(self) -> Vec<u8> {
        bytes(|length| unsafe { LLVMGetSourceFileName(self.raw, length) })
    }

    pub fn triple(self) -> String {
        unsafe { c_text(LLVMGetTarget(self.raw)) }
    }

    pub fn is_big_endian(self) -> bool {
        unsafe { LLVMByteOrder(self.layout) == LLVMByteOrdering::LLVMBigEndian }
    }

    pub fn pointer_bytes(self) -> u32 {
        unsafe { LLVMPointerSize(self.layout) }
    }

    /// The distance between array elements of this type; 0 if it has no size.
    pub fn size_of(self, ty: Type) -> u64 {
        if ty.has_size() { unsafe { LLVMABISizeOfType(self.layout, ty.0) } } else { 0 }
    }

    pub fn align_of(self, ty: Type) -> u64 {
        if ty.has_size() { unsafe { LLVMABIAlignmentOfType(self.layout, ty.0) }.into() } else { 1 }
    }

    /// The offset and type of a field or element.
    pub fn member(self, ty: Type, index: u64) -> (u64, Type) {
        if ty.kind() == TypeKind::LLVMStructTypeKind {
            let offset = unsafe { LLVMOffsetOfElement(self.layout, ty.0, index as u32) };
            (offset, ty.field(index as u32))
        } else {
            (self.size_of(ty.element()).wrapping_mul(index), ty.element())
        }
    }
}

/// The index of the attributes of a function's result.
pub const RESULT: u32 = 0;

/// The index of a function's own attributes. That of parameter `i` is `i + 1`.
pub const FUNCTION: u32 = u32::MAX;

fn attribute_kind(name: &str) -> u32 {
    unsafe { LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()) }
}

impl Value {
    getters! {
        kind() -> ValueKind = same, LLVMGetValueKind;
        ty() -> Type = Type, LLVMTypeOf;
        operand(index: u32) -> Value = Value, LLVMGetOperand;
        operand_count() -> u32 = |count| count as u32, LLVMGetNumOperands;
        is_zero() -> bool = flag, LLVMIsNull;
        is_node() -> bool = present, LLVMIsAMDNode;
        as_metadata() -> Metadata = Metadata, LLVMValueAsMetadata;
        constant_member(index: u32) -> Option<Value> = Value::checked, LLVMGetAggregateElement;

        is_declaration() -> bool = flag, LLVMIsDeclaration;
        linkage() -> Linkage = same, LLVMGetLinkage;
        global_type() -> Type = Type, LLVMGlobalGetValueType;
        initialiser() -> Option<Value> = Value::checked, LLVMGetInitializer;
        is_constant_global() -> bool = flag, LLVMIsGlobalConstant;
        is_thread_local() -> bool = flag, LLVMIsThreadLocal;
        alignment() -> u32 = same, LLVMGetAlignment;
        param(index: u32) -> Value = Value, LLVMGetParam;
        param_owner() -> Value = Value, LLVMGetParamParent;
        entry_block() -> BasicBlock = BasicBlock, LLVMGetEntryBasicBlock;
        subprogram() -> Option<Metadata> = Metadata::checked, LLVMGetSubprogram;
        addressed_block() -> BasicBlock = BasicBlock, LLVMGetBlockAddressBasicBlock;

        block() -> BasicBlock = BasicBlock, LLVMGetInstructionParent;
        previous() -> Option<Value> = Value::checked, LLVMGetPreviousInstruction;
        next() -> Option<Value> = Value::checked, LLVMGetNextInstruction;
        location() -> Option<Metadata> = Metadata::checked, LLVMInstructionGetDebugLoc;
        no_signed_wrap() -> bool = flag, LLVMGetNSW;
        no_unsigned_wrap() -> bool = flag, LLVMGetNUW;
        int_predicate() -> IntPredicate = same, LLVMGetICmpPredicate;
        float_predicate() -> u8 = |predicate| predicate as u8, LLVMGetFCmpPredicate;
        allocated_type() -> Type = Type, LLVMGetAllocatedType;
        indexed_type() -> Type = Type, LLVMGetGEPSourceElementType;
        ordering() -> Ordering = same, LLVMGetOrdering;
        success_ordering() -> Ordering = same, LLVMGetCmpXchgSuccessOrdering;
        failure_ordering() -> Ordering = same, LLVMGetCmpXchgFailureOrdering;
        is_single_threaded() -> bool = flag, LLVMIsAtomicSingleThread;
        is_volatile() -> bool = flag, LLVMGetVolatile;
        is_weak() -> bool = flag, LLVMGetWeak;
        rmw_op() -> RmwOp = same, LLVMGetAtomicRMWBinOp;
        shuffle_lane(index: u32) -> i32 = same, LLVMGetMaskValue;
        incoming_block(index: u32) -> BasicBlock = BasicBlock, LLVMGetIncomingBlock;
        successor_count() -> u32 = same, LLVMGetNumSuccessors;
        successor(index: u32) -> BasicBlock = BasicBlock, LLVMGetSuccessor;
        branch_condition() -> Value = Value, LLVMGetCondition;
        callee() -> Value = Value, LLVMGetCalledValue;
        called_type() -> Type = Type, LLVMGetCalledFunctionType;
        argument_count() -> u32 = same, LLVMGetNumArgOperands;
    }

    pub fn name(self) -> String {
        text(bytes(|length| unsafe { LLVMGetValueName2(self.0, length) }))
    }

    /// That of an instruction or a constant expression.
    pub fn opcode(self) -> Option<Opcode> {
        match self.kind() {
            ValueKind::LLVMInstructionValueKind => {
                Some(unsafe { LLVMGetInstructionOpcode(self.0) })
            }
            ValueKind::LLVMConstantExprValueKind => Some(unsafe { LLVMGetConstOpcode(self.0) }),
            _ => None,
        }
    }

    pub fn is(self, opcode: Opcode) -> bool {
        self.opcode() == Some(opcode)
    }

    pub fn is_instruction(self) -> bool {
        self.kind() == ValueKind::LLVMInstructionValueKind
    }

    pub fn is_function(self) -> bool {
        self.kind() == ValueKind::LLVMFunctionValueKind
    }

    pub fn is_variable(self) -> bool {
        self.kind() == ValueKind::LLVMGlobalVariableValueKind
    }

    pub fn is_pointer(self) -> bool {
        self.ty().kind() == TypeKind::LLVMPointerTypeKind
    }

    pub fn is_call(self) -> bool {
        matches!(self.opcode(), Some(Opcode::LLVMCall | Opcode::LLVMInvoke))
    }

    /// The name of the function that this calls, if it is a direct call.
    pub fn called_name(self) -> Option<String> {
        (self.is(Opcode::LLVMCall) && self.callee().is_function()).then(|| self.callee().name())
    }

    pub fn users(self) -> impl Iterator<Item = Value> {
        let exists = |raw: LLVMUseRef| (!raw.is_null()).then_some(raw);
        let first = exists(unsafe { LLVMGetFirstUse(self.0) });
        successors(first, move |&raw| exists(unsafe { LLVMGetNextUse(raw) }))
            .map(|raw| Value(unsafe { LLVMGetUser(raw) }))
    }

    pub fn blocks(self) -> impl Iterator<Item = BasicBlock> {
        let first = BasicBlock::checked(unsafe { LLVMGetFirstBasicBlock(self.0) });
        successors(first, |block| BasicBlock::checked(unsafe { LLVMGetNextBasicBlock(block.0) }))
    }

    /// The bits of a constant integer or float of at most 128 bits.
    pub fn as_integer(self) -> Option<u128> {
        let ty = self.ty();
        let bits = ty.number_bits().filter(|&bits| bits <= 128)?;
        match self.kind() {
            ValueKind::LLVMConstantIntValueKind if bits <= 64 => {
                Some(unsafe { LLVMConstIntGetZExtValue(self.0) }.into())
            }
            ValueKind::LLVMConstantIntValueKind => {
                let value: i128 = self.printed().rsplit(' ').next()?.parse().ok()?;
                Some(value as u128 & (u128::MAX >> (128 - bits)))
            }
            ValueKind::LLVMConstantFPValueKind => unsafe {
                let integer = LLVMIntTypeInContext(LLVMGetTypeContext(ty.0), bits);
                Value(LLVMConstBitCast(self.0, integer)).as_integer()
            },
            _ => None,
        }
    }

    fn printed(self) -> String {
        unsafe {
            let message = LLVMPrintValueToString(self.0);
            let printed = c_text(message);
            LLVMDisposeMessage(message);
            printed
        }
    }

    /// The contents of a constant array of bytes.
    pub fn as_bytes(self) -> Option<Vec<u8>> {
        let is_string = self.kind() == ValueKind::LLVMConstantDataArrayValueKind
            && flag(unsafe { LLVMIsConstantString(self.0) });
        is_string.then(|| bytes(|length| unsafe { LLVMGetAsString(self.0, length) }))
    }

    pub fn section(self) -> String {
        unsafe { c_text(LLVMGetSection(self.0)) }
    }

    /// The path of an `extractvalue` or `insertvalue`.
    pub fn indices(self) -> Vec<u32> {
        unsafe {
            std::slice::from_raw_parts(LLVMGetIndices(self.0), LLVMGetNumIndices(self.0) as usize)
                .to_vec()
        }
    }

    /// The constant that leads a `switch` to successor `index`, which is not 0.
    pub fn case_value(self, index: u32) -> Value {
        #[cfg(feature = "llvm22")]
        return Value(unsafe { LLVMGetSwitchCaseValue(self.0, index) });
        #[cfg(not(feature = "llvm22"))]
        self.operand(2 * index)
    }

    /// The template and constraints of inline assembly.
    pub fn assembly(self) -> (String, String) {
        let template = bytes(|length| unsafe { LLVMGetInlineAsmAsmString(self.0, length) });
        let constraints =
            bytes(|length| unsafe { LLVMGetInlineAsmConstraintString(self.0, length) });
        (text(template), text(constraints))
    }

    /// Of inline assembly.
    pub fn has_att_syntax(self) -> bool {
        unsafe {
            LLVMGetInlineAsmDialect(self.0)
                == inkwell::llvm_sys::LLVMInlineAsmDialect::LLVMInlineAsmDialectATT
        }
    }

    fn attribute(self, index: u32, name: &str) -> Option<LLVMAttributeRef> {
        let get = if self.is_function() {
            LLVMGetEnumAttributeAtIndex
        } else {
            LLVMGetCallSiteEnumAttribute
        };
        let attribute = unsafe { get(self.0, index, attribute_kind(name)) };
        (!attribute.is_null()).then_some(attribute)
    }

    /// Of a function or a call.
    pub fn has_attribute(self, index: u32, name: &str) -> bool {
        self.attribute(index, name).is_some()
    }

    /// Whether a function may read memory, and whether it may write it, by its attributes.
    pub fn memory_effects(self) -> [bool; 2] {
        // Two bits for each kind of memory: the low one for reading, the high one for writing.
        const READS: u64 = 0x5555_5555;
        let bits =
            self.attribute(FUNCTION, "memory").map(|it| unsafe { LLVMGetEnumAttributeValue(it) });
        [READS, READS << 1].map(|mask| bits.is_none_or(|bits| bits & mask != 0))
    }

    /// The type that an argument of a function or a call points to, if it is passed as a copy.
    pub fn by_value_type(self, argument: u32) -> Option<Type> {
        let attribute = self.attribute(argument + 1, "byval")?;
        Type::checked(unsafe { LLVMGetTypeAttributeValue(attribute) })
    }
}

impl BasicBlock {
    getters! {
        function() -> Value = Value, LLVMGetBasicBlockParent;
        terminator() -> Value = Value, LLVMGetBasicBlockTerminator;
        first() -> Value = Value, LLVMGetFirstInstruction;
    }

    pub fn successors(self) -> impl DoubleEndedIterator<Item = BasicBlock> {
        let exit = self.terminator();
        (0..exit.successor_count()).map(move |index| exit.successor(index))
    }

    pub fn instructions(self) -> impl Iterator<Item = Value> {
        let first = Value::checked(unsafe { LLVMGetFirstInstruction(self.0) });
        successors(first, |inst| Value::checked(unsafe { LLVMGetNextInstruction(inst.0) }))
    }
}

impl Type {
    getters! {
        kind() -> TypeKind = same, LLVMGetTypeKind;
        has_size() -> bool = flag, LLVMTypeIsSized;
        element() -> Type = Type, LLVMGetElementType;
        field(index: u32) -> Type = Type, LLVMStructGetTypeAtIndex;
        return_type() -> Type = Type, LLVMGetReturnType;
        is_variadic() -> bool = flag, LLVMIsFunctionVarArg;
        param_count() -> u32 = same, LLVMCountParamTypes;
    }

    /// The width of an integer or an IEEE float.
    pub fn number_bits(self) -> Option<u32> {
        match self.kind() {
            TypeKind::LLVMIntegerTypeKind => Some(unsafe { LLVMGetIntTypeWidth(self.0) }),
            TypeKind::LLVMHalfTypeKind => Some(16),
            TypeKind::LLVMFloatTypeKind => Some(32),
            TypeKind::LLVMDoubleTypeKind => Some(64),
            TypeKind::LLVMX86_FP80TypeKind => Some(80),
            TypeKind::LLVMFP128TypeKind => Some(128),
            _ => None,
        }
    }

    /// How many fields or elements a struct, array or vector has.
    pub fn member_count(self) -> Option<u64> {
        match self.kind() {
            TypeKind::LLVMStructTypeKind => {
                Some(unsafe { LLVMCountStructElementTypes(self.0) }.into())
            }
            TypeKind::LLVMArrayTypeKind => Some(unsafe { LLVMGetArrayLength2(self.0) }),
            TypeKind::LLVMVectorTypeKind => Some(unsafe { LLVMGetVectorSize(self.0) }.into()),
            _ => None,
        }
    }

    /// Empty unless it is a named struct.
    pub fn name(self) -> String {
        let named = self.kind() == TypeKind::LLVMStructTypeKind
            && !flag(unsafe { LLVMIsLiteralStruct(self.0) });
        if named { unsafe { c_text(LLVMGetStructName(self.0)) } } else { String::new() }
    }
}
