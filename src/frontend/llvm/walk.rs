//! Short walks over the values of a module.

use super::*;

impl Value {
    /// Whether it is a direct call of a function whose name starts so.
    pub fn calls(self, prefix: &str) -> bool {
        self.called_name().is_some_and(|name| name.starts_with(prefix))
    }

    /// Whether it is a direct call of a function with one of these standard names.
    pub fn calls_one_of(self, names: &[&str]) -> bool {
        self.called_name().is_some_and(|name| names.contains(&heddle_ir::names::plain_name(&name)))
    }

    /// Whether it is a constant that has other constants as its operands.
    pub fn is_compound(self) -> bool {
        use ValueKind::*;
        matches!(
            self.kind(),
            LLVMConstantExprValueKind | LLVMConstantStructValueKind | LLVMConstantArrayValueKind
        )
    }

    /// Of a call.
    pub fn arguments(self) -> impl Iterator<Item = Value> {
        (0..self.argument_count()).map(move |index| self.operand(index))
    }

    /// Of an instruction, a constant expression or a constant aggregate.
    pub fn operands(self) -> impl Iterator<Item = Value> {
        (0..self.operand_count()).map(move |index| self.operand(index))
    }

    /// What an alias stands for; any other value itself.
    pub fn unaliased(mut self) -> Value {
        while self.kind() == ValueKind::LLVMGlobalAliasValueKind {
            self = self.operand(0);
        }
        self
    }

    /// The pointer that this one is an offset from, or the thread-local that it is the address of.
    pub fn base(self) -> Value {
        let inner = |value: &Value| {
            let is_derived = value.is(Opcode::LLVMGetElementPtr) || value.calls("llvm.threadlocal");
            is_derived.then(|| value.operand(0))
        };
        successors(Some(self), inner).take(crate::limits::ADDRESS_STEPS).last().unwrap_or(self)
    }

    /// Of a function.
    pub fn instructions(self) -> impl Iterator<Item = Value> {
        self.blocks().flat_map(BasicBlock::instructions)
    }

    /// Of a function.
    pub fn direct_calls(self) -> impl Iterator<Item = Value> {
        self.users().filter(move |user| user.is_call() && user.callee() == self)
    }

    /// The users of a function that do more than call it.
    pub fn address_takers(self) -> impl Iterator<Item = Value> {
        self.users().filter(move |user| !user.is_call() || user.arguments().any(|it| it == self))
    }

    /// What the direct calls of its function give a parameter.
    pub fn passed_values(self) -> impl Iterator<Item = Value> {
        let function = self.param_owner();
        let mut indices = 0..function.global_type().param_count();
        let index = indices.position(|index| function.param(index) == self).unwrap_or(0);
        function.direct_calls().filter_map(move |call| call.arguments().nth(index))
    }
}
