"""Numba's compiler, less the work that it repeats.

Numba optimises each function together with all that it calls, and makes machine code of it, at every level of
calling. Here a `Part` stops at LLVM's code, and a `Whole` links its parts and does both once. In functions that
allocate nothing, each question of types is also answered once, and each kind of indexing is written out once.

This builds on Numba's internals. Where they differ, `functions.py` falls back on Numba's own pipeline.
"""

from __future__ import annotations

import copy
import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, codegen, compiler, lowering, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.core.targetconfig import ConfigStack

_indexers: dict[Any, tuple[str, Any]] = {}


class _Unoptimised(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")  # copies, each vectorised, cost seconds and gain nothing
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _Linked(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it unpacks the arguments: long, and run once in a call
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        module, libraries = self._final_module, list(dict.fromkeys(self._linking_libraries))
        exported = {function.name for function in module.functions if not function.is_declaration}
        for library in libraries:  # which grows
            if isinstance(library, _Unoptimised):
                libraries += [own for own in dict.fromkeys(library._linking_libraries) if own not in libraries]
                module.link_in(library._final_module, preserve=True)
        for library in libraries:
            if not isinstance(library, _Unoptimised):
                self._reload_init.update(library._reload_init)
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager(opt=2)
        passes.run(module, builder)
        module.verify()
        self._finalize_final_module()


def _once(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """Remember its answers. Numba compiles its own `max` and the like anew for each caller's flags, so fix those."""
    flags = compiler.Flags()
    flags.nrt, flags.error_model, flags.no_cpython_wrapper, flags.no_cfunc_wrapper = False, "numpy", True, True

    @functools.cache
    def remembered(*question: Any) -> Any:
        with ConfigStack().enter(flags):
            return resolve(*question)

    return remembered


@functools.cache
def _remembering(context: Any) -> Any:
    own, call = copy.copy(context), _once(lambda function, types: context.resolve_function_type(function, types, {}))
    own.resolve_setitem, own.resolve_getattr = _once(context.resolve_setitem), _once(context.resolve_getattr)
    own.resolve_function_type = lambda function, arguments, keywords: (
        call(function, tuple(arguments))
        if isinstance(function, types.Function | types.BoundFunction) and not keywords
        else context.resolve_function_type(function, arguments, keywords)
    )
    return own


@_once
def _operation(context: Any, op: Any, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    function = context.resolve_value_type(op)
    return function, function.get_call_type(context, arguments, {})


def _indexes_plainly(signature: Any) -> bool:
    array, index = signature.args[:2]
    parts = index if isinstance(index, types.BaseTuple) else [index]
    return isinstance(array, types.Array) and all(isinstance(p, types.Integer) or p == types.slice2_type for p in parts)


class _Lower(lowering.Lower):
    """For functions that count no references."""

    def _values(self, variables: tuple[Any, ...], signature: Any) -> list[Any]:
        pairs = zip(variables, signature.args, strict=True)
        return [self.context.cast(self.builder, self.loadvar(v.name), self.typeof(v.name), to) for v, to in pairs]

    def _code(self, op: Any, signature: Any) -> Any:
        return self.context.get_function(*_operation(self.context.typing_context, op, signature.args))

    def _index(self, op: Any, variables: tuple[Any, ...], signature: Any) -> Any:
        result, *arguments = map(self.context.get_value_type, (signature.return_type, *signature.args))
        form = ir.FunctionType(result, arguments)
        if (op, signature.args) not in _indexers:
            name = f"index.{len(_indexers)}"
            library = _Unoptimised(self.context.codegen(), name)
            function = ir.Function(module := library.create_ir_module(name), form, name)
            function.attributes.add("alwaysinline")
            builder = ir.IRBuilder(function.append_basic_block())
            builder.ret(self._code(op, signature)(builder, function.args) or self.context.get_dummy_value())
            library.add_ir_module(module)
            passes = binding.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.run(library._final_module, self.context.codegen()._pass_builder())
            _indexers[op, signature.args] = name, library
        name, library = _indexers[op, signature.args]
        self.library.add_linking_library(library)
        return self.builder.call(
            cgutils.get_or_insert_function(self.module, form, name), self._values(variables, signature)
        )

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not _indexes_plainly(signature):
            return super().lower_getitem(result, expression, array, index, signature)
        value = self._index(operator.getitem, (array, index), signature)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if not _indexes_plainly(signature) or not isinstance(signature.args[2], types.Number | types.Boolean):
            return super().lower_setitem(array, index, value, signature)
        return self._index(operator.setitem, (array, index, value), signature)

    def lower_binop(self, result: Any, expression: Any, op: Any) -> Any:
        if op in (operator.pow, operator.ipow):  # a constant power has code of its own
            return super().lower_binop(result, expression, op)
        signature = self.fndesc.calltypes[expression]
        value = self._code(op, signature)(self.builder, self._values((expression.lhs, expression.rhs), signature))
        return self.context.cast(self.builder, value, signature.return_type, result)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "fiducial_breaks_lowering"
    lowering_class = _Lower


class Whole(compiler.Compiler):
    """For a function that Python calls."""

    def _library(self, *arguments: Any) -> Any:
        library = _Linked(*arguments)
        library.enable_object_caching()
        return library

    def define_pipelines(self) -> list[Any]:
        state, (manager,) = self.state, super().define_pipelines()
        state.library = self._library(state.targetctx.codegen(), state.func_id.func_qualname)
        if not state.flags.nrt:
            state.typingctx = _remembering(state.typingctx)
            unused = ("inline_closure_likes", "nopython_rewrites", "inline_overloads", "ir_legalization")
            passes = ((_Lowering if own is typed_passes.NativeLowering else own, text) for own, text in manager.passes)
            manager.passes = [(own, text) for own, text in passes if own.name() not in unused]
            manager.finalize()
        return [manager]


class Part(Whole):
    """For a function that only compiled ones call."""

    def _library(self, *arguments: Any) -> Any:
        # Numba files a compiled function under its entry point. There is none, so any new built-in stands for it.
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=lambda *_: [].append)
        return _Unoptimised(*arguments)
