"""Checks a `chart`: layers such as `stack(t, unit: heat(unit, t))`, joined by `+`. `_KINDS` lists the layers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, did_you_mean, listed
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Env
from emlc.dsl.check.initializers import Content
from emlc.dsl.check.keywords import split_arguments
from emlc.dsl.check.subscripts import own_member
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.charts import Chart as Chart
from emlc.dsl.ir.charts import Layer, Tag
from emlc.dsl.ir.unit_rules import Value, assign
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT, Unit


class _Kind(NamedTuple):
    family: str  # only layers of one family share axes
    measures: tuple[str, ...]  # what each of its numbers is
    roles: tuple[str, ...]
    form: str
    option: str = ""  # gives its last number, which may be left out


_KINDS = {
    "bars": _Kind("series", ("y",), ("along", "by"), "bars(season, unit: heat(unit, season))"),
    "grouped": _Kind("series", ("y",), ("along", "by"), "grouped(season, unit: heat(unit, season))"),
    "stack": _Kind("series", ("y",), ("along", "by"), "stack(t, unit: heat(unit, t))"),
    "lines": _Kind("series", ("y",), ("along", "by"), "lines(t: demand(t))"),
    "heatmap": _Kind("heatmap", ("value",), ("along", "by"), "heatmap(t, unit: running(unit, t))"),
    "carpet": _Kind("carpet", ("value", "count"), ("along",), "carpet(t: demand(t))", "cycle"),
    "duration": _Kind("duration", ("y", "x"), ("along", "by"), "duration(t, unit: heat(unit, t))", "weight"),
    "path": _Kind("plane", ("x", "y"), ("by",), "path(k: x(k), y(k))"),
    "dots": _Kind("plane", ("x", "y"), ("by",), "dots(k: x(k), y(k))"),
    "curve": _Kind("plane", ("x", "y"), ("by",), "curve(unit: capex(unit), size(unit))"),
    "gantt": _Kind("gantt", ("x", "x", "value"), ("along", "by"), "gantt(unit, t where start(unit, t): t, t + 2)"),
    "flows": _Kind("flows", ("value",), ("from", "to", "by"), "flows(a in node, b in node: flow(a, b))"),
}
_TITLES = ("x_title", "y_title")
_LONGEST_TITLE = 45


class _Draft(NamedTuple):
    """A layer whose numbers are not yet in the chart's units."""

    layer: Layer
    values: Sequence[Value]


def fill_chart(chart: Chart, statement: s.Statement, content: Content | None, env: Env) -> None:
    assert statement.value is not None
    calls = _calls(statement.value, env)
    if calls[0].name.text == "runs":
        _fill_runs(chart, statement, calls[0], env)
        return
    drafts, titles = list[_Draft](), dict[str, str]()
    for call in calls:
        drafts += _drafts(call, len(calls) == 1, titles, env)
        _require_same_stations(drafts, call, env)
    kind = _KINDS[calls[0].name.text]
    units, usual = _declared_units(statement.head.unit, kind, env), dict[str, str]()
    for measure in dict.fromkeys(kind.measures):
        values = [v for one in drafts for m, v in zip(kind.measures, one.values, strict=False) if m == measure]
        if values:
            units.setdefault(measure, next((v.unit for v in values if v.unit and not v.plain), NO_UNIT))
            usual[measure] = _title(values[:1] if kind.family == "gantt" else values, units[measure])
    along, by = (_tag_titles(drafts[0].layer, role) for role in ("along", "by"))
    along = {"carpet": "", "duration": f"{along}: number of entries with this value or more"}.get(kind.family, along)
    usual.setdefault("y" if kind.family == "gantt" else "x", along)
    usual.setdefault("y", by if kind.family == "heatmap" else "")
    chart.x_title, chart.y_title = (titles.get(f"{side}_title", usual.get(side, "")) for side in "xy")
    chart.value_title = usual.get("value", "")
    chart.layers = tuple(_in_units(draft, kind, units, chart) for draft in drafts)


def _calls(node: s.Node, env: Env) -> list[s.Call]:
    parts = node.operands if isinstance(node, s.Add) and set(node.operators) == {"+"} else (node,)
    calls: list[s.Call] = []
    known = [*_KINDS, "runs"]
    for part in parts:
        if not isinstance(part, s.Call) or part.name.text not in known:
            word = part.name if isinstance(part, s.Call) else part
            hint = did_you_mean(env.span(word).text, known) or f"there are {listed(known, 20)}; `+` joins them"
            raise env.error(Code.BAD_CHART, f"`{env.span(word).text}` is not a kind of chart", word, hint)
        if calls and not (_family(part) == _family(calls[0]) != "runs"):
            message = f"`{part.name.text}` cannot share a chart with `{calls[0].name.text}`"
            raise env.error(Code.BAD_CHART, message, part.name, "give it a chart of its own")
        if {part.name.text, *(call.name.text for call in calls)} & {"grouped", "bars", "stack"} > {"grouped"}:
            hint = "give it a chart of its own; `lines` can lie on either"
            raise env.error(Code.BAD_CHART, "grouped and stacked layers cannot share a chart", part.name, hint)
        calls.append(part)
    return calls


