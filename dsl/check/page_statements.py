"""Checks the `page` and `section` statements of a model and its modules, and joins them into one outline."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, error
from emlc.base.error_recovery import reporting
from emlc.dsl.check.environment import Checker, Env
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.charts import Chart
from emlc.dsl.ir.name_hints import KIND_WORDS
from emlc.dsl.ir.outline import PLACEHOLDER, Outline, PageItem, Section
from emlc.dsl.loader import Scope, Symbol
from emlc.dsl.syntax import nodes as s

PAGE_KINDS = ("page", "section")
_WITH_VALUES = ("param", "var", "expr", "minimize", "maximize", "report")


@dataclass
class _Contents:
    """What one statement lists."""

    title: str
    items: list[PageItem] = field(default_factory=list)
    sections: list[Symbol] = field(default_factory=list)
    colours: dict[str, str] = field(default_factory=dict)


def outline_of(top: Scope, symbols: Sequence[Symbol], checker: Checker, found: list[Diagnostic]) -> Outline | None:
    """Checks every page and section, shown or not. A model without a page takes that of its one module that has one."""
    done: dict[Symbol, _Contents] = {}
    # A page names sections, and the pages of its modules, so those are checked first.
    order = [symbol for symbol in symbols if symbol.statement.kind in PAGE_KINDS]
    for symbol in sorted(order, key=lambda symbol: (symbol.statement.kind == "page", -symbol.name.count("."))):
        done[symbol] = contents = _Contents(symbol.statement.head.description)
        with reporting(found, symbol.span):
            _check_head(symbol)
        assert isinstance(symbol.statement.value, s.Tuple)
        for node in symbol.statement.value.items:
            with reporting(found, symbol.span):
                _add(node, symbol, contents, done, Env(checker, symbol.scope))
        if symbol.statement.kind == "page":
            contents.sections += _of_kind("section", symbol.scope)
    page, own = _page_of(top), _of_kind("section", top)
    if page is None and not own:
        return None
    contents = done[page] if page else _Contents("")
    sections = {symbol: done[symbol] for symbol in (*contents.sections, *own)}
    colours = {label: colour for part in (*sections.values(), contents) for label, colour in part.colours.items()}
    return Outline(
        contents.title,
        tuple(contents.items),
        tuple(Section(symbol.name, part.title or symbol.name, tuple(part.items)) for symbol, part in sections.items()),
        tuple(colours.items()),
    )


def _of_kind(kind: str, scope: Scope) -> list[Symbol]:
    return [symbol for symbol in scope.symbols.values() if symbol.statement.kind == kind]


def _page_of(scope: Scope) -> Symbol | None:
    if own := _of_kind("page", scope):
        return own[0]
    inherited = [page for instance in scope.instances.values() if (page := _page_of(instance))]
    return inherited[0] if len(inherited) == 1 else None


def _check_head(symbol: Symbol) -> None:
    kind, head = symbol.statement.kind, symbol.statement.head
    if head.binders or head.unit:
        raise error(Code.BAD_STATEMENT, f"{KIND_WORDS[kind]} has no domain and no unit", symbol.span)
    if kind == "page" and (first := _of_kind("page", symbol.scope)[0]) is not symbol:
        message = f"a file has one page, and this one has `{first.statement.head.name.text}` already"
        raise error(Code.BAD_PAGE, message, symbol.span, "make this one a `section`")


def _add(node: s.Node, owner: Symbol, contents: _Contents, done: dict[Symbol, _Contents], env: Env) -> None:
    if isinstance(node, s.Call) and node.name.text == "colours":
        contents.colours |= _colours(node, env)
        return
    if texts := _texts(node):
        contents.items.append(PageItem("text", "".join(_with_full_names(text, env) for text in texts)))
        return
    if not isinstance(node, s.Name):
        hint = "for a formula or a part of a result, declare a `report` and name that; put commas between the items"
        raise env.error(Code.BAD_PAGE, f"{KIND_WORDS[owner.statement.kind]} lists texts and plain names", node, hint)
    symbol = env.symbol(node)
    if symbol.statement.kind == "chart":
        chart = env.declaration(node)
        assert isinstance(chart, Chart)
        contents.items.append(PageItem("chart", chart.name))
    elif symbol.statement.kind not in PAGE_KINDS:
        contents.items.append(PageItem("values", _with_values(node, env).name))
    elif owner.statement.kind == "section" or symbol is owner or symbol not in done:
        message = f"{KIND_WORDS[owner.statement.kind]} cannot hold {KIND_WORDS[symbol.statement.kind]} like this"
        raise env.error(Code.BAD_PAGE, message, node, "a page lists sections, and the pages of its modules")
    elif symbol.statement.kind == "section":
        contents.sections.append(symbol)
    else:
        inner = done[symbol]
        contents.title = contents.title or inner.title
        contents.items += inner.items
        contents.sections += inner.sections
        contents.colours = inner.colours | contents.colours


def _with_values(node: s.Name, env: Env) -> t.Declaration:
    if (kind := env.symbol(node).statement.kind) not in _WITH_VALUES:
        hint = f"declare `report price(...) = dual({node.text}(...));`" if kind == "equation" else ""
        raise env.error(Code.WRONG_KIND, f"`{node.text}` is {KIND_WORDS[kind]}, which a page cannot show", node, hint)
    declaration = env.declaration(node)
    if isinstance(declaration, t.Param) and declaration.label_set:
        raise env.error(Code.WRONG_KIND, f"`{node.text}` holds labels, and a page shows numbers", node)
    return declaration


def _texts(node: s.Node) -> list[s.Text]:
    """The pieces of a paragraph, which `+` joins. None if the node is anything else."""
    parts = node.operands if isinstance(node, s.Add) and set(node.operators) == {"+"} else (node,)
    texts = [part for part in parts if isinstance(part, s.Text)]
    return texts if len(texts) == len(parts) else []


def _with_full_names(text: s.Text, env: Env) -> str:
    def full(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        name = s.Name(text.at, found[1].strip())
        if not re.fullmatch(r"[^\W\d][\w.]*", name.text):
            hint = "between braces stands the name of a value without an index; for a brace itself, write it twice"
            raise env.error(Code.BAD_PAGE, f"`{found[0]}` names no value", text, hint)
        if (declaration := _with_values(name, env)).axes:
            hint = "declare a `report` for the entry that you mean"
            raise env.error(Code.BAD_PAGE, f"`{name.text}` has an index, so it cannot stand in a text", text, hint)
        return f"{{{declaration.name}}}"

    return PLACEHOLDER.sub(full, text.text)


def _colours(call: s.Call, env: Env) -> dict[str, str]:
    hint = 'write `colours({solar: "#f2b705", "heat pump": "#009e73"})`'
    if len(call.arguments) != 1 or call.body or call.where or not isinstance(pairs := call.arguments[0], s.Braces):
        raise env.error(Code.WRONG_ARGUMENTS, "`colours` takes labels with their colours", call, hint)
    colours = {}
    for item in pairs.items:
        if len(item.key) != 1 or not (
            isinstance(item.value, s.Text) and re.fullmatch("#[0-9a-fA-F]{6}", item.value.text)
        ):
            message = "a label's colour is `#` and six hexadecimal digits, in quotes"
            raise env.error(Code.BAD_PAGE, message, item.value or item.key[0], hint)
        colours[item.key[0].text] = item.value.text.lower()
    return colours
