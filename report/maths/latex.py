"""The document as a LaTeX file. It needs only the packages that every installation has."""

from __future__ import annotations

from collections.abc import Iterator

from emlc.dsl.maths import nodes as m
from emlc.report.maths.layout import lines
from emlc.report.maths.tables import columns
from emlc.report.maths.tex import formula, text

_PREAMBLE = r"""\documentclass[a4paper,fleqn]{article}
\usepackage[margin=18mm,bottom=24mm]{geometry}
% A paper that takes in the body of this file needs the lines from here to the body.
\usepackage{amsmath,amssymb,array,graphicx,iftex,longtable}
\allowdisplaybreaks
% A formula that cannot be broken to its width is shrunk.
\newsavebox{\emlbox}
\newcommand{\emlfit}[2]{\sbox{\emlbox}{$#2$}%
  \ifdim\wd\emlbox>#1\resizebox{#1}{!}{\usebox{\emlbox}}\else\usebox{\emlbox}\fi}
\newcommand{\emlcell}[1]{\emlfit{\linewidth}{#1}}
\newcommand{\emlline}[1]{\emlfit{0.9\textwidth}{\displaystyle #1}}
\newcommand{\emlname}[2]{\par\noindent\textbf{#1}\quad #2\nopagebreak}
% pdfLaTeX shows the code of a character that its fonts lack.
\newcommand{\emlchar}[2]{\ifPDFTeX\texttt{\small[U+#1]}\else #2\fi}
\begin{document}
\setlength{\mathindent}{1em}
\raggedbottom"""


def latex(document: m.Document) -> str:
    return "\n".join([_PREAMBLE, *_body(document), r"\end{document}", ""])


def _body(document: m.Document) -> Iterator[str]:
    for part in document.parts:
        yield f"\n\\section*{{{text(part.title or document.title)}}}"
        yield text(part.note if part.title else " ".join(document.notation))
        for table in part.tables:
            yield f"\n\\subsection*{{{table.title}}}"
            yield from _table(table)
        for group in part.groups:
            yield f"\n\\subsection*{{{group.title}}}"
            for equation in group.equations:
                yield f"\\emlname{{{text(equation.name)}}}{{{text(equation.description)}}}"
                rows = [f"  &\\emlline{{{formula(line)}}}" for line in lines(equation.formula)]
                yield "\\begin{align}\n" + " \\notag\\\\\n".join(rows) + "\n\\end{align}"


def _table(table: m.Table) -> Iterator[str]:
    shown = columns(table)
    shapes = "".join(rf">{{\raggedright\arraybackslash}}p{{{column.width / 50:.3f}\linewidth}}" for column in shown)
    yield r"{\small\setlength{\tabcolsep}{5pt}\renewcommand{\arraystretch}{1.2}\setlength{\LTpre}{0pt}"
    yield rf"\begin{{longtable}}[l]{{@{{}}{shapes}@{{}}}}"
    yield r"\hline " + " & ".join(column.heading for column in shown) + r" \\ \hline \endhead \hline \endfoot"
    for cells in zip(*(column.cells for column in shown), strict=True):
        yield " & ".join(map(_cell, cells)) + r" \\"
    yield r"\end{longtable}}"


def _cell(cell: str | list[m.Math]) -> str:
    if isinstance(cell, str):
        return text(cell).replace(r"\_", r"\_\allowbreak{}")
    return r"\newline ".join(f"\\emlcell{{{formula(line)}}}" for line in cell)