def _family(call: s.Call) -> str:
    return _KINDS[call.name.text].family if call.name.text in _KINDS else call.name.text


def _drafts(call: s.Call, alone: bool, titles: dict[str, str], env: Env) -> Iterator[_Draft]:
    """Without a `:` there is no domain. Each of several values in `bars`, `stack` or `lines` is a layer."""
    name = call.name.text
    kind = _KINDS[name]
    domain, inner = check_domain(call.arguments, call.where, env) if call.body else (t.Domain(), env)
    nodes, options = split_arguments(
        call.body or call.arguments, (*kind.roles, *_TITLES, *filter(None, [kind.option])), env
    )
    several = kind.family in ("series", "duration")
    counts = (
        range(1, len(nodes) + 1) if several else (2, 3) if name == "gantt" else [len(kind.measures) - bool(kind.option)]
    )
    optional = [options.pop(kind.option)] if kind.option in options else []
    if len(nodes) not in counts or (call.where and not call.body):
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot take these arguments", call, f"write `{kind.form}`")
    for option in _TITLES:
        if node := options.pop(option, None):
            if not isinstance(node, s.Text):
                raise env.error(Code.WRONG_KIND, "a title is a text", node, "put it in quotes")
            titles[option] = node.text
    given = {role: tuple(_tags(role, node, inner)) for role, node in options.items()}
    if name == "curve":
        yield from _curve(call, nodes, domain, given.get("by"), inner)
        return
    for own in [[node] for node in nodes] if several else [nodes]:
        values = [inner.number(node) for node in (*own, *optional)]
        tags, subject = _placed(call, domain, given, env), _subject(values[-1 if kind.family == "plane" else 0])
        if tags is None:
            tags = (Tag("along", "", subject), *given.get("by", ()))
        elif len(nodes) > len(own) or not (
            alone or name in ("flows", "carpet") or any(tag.role == "by" for tag in tags)
        ):
            tags = (Tag("by", "", subject), *tags)
        yield _Draft(Layer(name, domain, tags, ()), values)


def _tags(role: str, node: s.Node, env: Env) -> Iterator[Tag]:
    if isinstance(node, s.Tuple):
        for item in node.items:
            yield from _tags(role, item, env)
    elif isinstance(node, s.Text):
        yield Tag(role, "", node.text)
    elif isinstance(indices := env.local(node), tuple):
        yield from (_index_tag(role, index, env.span(node)) for index in indices)
    elif member := own_member(node, env):
        if isinstance(member.expr, t.IndexRef):
            yield _index_tag(role, member.expr.index, env.span(node))
        else:
            yield Tag(role, _short(member.set.name) if member.set else "", member.expr, member.set)
    else:
        env.number(node)  # whose complaint is the better one for a misspelt or unbound name
        hint = "write an index, a parameter whose values are labels, a text in quotes, or several in brackets"
        raise env.error(Code.WRONG_KIND, f"`{role}` takes a label, not a number", node, hint)


def _index_tag(role: str, index: t.Index, span: Span) -> Tag:
    name = _short(index.set.name) if index.set and len(index.name) == 1 else index.name
    return Tag(role, name, t.IndexRef(span, index), index.set)


def _placed(call: s.Call, domain: t.Domain, given: dict[str, tuple[Tag, ...]], env: Env) -> tuple[Tag, ...] | None:
    """A role that no option fills takes the first index that is left, and `by` all. None for a lone bar."""
    kind, span, tags = _KINDS[call.name.text], env.span(call), dict(given)
    used = {i for own in given.values() for tag in own if isinstance(tag.label, t.Expr) for i in tag.label.free}
    left = [index for index in domain.indices if index not in used]
    for role in (role for role in kind.roles if role not in given):
        if role == "by":
            tags[role] = tuple(_index_tag(role, index, span) for index in left if kind.family not in ("plane", "gantt"))
        elif left:
            tags[role] = (_index_tag(role, left.pop(0), span),)
        elif call.name.text in ("bars", "grouped"):
            return None
        else:
            hint = f"add `{role} = ...`, or write `{kind.form}`"
            raise env.error(Code.BAD_CHART, f"`{call.name.text}` has no index left for `{role}`", call.name, hint)
    return tuple(tag for role in kind.roles for tag in tags[role])


