"""How every kernel is compiled.

Left to itself, Numba optimises each function and turns it into machine code, and then does so again
inside every caller. Here inner functions are only translated, and the kernel is optimised once.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache as remember
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir  # type: ignore[import-untyped]
from numba import types
from numba.core import codegen, compiler, registry, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import templates
from numba.extending import lower_builtin

from solver.kernels import cache
from solver.kernels.records import compiled_type

Function = TypeVar("Function", bound=Callable[..., object])

OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # infinities keep their meaning
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    # Without Numba's runtime there is no reference counting, and allocating is a compile error.
    "_nrt": False,
}
# LLVM's attributes. Unrolling and vectorising a short loop only slows it, and the compiler too.
SHORT_LOOPS, LONG_LOOPS, FORMULA = "optsize", "noinline", "alwaysinline"


def inner(function: Function) -> Function:
    """For a function that kernels call. From Python it runs as Python."""
    return _callable_from_kernels(function, function, SHORT_LOOPS)


def wide(function: Function) -> Function:
    """As `inner`, for one whose loops are long enough to be vectorised."""
    return _callable_from_kernels(function, function, LONG_LOOPS)


def inlined(function: Function) -> Function:
    """As `inner`, for a formula that must become part of the loop that uses it."""
    return _callable_from_kernels(function, function, FORMULA)


def kernel(function: Function) -> Function:
    """For a function that Python calls, with the types of its annotations. Kernels may too."""
    return _callable_from_kernels(cast(Function, Kernel(function)), function, SHORT_LOOPS)


class Kernel:
    """Loaded from disk when first used, or compiled and put there. It releases the GIL."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: object) -> object:
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        if numba.config.DISABLE_JIT:  # for a debugger
            return self.function
        with global_compiler_lock, cache.filling(self.function.__name__):
            dispatcher: Any = numba.njit(self.function)
            dispatcher.add_overload(self._stored() or self._built())
            dispatcher.disable_compile()
            return dispatcher

    def _stored(self) -> compiler.CompileResult | None:
        with suppress(OSError):
            parts = pickle.loads(cache.read(self.function.__name__))
            return compiler.CompileResult._rebuild(registry.cpu_target.target_context, *parts)
        return None

    def _built(self) -> compiler.CompileResult:
        given = [kind for name, kind in self.function.__annotations__.items() if name != "return"]
        result = _compile(self.function, tuple(map(compiled_type, given)), _Whole, SHORT_LOOPS)
        cache.write(self.function.__name__, serialize.dumps(result._reduce()))
        return result


class _Part(codegen.JITCodeLibrary):
    """An inner function's code, as translated."""

    attribute: str

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add(self.attribute)
        super().add_ir_module(module)

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(_Part):
    """A kernel's code, with that of all the functions that it calls."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        passes, builder = self._codegen._module_pass_manager(opt=2)
        passes.run(self._final_module, builder)

    _finalize_final_module = codegen.JITCodeLibrary._finalize_final_module


def _compile(
    function: Callable[..., object],
    given: tuple[types.Type, ...],
    kind: type[_Part],
    attribute: str,
) -> compiler.CompileResult:
    target, flags = registry.cpu_target, compiler.Flags()
    target.options.parse_as_flags(flags, OPTIONS | {"nogil": kind is _Whole})
    flags.no_compile = flags.no_cpython_wrapper = kind is _Part
    library = kind(target.target_context.codegen(), function.__name__)
    library.attribute = attribute
    library.enable_object_caching()
    contexts = target.typing_context, target.target_context
    return compiler.compile_extra(*contexts, function, given, None, flags, {}, library)


def _callable_from_kernels(handle: Function, function: Function, attribute: str) -> Function:
    """Where a kernel calls `handle`, it gets the code of `function`."""

    @remember
    def translated(*given: types.Type) -> compiler.CompileResult:
        return _compile(function, given, _Part, attribute)

    class Typing(templates.AbstractTemplate):
        key = handle

        def generic(self, given: tuple[types.Type, ...], _: object) -> templates.Signature:
            return translated(*map(types.unliteral, given)).signature

    templates.infer_global(handle, types.Function(Typing))

    @lower_builtin(handle, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        result = translated(*signature.args)
        context.add_linking_libs([result.library])
        # Kernels raise nothing, so there is no status to check.
        return context.call_internal_no_propagate(builder, result.fndesc, signature, values)[1]

    return handle
