"""Invents small models as trees of tuples, and writes them as text. All of them pass the checks that need no data."""

import itertools
import random
from dataclasses import dataclass
from typing import NamedTuple

SIGNS = ["==", "!=", "<", "<=", ">", ">="]


class Domain(NamedTuple):
    binders: tuple = ()
    condition: tuple | None = None


@dataclass
class Statement:
    """`axes` names the set of each index, with None for a range."""

    kind: str
    name: str
    domain: Domain = Domain()  # noqa: RUF009
    axes: tuple = ()
    root: str | None = None
    data: list | dict | None = None
    default: object = None
    label_set: str | None = None
    body: tuple | None = None
    sense: str | None = None
    right: tuple | None = None
    lower: tuple | None = None
    upper: tuple | None = None
    integer: bool = False
    written: str | None = None  # the text of a set's or a parameter's `data`, if it is not a plain list
    formula: tuple | None = None  # of a set: an operator with two sets, or `setof` with a domain and names
    recurs: bool = False


class Generator:
    """A scope maps each bound name to its set. `T` holds integers, `A` and `B` words, and `U` is their union."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.statements = {}
        self.names = itertools.count()
        self.risk = self.random.choice([0, 0.05, 0.15, 0.5])  # how often a gap is left unguarded

    def model(self):
        self.sets()
        self.tables()
        for _ in range(self.random.randint(0, 2)):
            self.computed_set()
        for _ in range(self.random.randint(0, 2)):
            self.computed_param()
        for _ in range(self.random.randint(0, 2)):
            self.set_by_formula()
        if self.chance(0.5):
            self.recurrence("param", "q", self.data)
        for _ in range(3):
            domain, scope = self.domain({}, 1, least=0)
            bounds = {side: self.data(scope, 1) for side in ("lower", "upper") if self.chance(0.2)}
            self.declare("var", "x", domain, scope, integer=self.chance(0.2), **bounds)
        for _ in range(self.random.randint(0, 2)):
            domain, scope = self.domain({}, 1, least=0)
            self.declare("expr", "e", domain, scope, body=self.linear(scope, 2))
        if self.chance(0.3):
            self.recurrence("expr", "e", self.linear)
        for _ in range(2):
            self.equation()
        self.declare("minimize", "cost", Domain(), {}, body=self.linear({}, 3))
        for _ in range(2):
            domain, scope = self.domain({}, 1, least=0)
            body = self.linear(scope, 3)
            body = ("function", "max", [body, self.linear(scope, 1)]) if self.chance(0.3) else body
            self.declare("report", "r", domain, scope, body=body)
        return list(self.statements.values())

    def chance(self, share):
        return self.random.random() < share

    def one(self, *options):
        return self.random.choice(options)

    def some(self, items, share):
        kept = [item for item in items if self.chance(share)]
        self.random.shuffle(kept)
        return kept

    def declare(self, kind, stem, domain, scope, **fields):
        name = f"{stem}{next(self.names)}"
        self.statements[name] = Statement(kind, name, domain, tuple(scope.values()), **fields)
        return self.statements[name]

    def of_kind(self, *kinds):
        return [one for one in self.statements.values() if one.kind in kinds and not one.label_set]

    def root(self, over):
        return over and self.statements[over].root

    # Statements

    def sets(self):
        steps = self.one([1, 2, 3, 4], [0, 1, 2], [2, 4, 5, 7], [3, 1, 2, -1])
        for name, labels in ("A", ["a", "b", "c", "d"]), ("B", ["u", "a", "v"]), ("T", steps):
            members = [(label,) for label in (labels if name == "T" else self.some(labels, 1))]
            self.statements[name] = Statement("set", name, axes=(name,), root=name, data=members)
        both = list(dict.fromkeys(self.statements["A"].data + self.statements["B"].data))
        self.statements["U"] = Statement("set", "U", axes=("U",), root="U", data=both, written="A union B")
        for width in (1, 1, 1, 2, 2, self.one(2, 3)):
            domain, scope, keys = self.plain_domain(width)
            made = self.declare("set", "S", domain, scope, data=self.some(keys, 0.75 if width == 1 else 0.5))
            made.root = self.root(made.axes[0])

    def plain_domain(self, width):
        simple = [one for one in self.of_kind("set") if len(one.axes) == 1 and one.data is not None]
        sets = [self.random.choice(simple[:4] if self.chance(0.7) else simple) for _ in range(width)]
        scope = {f"i{next(self.names)}": one.name for one in sets}
        keys = [sum(key, ()) for key in itertools.product(*(one.data for one in sets))]
        return Domain(tuple(("set", (name,), over) for name, over in scope.items())), scope, keys

    def tables(self):
        for width in (0, 1, 1, 1, 2, 2):
            domain, scope, keys = self.plain_domain(width)
            given = self.some(keys, self.one(1, 0.8, 0.4)) if width else keys
            data = {key: self.one(0, 1, 1, 2, 2, -1, 4) for key in given}
            made = self.declare("param", "p", domain, scope, data=data, default=self.one(None, None, 0, 0, 2))
            if width and keys and len(given) == len(keys) and self.chance(0.5):
                made.written = f"{{{', '.join(str(data[key]) for key in keys)}}}"
        for _ in range(2):
            domain, scope, keys = self.plain_domain(1)
            over = self.random.choice([one for one in self.of_kind("set") if len(one.axes) == 1 and one.data])
            data = {key: self.random.choice(over.data)[0] for key in self.some(keys, 1 - self.risk)}
            default = over.data[0][0] if self.chance(1 - self.risk) else None
            self.declare("param", "kind", domain, scope, data=data, label_set=over.name, default=default)

    def computed_set(self):
        binders, scope = self.binders({}, self.one(1, 2), ranges=False)
        made = self.declare("set", "C", Domain(binders, self.condition(scope, 2)), scope)
        made.root = self.root(made.axes[0])

    def computed_param(self):
        domain, scope = self.domain({}, 1, least=0)
        if self.chance(0.25):
            over = self.one("A", "T")
            body = ("if", self.condition(scope, 1), self.member(scope, over), self.member(scope, over))
            self.declare("param", "kind", domain, scope, body=body, label_set=over)
        else:
            self.declare("param", "q", domain, scope, body=self.data(scope, 3), default=self.one(None, None, 0))

    def set_by_formula(self):
        if self.chance(0.5):
            domain, scope = self.domain({}, 1)
            names = self.some([name for name, over in scope.items() if over], 0.7)[:2]
            if not names:
                return
            formula, axes = ("setof", domain, names), [scope[name] for name in names]
        else:
            first = self.random.choice(self.of_kind("set"))
            roots = list(map(self.root, first.axes))
            second = self.random.choice([one for one in self.of_kind("set") if list(map(self.root, one.axes)) == roots])
            word = self.one("union", "inter", "diff")
            formula, axes = (word, first.name, second.name), list(first.axes)
            if word == "union":
                axes = [a if a == b else self.root(a) for a, b in zip(first.axes, second.axes, strict=True)]
        made = self.declare("set", "F", Domain(), dict(enumerate(axes)), formula=formula)
        made.root = self.root(axes[0])

    def recurrence(self, kind, stem, term):
        """Each entry reads the one before or after it, or all before it. A wrap or a step of 0 makes a circle."""
        domain, scope, _ = self.plain_domain(self.one(1, 1, 2))
        along, name = self.random.choice(list(scope)), f"{stem}{next(self.names)}"

        def own(member):
            return ("ref", name, [member if index == along else ("index", index) for index in scope])

        sign = self.one("-", "+", "-", "+", "--") if self.chance(self.risk) else self.one("-", "+")
        before = ("fallback", own(("lag", along, sign, ("number", self.one(1, 1, 2)))), self.data(scope, 0))
        if self.chance(0.25):
            earlier = Domain((("set", ("u",), scope[along]),), ("order", "<", "u", along))
            reduction = self.one("sum", "mean", *["max", "min"] * (kind == "param"))
            before = ("fallback", ("aggregate", reduction, earlier, own(("index", "u")), None), ("number", 1))
        before = self.one(before, ("times", self.data(scope, 0), before), ("divide", before, self.divisor(scope)))
        body = ("add", [before, term(scope, 1)], ["+", self.one("+", "-")])
        if kind == "param" and self.chance(0.5):
            test = ("logic", self.one("and", "or"), [("compare", ">", before, ("number", 1)), self.condition(scope, 0)])
            body = self.one(("function", "max", [body, self.data(scope, 0)]), ("if", test, self.data(scope, 1), body))
        elif self.chance(0.3):
            body = ("if", self.condition(scope, 0), term(scope, 0), body)
        self.statements[name] = Statement(kind, name, domain, tuple(scope.values()), body=body, recurs=True)

    def equation(self):
        domain, scope = self.domain({}, 2, least=0, bare=True)
        if self.chance(0.2):
            sides = {"lower": self.data(scope, 1), "upper": self.data(scope, 1)}
        else:
            sides = {"sense": self.one("<=", ">=", "=="), "right": self.one(self.data, self.linear)(scope, 2)}
        self.declare("equation", "row", domain, scope, body=self.linear(scope, 3), **sides)

    # Domains

    def binders(self, outer, count, ranges=True):
        scope, binders = dict(outer), []
        for _ in range(count):
            if ranges and self.chance(0.15):
                name = f"k{next(self.names)}"
                high = ("function", "min", [("function", "floor", [self.data(scope, 0)]), ("number", 3)])
                binders.append(
                    ("range", name, ("number", self.one(0, 1, -1)), self.one(high, ("number", 2)), self.one(1, 1, 2))
                )
                scope[name] = None
                continue
            over, names = self.random.choice(self.of_kind("set")), []
            for axis in over.axes if len(over.axes) > 1 else [over.name]:
                bound = [name for name in scope if self.root(scope[name]) == self.root(axis)]
                selects = len(over.axes) > 1 and bound and self.chance(0.6)
                names.append(self.random.choice(bound) if selects else f"i{next(self.names)}")
                scope.setdefault(names[-1], axis)
            binders.append(("set", tuple(names), over.name))
        return tuple(binders), scope

    def domain(self, outer, depth, least=1, bare=False):
        binders, scope = self.binders(outer, self.one(least, 1, 1, 2) if len(outer) < 4 else 1)
        return Domain(
            binders, self.condition(scope, depth) if self.chance(0.5 if binders else 0.15 * bare) else None
        ), scope

    # Labels

    def indices(self, scope, root):
        return [name for name, over in scope.items() if self.root(over) == root]

    def member(self, scope, over):
        root = self.root(over)
        names, counters = self.indices(scope, root), self.indices(scope, None)
        if root is None:
            numbers = [("index", name) for name in names + self.indices(scope, "T")]
            return self.one(("number", self.one(0, 1, 2)), *numbers, *numbers)
        if root == "T" and counters and self.chance(0.4):
            return ("spelled", ("index", self.random.choice(counters)), root)
        kinds = [one for one in self.statements.values() if self.root(one.label_set) == root]
        if kinds and self.chance(0.15):
            return self.ref(self.random.choice(kinds), scope)
        if self.chance(0.04):
            return (self.one("first_of", "last_of"), over)
        if len(scope) < 3 and self.chance(0.03):
            name = f"i{next(self.names)}"
            inner = {**scope, name: over}
            domain = Domain((("set", (name,), over),), self.condition(inner, 0) if self.chance(self.risk) else None)
            return ("best", self.one("argmin", "argmax"), domain, self.param(inner))
        if not names or self.chance(0.05):
            return ("label", self.random.choice(self.statements[root].data)[0])
        name = self.one(names[-1], self.random.choice(names))
        if self.chance(0.2):
            steps = [("number", 1), ("number", 1), ("number", 2), *(("index", name) for name in counters)]
            step = self.param(scope) if self.chance(0.2) else self.random.choice(steps)
            return ("lag", name, self.one("-", "+") if self.chance(0.5) else self.one("--", "++"), step)
        return ("index", name)

    def ref(self, target, scope):
        axes = [target.name] if target.kind == "set" and len(target.axes) == 1 else target.axes
        return ("ref", target.name, [self.relative(scope, over) or self.member(scope, over) for over in axes])

    def relative(self, scope, over):
        """Now and then an index over the union for a name over an operand, or the other way round."""
        roots = {"U": "AB", "A": "U", "B": "U"}.get(self.root(over), "")
        names = [name for root in roots for name in self.indices(scope, root)]
        return ("index", self.random.choice(names)) if names and self.chance(0.4) else None

    def near(self, scope, *kinds):
        """A reference, mostly to something that the newest indices fit."""
        roots = [self.root(over) for over in scope.values()]
        targets = self.of_kind(*kinds)
        weights = [1 + 8 * sum(self.root(axis) in roots[-2:] for axis in target.axes) for target in targets]
        return self.ref(self.random.choices(targets, weights)[0], scope)

    def guarded(self, node):
        return node if self.chance(self.risk) else ("fallback", node, ("number", self.one(0, 0, 1, 2)))

    # Expressions

    def param(self, scope):
        node = self.near(scope, "param")
        safe = self.statements[node[1]].default is not None and all(part[0] == "index" for part in node[2])
        return node if safe else self.guarded(node)

    def data(self, scope, depth):
        members = [name for name, over in scope.items() if over]
        numbers = self.indices(scope, "T") + self.indices(scope, None)
        deep = ["add", "times", "divide", "if", "fallback", "function", "aggregate", "aggregate", "truth", "cumulative"]
        match self.one("param", "param", "param", "number", "index", "ord", "card", *(deep if depth else ())):
            case "number":
                return ("number", self.one(0, 1, 2, 3, 0.5))
            case "index" if numbers:
                return ("index", self.random.choice(numbers))
            case "ord" if members:
                return ("ord", self.random.choice(members))
            case "card":
                return ("card", self.random.choice(self.of_kind("set")).name)
            case "add":
                return ("add", [self.data(scope, depth - 1) for _ in range(2)], ["+", self.one("+", "-")])
            case "times" | "fallback" as kind:
                return (kind, self.data(scope, depth - 1), self.data(scope, depth - 1))
            case "divide":
                return ("divide", self.data(scope, depth - 1), self.divisor(scope))
            case "if":
                return ("if", self.condition(scope, depth - 1), *(self.data(scope, depth - 1) for _ in range(2)))
            case "function":
                name, count = self.one(("abs", 1), ("min", 2), ("max", 3))
                return ("function", name, [self.data(scope, depth - 1) for _ in range(count)])
            case "truth":
                return ("times", ("number", 1), self.condition(scope, depth - 1))
            case "cumulative" if members:
                return ("cumulative", self.random.choice(members), self.data(scope, depth - 1))
            case "aggregate":
                name = self.one("sum", "sum", "sum", "count", "prod", "min", "max", "mean", "quantile")
                domain, inner = self.domain(scope, depth - 1)
                body = None if name == "count" else self.data(inner, depth - 1)
                body = ("function", "min", [("function", "abs", [body]), ("number", 2)]) if name == "prod" else body
                node = ("aggregate", name, domain, body, self.one(0, 0.25, 0.5, 1))
                return node if name in ("sum", "count", "prod") else self.guarded(node)
        return self.param(scope)

    def divisor(self, scope):
        return self.near(scope, "param") if self.chance(self.risk) else ("number", self.one(2, 4))

    def condition(self, scope, depth):
        members = [name for name, over in scope.items() if over]
        deep = ["and", "and", "and", "or", "not", "quantifier"]
        match self.one(
            "in", "in", "in", "compare", "order", "order", "same", "end", "number", *(deep if depth else ())
        ):
            case "in":
                node = self.near(scope, "set")
                return node if all(part[0] == "index" for part in node[2]) else self.guarded_test(node)
            case "order" if members:
                others = self.indices(scope, self.root(scope[members[-1]]))
                return ("order", self.one(*SIGNS), *self.some([members[-1], self.random.choice(others)], 1))
            case "same" if members:
                other = self.member(scope, scope[members[-1]])
                if other[0] in ("ref", "label") or (other[0] == "lag" and len(other[2]) == 2):
                    return ("compare", self.one("==", "==", "!="), *self.some([("index", members[-1]), other], 1))
            case "end" if members:
                return (self.one("first", "last"), self.random.choice(members))
            case "number":
                return self.data(scope, 0)
            case "and" | "or" as word:
                return ("logic", word, [self.condition(scope, depth - 1) for _ in range(self.one(2, 2, 3))])
            case "not":
                return ("not", self.condition(scope, depth - 1))
            case "quantifier":
                domain, inner = self.domain(scope, depth - 1)
                return ("aggregate", self.one("any", "all"), domain, self.condition(inner, depth - 1), None)
        left, right = self.data(scope, min(depth, 1)), self.one(("number", self.one(0, 1)), self.data(scope, 0))
        right = ("add", [right, ("number", 0)], "++") if right[0] == "index" else right  # two indices go by order
        return ("compare", self.one(*SIGNS), left, right)

    def guarded_test(self, node):
        return self.guarded(node) if any(part[0] in ("lag", "ref") for part in node[2]) else node

    def linear(self, scope, depth):
        deep = ["add", "add", "times", "times", "divide", "if", "fallback", "sum", "sum", "sum", "sum", "cumulative"]
        members = [name for name, over in scope.items() if over]
        match self.one("ref", "ref", *(deep if depth else ())):
            case "add":
                terms = [self.one(self.linear, self.linear, self.data)(scope, depth - 1), self.linear(scope, depth - 1)]
                terms += [terms[-1]] * self.chance(0.2)
                return ("add", terms, [self.one("+", "-") for _ in terms])
            case "times":
                factor = self.near(scope, "param") if self.chance(0.1 + self.risk) else self.data(scope, depth - 1)
                return ("times", *self.some([factor, self.linear(scope, depth - 1)], 1))
            case "divide":
                return ("divide", self.linear(scope, depth - 1), self.divisor(scope))
            case "if":
                branches = [self.linear(scope, depth - 1), self.one(self.linear, self.data)(scope, depth - 1)]
                return ("if", self.condition(scope, depth - 1), *self.some(branches, 1))
            case "fallback":
                return ("fallback", self.linear(scope, depth - 1), self.one(self.linear, self.data)(scope, depth - 1))
            case "cumulative" if members:
                return ("cumulative", self.random.choice(members), self.linear(scope, depth - 1))
            case "sum":
                domain, inner = self.domain(scope, depth - 1)
                node = ("aggregate", self.one(*["sum"] * 7, "mean"), domain, self.linear(inner, depth - 1), None)
                return node if node[1] == "sum" else self.guarded(node)
        node = self.near(scope, "var", "expr")
        return node if all(part[0] in ("index", "label") for part in node[2]) else self.guarded(node)


# Text


def text_of(statements, seed):
    """The statements in a shuffled order, and that order."""
    order = random.Random(seed).sample(statements, len(statements))
    return "".join(_statement(statement) + ";\n" for statement in order), [statement.name for statement in order]


def _statement(one):
    head = f"{one.kind} {one.name}" + (f"({_domain(one.domain)})" if any(one.domain) else "")
    match one.kind:
        case "set" if one.formula and one.formula[0] == "setof":
            return f"{head} = setof({_domain(one.formula[1])}: {_key(one.formula[2])})"
        case "set" if one.formula or one.written:
            return f"{head} = {one.written or '{1} {0} {2}'.format(*one.formula)}"
        case "set":
            return head if one.data is None else f"{head} = {{{', '.join(map(_key, one.data))}}}"
        case "param":
            head += f" in {one.label_set}" if one.label_set else ""
            default = "(1 - 1)" if one.default == 0 and len(one.axes) == 2 else _text(("label", one.default))
            head += f" default {default}" if one.default is not None else ""
            if one.written:
                return f"{head} = {one.written}"
            if one.body or not one.axes:
                return f"{head} = {_text(one.body) if one.body else one.data[()]}"
            return f"{head} = {{{', '.join(f'{_key(key)}: {value}' for key, value in one.data.items())}}}"
        case "var":
            bounds = [f" {sign} {_text(side)}" for sign, side in ((">=", one.lower), ("<=", one.upper)) if side]
            return head + " integer" * one.integer + ",".join(bounds)
        case "equation" if one.right:
            return f"{head}: {_text(one.body)} {one.sense} {_text(one.right)}"
        case "equation":
            return f"{head}: {_text(one.lower)} <= {_text(one.body)} <= {_text(one.upper)}"
    return f"{head}{':' if one.kind == 'minimize' else ' ='} {_text(one.body)}"


def _key(key):
    return f"({', '.join(map(str, key))})" if len(key) > 1 else str(key[0])


def _domain(domain):
    binders = [
        f"{one[1]} in {_text(one[2])}..{_text(one[3])}" + " by 2" * (one[4] == 2)
        if one[0] == "range"
        else f"{_key(one[1])} in {one[2]}"
        for one in domain.binders
    ]
    return ", ".join(binders) + (f" where {_text(domain.condition)}" if domain.condition else "")


def _text(node):
    match node:
        case "number" | "label", value:
            return f'"{value}"' if isinstance(value, str) else str(value)
        case "index", name:
            return name
        case "ord" | "card" | "first" | "last" | "first_of" | "last_of" as function, name:
            return f"{function}({name})"
        case "lag", name, sign, step:
            return f"{name} {sign} {_text(step)}"
        case "spelled", number, _:
            return _text(number)
        case ("ref", name, arguments) | ("function", name, arguments):
            return f"{name}({', '.join(map(_text, arguments))})" if arguments else name
        case "add", terms, signs:
            parts = (f"{sign} {_text(term)}" for sign, term in zip(signs, terms, strict=True))
            return f"({' '.join(parts).removeprefix('+ ')})"
        case "times" | "divide" | "fallback" as kind, left, right:
            sign = {"times": "*", "divide": "/", "fallback": "??"}[kind]
            return f"({_text(left)} {sign} {_text(right)})"
        case "compare", sign, left, right:
            return f"({_text(left)} {sign} {_text(right)})"
        case "order", sign, left, right:
            return f"({left} {sign} {right})"
        case "not", operand:
            return f"(not {_text(operand)})"
        case "logic", word, operands:
            return "(" + f" {word} ".join(map(_text, operands)) + ")"
        case "if", condition, then, otherwise:
            return f"(if {_text(condition)} then {_text(then)} else {_text(otherwise)})"
        case "best", name, domain, body:
            return f"{name}({_domain(domain)}: {_text(body)})"
        case "cumulative", name, body:
            return f"cumulative({name}: {_text(body)})"
        case "aggregate", name, domain, body, share:
            rest = (f": {_text(body)}" if body else "") + (f", {share}" if name == "quantile" else "")
            return f"{name}({_domain(domain)}{rest})"
    raise ValueError(node)
