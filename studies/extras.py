"""Libraries that only some studies need."""

from importlib import import_module
from typing import Any

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error


def extra(module: str, name: str, user: str, span: Span | None = None) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        hint = f'install it with `pip install {package}`, or with `pip install ".[{name}]"` in a checkout of emlc'
        raise error(Code.MISSING_EXTRA, f"{user} needs {package}, which is not installed", span, hint) from None
