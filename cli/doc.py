"""`emlc doc`: the model as mathematics. It reads no data."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable

from emlc.base.atomic_write import check_writable, replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, UsageError, error, printable
from emlc.base.limits import Limits
from emlc.cli.exits import DONE
from emlc.cli.streams import tell
from emlc.dsl.check.checker import check_file
from emlc.dsl.maths.document import describe
from emlc.dsl.maths.nodes import Document
from emlc.report.maths.latex import latex
from emlc.report.maths.markdown import markdown
from emlc.report.numbers import counted


def _html(document: Document) -> str:
    from emlc.report.page.appendix import appendix

    return appendix(document)


_FORMATS: dict[str, Callable[[Document], str]] = {".tex": latex, ".md": markdown, ".html": _html}


def doc(arguments: Namespace) -> int:
    if arguments.model.suffix.lower() == ".mod":
        raise UsageError("`doc` takes an EML model; `emlc convert` writes one from a MathProg model")
    for path in arguments.output:
        if path.suffix.lower() not in _FORMATS:
            raise UsageError(f"cannot tell the format of `{path}`; end its name in .tex, .md or .html")
        check_writable(path)
    program = check_file(arguments.model, (), arguments.objective, Limits.of(dict(arguments.max)), open_inputs=True)
    try:
        document = describe(program, arguments.model)
        texts = {path: _FORMATS[path.suffix.lower()](document) for path in arguments.output}
    except RecursionError:
        hint = "give its inner parts names of their own"
        raise error(Code.TOO_LARGE, "an expression is nested too deeply to be typeset", None, hint) from None
    if document.mistakes:
        raise ModelError(*document.mistakes)
    count = sum(len(group.equations) for part in document.parts for group in part.groups)
    for path, text in texts.items():
        with replacing(path) as stream:
            stream.write(text.encode())
        tell(printable(f"wrote {path}: {counted(count, 'formula')}"))
    return DONE
