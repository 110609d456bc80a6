"""The names of an exported file, as lists for callers who take the matrix directly."""

from emlc.compiler.export.names import names_of
from emlc.compiler.matrix.problem import Problem


def column_and_row_names(problem: Problem) -> tuple[list[str], list[str]]:
    names = names_of(problem)
    return names.columns.words(), names.rows.words()[:-1]
