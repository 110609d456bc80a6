"""Load an EML model, then solve it, export it or take its matrices.

model = emlc.load("plant.eml", data={"rate": 0.05})
result = model.solve()
result.status, result.objective, result["size"]
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emlc.base.diagnostics import Diagnostic, EmlError, ModelError, NoSolutionError, UsageError
    from emlc.comparison import compare
    from emlc.matrices import Matrices
    from emlc.model import Model, load, load_result
    from emlc.result import Result
    from emlc.study import Run, Study

    __version__: str

__all__ = [
    "Diagnostic",
    "EmlError",
    "Matrices",
    "Model",
    "ModelError",
    "NoSolutionError",
    "Result",
    "Run",
    "Study",
    "UsageError",
    "compare",
    "load",
    "load_result",
]

# Every `emlc.*` import runs this file, so it loads nothing until a name is used.
_HOMES = {
    "compare": "comparison",
    "load": "model",
    "load_result": "model",
    "Model": "model",
    "Result": "result",
    "Matrices": "matrices",
    "Study": "study",
    "Run": "study",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name):
        if name == "__version__":
            return import_module("importlib.metadata").version("emlc")
        if name not in __all__:
            raise AttributeError(f"module 'emlc' has no attribute {name!r}")
        from emlc.base.gc_pause import collector_paused
        from emlc.base.host import host_restored

        with host_restored(), collector_paused():
            return getattr(import_module(f"emlc.{_HOMES.get(name, 'base.diagnostics')}"), name)

    def __dir__():
        return [*__all__, "__version__"]
