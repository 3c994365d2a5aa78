"""Half the time to compile, through numba's internals.

Numba optimizes each function with all that it calls, and makes machine code of it. So a function
five calls deep is done six times. Here that is done once, when a kernel has linked them all in.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, registry, types
from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.extending import intrinsic

from mecopt.solvers.engines.core.compiling.calls import Function
from mecopt.solvers.engines.core.compiling.references import as_passed, passed

# Numba's other passes are for what kernels do without: closures, exceptions, reference counts, and
# whole arrays in expressions.
_PASSES = (
    untyped.TranslateByteCode,
    untyped.FixupArgs,
    untyped.IRProcessing,
    untyped.GenericRewrites,
    untyped.ReconstructSSA,
    typed.NopythonTypeInference,
    typed.PreLowerStripPhis,
    typed.AnnotateTypes,
    typed.NativeLowering,
    typed.NoPythonBackend,
)
_resolve = types.BaseFunction.get_call_type
_resolved: dict[object, Any] = {}


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """One function, with a list of those that it calls."""

    def finalize(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """A kernel's entry, with every function that it reaches."""

    def finalize(self) -> None:
        module, parts = self._final_module, list(dict.fromkeys(self._linking_libraries))
        own = {function.name for function in module.functions if not function.is_declaration}
        for part in parts:
            if isinstance(part, _Part):
                parts += [p for p in dict.fromkeys(part._linking_libraries) if p not in parts]
            module.link_in(part._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = llvm.Linkage.internal
        self._linking_libraries.clear()
        super().finalize()


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """For a kernel's entry, and for each function in it."""

    def define_pipelines(self) -> list[Any]:
        state, passes = self.state, PassManager("kernel")
        kind = _Part if state.flags.no_compile else _Whole
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Function) -> Any:
        """Numba types each `+` afresh, several times over. Its lock keeps other threads out."""
        outer, is_fast = types.BaseFunction.get_call_type, bool(self.state.flags.fastmath)

        def remembering(called: Any, context: Any, kinds: Any, keywords: Any) -> Any:
            key = id(called), called, tuple(kinds), tuple(dict(keywords).items()), is_fast
            if key not in _resolved:
                _resolved[key] = _resolve(called, context, kinds, keywords)
            return _resolved[key]

        types.BaseFunction.get_call_type = remembering
        try:
            return super().compile_extra(function)
        finally:
            types.BaseFunction.get_call_type = outer


def callee(function: Function, options: dict[str, Any], on_done: Callable[[], None]) -> object:
    """What compiled code calls a function by."""
    target, flags = registry.cpu_target, compiler.Flags()
    target.options.parse_as_flags(flags, options | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True

    @functools.cache
    def compiled(*kinds: Any) -> Any:
        contexts = target.typing_context, target.target_context
        result = Pipeline(*contexts, None, kinds, None, flags, {}).compile_extra(function)
        on_done()
        return result

    def call(_: Any, *kinds: Any) -> Any:
        result = compiled(*map(as_passed, kinds))

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.active_code_library.add_linking_library(result.library)
            values = [passed(builder, *each) for each in zip(values, signature.args, strict=True)]
            return context.call_internal(builder, result.fndesc, result.signature, values)

        return result.signature.return_type(*map(types.unliteral, kinds)), lower

    # Numba would pack the arguments of `call` into one tuple.
    names, usual = inspect.signature(function).parameters, inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [inspect.Parameter(name, usual) for name in ("_context", *names)]
    vars(call)["__signature__"], call.__name__ = inspect.Signature(parameters), function.__name__
    return intrinsic(call)
