"""The file formats, by suffix."""

from collections.abc import Callable

from emlc.base.records import record
from emlc.compiler.export.dialect import Dialect
from emlc.compiler.export.lp import write_lp
from emlc.compiler.export.mps import write_mps
from emlc.compiler.export.names import Names
from emlc.compiler.export.text import Write
from emlc.compiler.matrix.problem import Problem


@record
class Format:
    name: str
    writer: Callable[[Problem, Names, Dialect, Write], None]
    can_maximize: bool  # if not, the writer negates the objective unless the dialect says otherwise


FORMATS = {
    ".mps": Format("MPS", write_mps, can_maximize=False),
    ".lp": Format("LP", write_lp, can_maximize=True),
}
