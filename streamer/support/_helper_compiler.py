"""Makes numba stop at a helper's intermediate code.

numba optimises each function and makes machine code for it, and does so again inside every caller.
For a helper only the last time counts, and the others were a third of a first start. This leans on
numba's insides, so a version that it was not tried with takes the ordinary way.
"""

from types import SimpleNamespace
from typing import Any

import numba

_TRIED_VERSIONS = {(0, 68)}


def helper_options() -> dict[str, Any]:
    if numba.version_info.short not in _TRIED_VERSIONS:
        return {}
    from numba.core import codegen, compiler

    class Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
        codegen = SimpleNamespace(set_env=lambda *_: None)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

    class Compiler(compiler.Compiler):  # type: ignore[misc]
        def __init__(self, typing: Any, target: Any, _: None, *rest: Any) -> None:
            super().__init__(typing, target, Unfinished(target.codegen(), "helper"), *rest)

    return {"pipeline_class": Compiler}