def _curve(
    call: s.Call, nodes: list[s.Node], domain: t.Domain, by: tuple[Tag, ...] | None, env: Env
) -> Iterator[_Draft]:
    """Each curve's line, and a dot on it for each entry."""
    value = env.number(s.Call(call.at, s.Name(call.name.at, "piecewise"), tuple(nodes)))
    assert isinstance(value.expr, t.Piecewise)
    ref, curve = value.expr.curve, value.expr.curve.target
    assert isinstance(curve, t.Curve)
    own = tuple(Tag("by", axis.name, label, axis.set) for axis, label in zip(curve.axes, ref.arguments, strict=True))
    own = own or (Tag("by", "", _short(curve.name)),)
    ones = [Value(t.Number(ref.span, 1), unit) for unit in (curve.x_unit, curve.unit)]
    yield _Draft(Layer("dots", domain, by or own, ()), [Value(value.expr.argument, curve.x_unit), value])
    yield _Draft(Layer("path", domain, own, (), ref), ones)  # its numbers come to the factors to the chart's units


def _require_same_stations(drafts: Sequence[_Draft], call: s.Call, env: Env) -> None:
    """Only bars can stand side by side on different sets."""
    if _family(call) not in ("series", "heatmap", "carpet", "duration") or all(
        draft.layer.kind in ("bars", "grouped") for draft in drafts
    ):
        return
    roots = [[tag.set and tag.set.root for tag in draft.layer.tags if tag.role == "along"] for draft in drafts]
    if any(other != roots[0] for other in roots):
        hint = "the first index runs along the axis, unless `along = ...` names another"
        raise env.error(Code.BAD_CHART, "this layer runs along another set than the one before it", call.name, hint)


def _declared_units(text: s.Text | None, kind: _Kind, env: Env) -> dict[str, Unit]:
    if text is None:
        return {}
    parts, measures = text.text.split("->"), kind.measures if kind.family == "plane" else kind.measures[:1]
    if len(parts) != len(measures):
        message, form = ("two units", "[kW -> EUR]") if len(measures) == 2 else ("one unit", "[kW]")
        raise env.error(Code.BAD_CHART, f"this kind of chart has {message}", text, f"write it like `{form}`")
    return {m: env.unit(s.Text(text.at, part.strip() or "1")) for m, part in zip(measures, parts, strict=True)}


def _in_units(draft: _Draft, kind: _Kind, units: dict[str, Unit], chart: Chart) -> Layer:
    pairs = zip(kind.measures, draft.values, strict=False)
    return replace(draft.layer, numbers=tuple(assign(v, units[m], f"the chart `{chart.name}`") for m, v in pairs))


def _fill_runs(chart: Chart, statement: s.Statement, call: s.Call, env: Env) -> None:
    if len(call.arguments) != 1 or len(call.body) < 2 or call.where or chart.axes or statement.head.unit:
        message = "`runs` takes a study and two or more names, and its chart has no domain and no unit"
        raise env.error(Code.WRONG_ARGUMENTS, message, call, "write `runs(prices: gas_price, cost)`")
    chart.study = env.symbol(call.arguments[0], "study").name
    named = [env.declaration(node, "param", "var", "expr", "minimize", "maximize", "report") for node in call.body]
    for place, (node, one) in enumerate(zip(call.body, named, strict=True)):
        if one.axes or (place and isinstance(one, t.Param)):
            hint = f"declare one, as in `report total = ...;`, from `{env.span(node).text}`"
            raise env.error(Code.BAD_CHART, f"`{one.name}` is not a result without an index", node, hint)
    chart.columns = tuple(one.name for one in named)


def _named_in(expr: t.Expr) -> t.Declaration | None:
    """The name that an expression is, but for its sign, a constant factor or a sum over it."""
    match expr:
        case t.Ref():
            return expr.target
        case t.Piecewise():
            return expr.curve.target
        case t.Aggregate(name="sum", body=inner) | t.Add(terms=(inner,)) | t.Product(factors=(inner, t.Number())):
            return _named_in(inner)
    return None


def _subject(value: Value) -> str:
    named = _named_in(value.expr)
    return _short(named.name) if named else value.expr.span.text


def _title(values: Sequence[Value], unit: Unit) -> str:
    """What an axis shows, if all its layers show one thing, and in what unit."""
    shown = [value for value in values if not isinstance(value.expr, t.Number)] or values
    named, text = _named_in(shown[0].expr), _subject(shown[0])
    if named and 0 < len(named.description) <= _LONGEST_TITLE:
        text = named.description
    if len({_subject(value) for value in shown}) > 1 or (len(text) > _LONGEST_TITLE // 2 and not named):
        text = ""
    return f"{text} [{unit}]" if text and unit != NO_UNIT else text or str(unit)


def _tag_titles(layer: Layer, role: str) -> str:
    tags = [tag for tag in layer.tags if tag.role == role and tag.name]
    units = [tag.set.root.unit if tag.set and tag.set.root else NO_UNIT for tag in tags]
    return ", ".join(tag.name + f" [{unit}]" * (unit != NO_UNIT) for tag, unit in zip(tags, units, strict=True))


def _short(name: str) -> str:
    return name.rpartition(".")[2]
