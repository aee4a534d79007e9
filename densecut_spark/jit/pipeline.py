"""numba's compiler, less the work that kernels have no use for.

Kernels count no references, build no closures, and have no expressions of whole arrays. And they are made of
many small steps, which numba would optimise one by one and then again in each caller.

This buys time to compile, and no speed: with numba's own passes a first query takes 7 to 9 s more of
processor time, and the kernels of a first run take half as long again.
"""

from typing import Any, ClassVar

from numba.core import codegen, compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass


class Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state, passes = self.state, PassManager("kernel")
        kind = _StepLibrary if state.flags.no_compile else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            _InferTypes,
            typed_passes.PreLowerStripPhis,
            typed_passes.InlineOverloads,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        return [passes]


@register_pass(mutates_CFG=True, analysis_only=False)
class _InferTypes(typed_passes.NopythonTypeInference):
    _name = "densecut_infer_types"

    def run_pass(self, state: Any) -> bool:
        """A step may return part of an array. numba allows that only where it counts references."""
        contexts = state.typingctx, state.targetctx
        state.typingctx = _Remembering(state.typingctx)
        state.targetctx = state.targetctx.subtarget(enable_nrt=state.flags.no_compile)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx, state.targetctx = contexts


class _Remembering:
    """A typing context that types each call once. For every `+`, numba tries dozens of templates."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        call = function, tuple(arguments), tuple(dict(keywords).items())
        if self._signatures.get(call) is None:
            self._signatures[call] = self._context.resolve_function_type(function, arguments, keywords)
        return self._signatures[call]


class _StepLibrary(codegen.JITCodeLibrary):
    """It only holds a step's code, for the kernels that call it."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        """LLVM may drop a function of this linkage once it is inlined."""
        for function in self.get_defined_functions():
            function.linkage = "linkonce_odr"
        self._shared_module, self._finalized = self._final_module, True


class _KernelLibrary(codegen.JITCodeLibrary):
    """A kernel and all its steps are optimised together, once."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        """Link each step once, and callers first: LLVM drops a step that nothing calls yet."""
        self._linking_libraries = _callers_first(self)[1:]
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Without numba's first round, which is for reference counts."""
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)  # numba 0.61 has no builder
        manager.run(self._final_module, *builder)


def _callers_first(root: Any) -> list[Any]:
    finished: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library is root or isinstance(library, _StepLibrary):
            for callee in library._linking_libraries:
                if callee not in finished:
                    visit(callee)
        finished[library] = None

    visit(root)
    return list(reversed(finished))
