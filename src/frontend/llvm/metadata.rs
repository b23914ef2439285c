//! Debug metadata. Its `unsafe` blocks rest on the same facts as those of the parent module.

use super::*;

impl Module {
    fn wrap(self, node: Metadata) -> Value {
        Value(unsafe { LLVMMetadataAsValue(LLVMGetModuleContext(self.raw), node.0) })
    }

    fn raw_operand(self, node: Metadata, index: u32) -> Option<Value> {
        let node = self.wrap(node);
        let exists = node.is_node() && index < node.operand_count();
        exists.then(|| Value::checked(node.operand(index).0))?
    }

    /// An operand of a metadata node that is itself a node.
    pub fn child(self, node: Metadata, index: u32) -> Option<Metadata> {
        self.raw_operand(node, index).filter(|child| child.is_node()).map(Value::as_metadata)
    }

    pub fn child_count(self, node: Metadata) -> u32 {
        self.wrap(node).operand_count()
    }

    /// An operand that is a string; empty if it is anything else. The verifier does not check the
    /// kind of every operand, so this is safer than the accessors for particular nodes.
    pub fn child_bytes(self, node: Metadata, index: u32) -> Vec<u8> {
        let Some(child) = self.raw_operand(node, index) else { return Vec::new() };
        bytes(|length| unsafe { LLVMGetMDString(child.0, length) })
    }

    pub fn child_text(self, node: Metadata, index: u32) -> String {
        text(self.child_bytes(node, index))
    }

    pub fn child_number(self, node: Metadata, index: u32) -> Option<u128> {
        self.raw_operand(node, index)?.as_integer()
    }

    /// The description of a global variable.
    pub fn debug_variable(self, global: Value) -> Option<Metadata> {
        const DBG: u32 = 0;
        let mut count = 0;
        unsafe {
            let entries = LLVMGlobalCopyAllMetadata(global.0, &mut count);
            let found = (0..count as u32)
                .find(|&index| LLVMValueMetadataEntriesGetKind(entries, index) == DBG)
                .map(|index| Metadata(LLVMValueMetadataEntriesGetMetadata(entries, index)));
            LLVMDisposeValueMetadataEntries(entries);
            self.child(found?, 0)
        }
    }
}

impl Value {
    /// What the debug information says at this instruction.
    #[cfg(not(feature = "llvm22"))]
    pub fn debug_notes(self) -> Option<DebugNote> {
        let declares = present(unsafe { LLVMIsADbgDeclareInst(self.0) });
        let wrapped = present(unsafe { LLVMIsADbgVariableIntrinsic(self.0) })
            .then(|| Value::checked(unsafe { LLVMIsAValueAsMetadata(self.operand(0).0) }))??;
        let [variable, expression] = [1, 2].map(|index| self.operand(index).as_metadata());
        Some(DebugNote { declares, value: wrapped.operand(0), variable, expression })
    }

    /// What the debug information says just before this instruction.
    #[cfg(feature = "llvm22")]
    pub fn debug_notes(self) -> Vec<DebugNote> {
        use inkwell::llvm_sys::LLVMDbgRecordKind::*;
        let exists = |raw: LLVMDbgRecordRef| (!raw.is_null()).then_some(raw);
        let first = exists(unsafe { LLVMGetFirstDbgRecord(self.0) });
        let note = |raw| unsafe {
            let declares = match LLVMDbgRecordGetKind(raw) {
                LLVMDbgRecordLabel => return None,
                kind => matches!(kind, LLVMDbgRecordDeclare),
            };
            let value = Value::checked(LLVMDbgVariableRecordGetValue(raw, 0))?;
            let variable = Metadata(LLVMDbgVariableRecordGetVariable(raw));
            let expression = Metadata(LLVMDbgVariableRecordGetExpression(raw));
            Some(DebugNote { declares, value, variable, expression })
        };
        successors(first, |&raw| exists(unsafe { LLVMGetNextDbgRecord(raw) }))
            .filter_map(note)
            .collect()
    }
}

impl Metadata {
    getters! {
        line() -> u32 = same, LLVMDILocationGetLine;
        column() -> u32 = same, LLVMDILocationGetColumn;
        scope() -> Option<Metadata> = Metadata::checked, LLVMDILocationGetScope;
        inlined_at() -> Option<Metadata> = Metadata::checked, LLVMDILocationGetInlinedAt;
        variable_line() -> u32 = same, LLVMDIVariableGetLine;
        subprogram_line() -> u32 = same, LLVMDISubprogramGetLine;
        tag() -> u16 = same, LLVMGetDINodeTag;
        size_in_bits() -> u64 = same, LLVMDITypeGetSizeInBits;
        offset_in_bits() -> u64 = same, LLVMDITypeGetOffsetInBits;
    }

    /// Whether a scope only says that its instructions are in another file than its parent.
    pub fn only_names_file(self) -> bool {
        matches!(
            unsafe { LLVMGetMetadataKind(self.0) },
            LLVMMetadataKind::LLVMDILexicalBlockFileMetadataKind
        )
    }

    /// Whether an expression has no operations.
    pub fn is_identity(self, module: Module) -> bool {
        module.wrap(self).printed() == "!DIExpression()"
    }
}
