"""A second evaluator of the language: entry by entry, with dicts and loops. It shares nothing with the engine.

It reads the trees of `random_models`. Where strict evaluation meets a fault that cannot change any value, such as
missing data times 0, it goes on and counts an excuse: the engine may then accept the model or refuse it.
"""

import math
import operator
import statistics
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter

COMPARE = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
FUNCTIONS = {"abs": abs, "min": min, "max": max, "floor": math.floor, "ceil": math.ceil}
GAPS = {"missing", "off the end"}  # `??` fills these. The other faults are "undefined" and "in a condition".


class Refused(Exception):
    """A fault reaches the matrix, a domain or a result."""


class Unclear(Exception):
    """Whether `??` steps in depends on an excuse, so two answers are right."""


@dataclass(frozen=True)
class Value:
    """A number, a label or a linear expression. An `absent` variable is also `void`, and so is a sum of none."""

    constant: object = 0
    terms: dict = field(default_factory=dict)
    faults: frozenset = frozenset()
    absent: bool = False
    void: bool = False
    excused: bool = False

    @property
    def zero(self):
        return not self.faults and self.constant == 0 and not any(self.terms.values())


def fault(*kinds):
    return Value(faults=frozenset(kinds))


def faults_of(values):
    return frozenset().union(*(value.faults for value in values))


def added(values):
    terms = {}
    for value in values:
        for column, coefficient in value.terms.items():
            terms[column] = terms.get(column, 0) + coefficient
    absent, void = all(value.absent for value in values), all(value.void for value in values)
    return Value(sum(value.constant for value in values), terms, faults_of(values), absent, void)


def scaled(value, factor):
    return replace(value, constant=value.constant * factor, terms={c: a * factor for c, a in value.terms.items()})


def sound(value):
    if value.faults:
        raise Refused(*value.faults)
    return value


ABSENT, IN_CONDITION = Value(absent=True, void=True), fault("in a condition")


class Naive:
    """After `build`: `columns` and `rows` by name and labels. `report` works out a report at a point."""

    def __init__(self):
        self.members, self.params, self.exprs, self.columns, self.rows = {}, {}, {}, {}, {}
        self.waiting, self.open, self.read = {}, set(), set()
        self.statements, self.excuses, self.point, self.infeasible = {}, 0, None, False

    def build(self, statements):
        for statement in statements:
            self.statements[statement.name] = statement
            if statement.kind != "report":
                getattr(self, "add_" + statement.kind)(statement)

    # Statements

    def add_set(self, statement):
        match statement.formula:
            case "setof", domain, names:
                found = [at for _, at in self.entries(replace(statement, domain=domain))]
                listed = list(dict.fromkeys(tuple(at[name][0].constant for name in names) for at in found))
            case "union", first, second:
                listed = self.members[first] + [key for key in self.members[second] if key not in self.members[first]]
            case word, first, second:
                listed = [key for key in self.members[first] if (key in self.members[second]) == (word == "inter")]
            case _:
                listed = statement.data
        self.members[statement.name] = [key for key, _ in self.entries(statement)] if listed is None else listed

    def add_param(self, statement):
        if statement.body is None:
            self.params[statement.name] = {key: Value(value) for key, value in statement.data.items()}
            return
        self.params[statement.name] = {}
        self.waiting[statement.name] = dict(self.entries(statement))
        for key in list(self.waiting[statement.name]):
            self.work_out(statement, key)
        ordered = self.params[statement.name]
        self.params[statement.name] = {key: ordered[key] for key in self.waiting.pop(statement.name)}

    def work_out(self, statement, key):
        """An entry of a computed parameter, which another entry of it may ask for first."""
        if key in self.params[statement.name]:
            return
        if (statement.name, key) in self.open:
            raise Refused("a circle")
        self.open.add((statement.name, key))
        before, value = self.excuses, self.value(statement.body, self.waiting[statement.name][key])
        if value.faults - {"missing"}:
            raise Refused(*value.faults)
        self.params[statement.name][key] = replace(value, void=False, absent=False, excused=self.excuses > before)

    def add_var(self, statement):
        for key, at in self.entries(statement):
            lower, upper = self.limits(statement, at)
            if statement.integer:
                lower, upper = (
                    (lower if math.isinf(lower) else math.ceil(lower)),
                    (upper if math.isinf(upper) else math.floor(upper)),
                )
            self.columns[statement.name, key] = lower, upper, statement.integer
            self.infeasible |= lower > upper

    def add_recurrence(self, statement):
        """A column and a row for each entry."""
        name, entries, needs = statement.name, dict(self.entries(statement)), {}
        self.exprs[name] = {key: Value(0, {(f"{name}.value", key): 1}) for key in entries}
        for key, at in entries.items():
            self.columns[f"{name}.value", key], self.read = (-math.inf, math.inf, False), set()
            row = added([self.exprs[name][key], scaled(sound(self.value(statement.body, at)), -1)])
            self.rows[f"{name}.step", key] = {c: a for c, a in row.terms.items() if a}, -row.constant, -row.constant
            needs[key] = {other for read, other in self.read if read == name}
        try:
            TopologicalSorter(needs).prepare()
        except CycleError:
            raise Refused("a circle") from None

    def add_expr(self, statement):
        if statement.recurs:
            self.add_recurrence(statement)
            return
        self.exprs[statement.name] = {key: sound(self.value(statement.body, at)) for key, at in self.entries(statement)}

    add_minimize = add_expr

    def add_equation(self, statement):
        for key, at in self.entries(statement):
            body = sound(self.value(statement.body, at))
            lower, upper = self.limits(statement, at)
            if statement.right:
                body = added([body, scaled(sound(self.value(statement.right, at)), -1)])
                lower, upper = {"<=": (-math.inf, 0), ">=": (0, math.inf), "==": (0, 0)}[statement.sense]
            lower, upper = lower - body.constant, upper - body.constant
            terms = {column: a for column, a in body.terms.items() if abs(a) > 1e-12}
            if terms or lower > 1e-9 or upper < -1e-9:
                self.rows[statement.name, key] = terms, lower, upper
                self.infeasible |= not terms or lower > upper

    def report(self, statement, point):
        self.point = point
        return {key: sound(self.value(statement.body, at)).constant for key, at in self.entries(statement)}

    def limits(self, statement, at):
        sides = (statement.lower, -math.inf), (statement.upper, math.inf)
        return [sound(self.value(side, at)).constant if side else free for side, free in sides]

    # Domains. `at` maps each bound name to its value and its set.

    def entries(self, statement):
        for at, doubtful in self.expand(statement.domain, {}):
            if doubtful:
                raise Refused("in a domain")
            yield tuple(value.constant for value, _ in at.values()), at

    def expand(self, domain, at):
        """Each entry, and whether a fault leaves it in doubt. A faulty range gives one entry with an unknown index."""
        found = [(at, False)]
        for binder in domain.binders:
            longer = []
            for outer, doubtful in found:
                inner = list(self.bind(binder, outer))
                self.excuses += doubtful and not inner
                longer += [(one, doubtful or unknown) for one, unknown in inner]
            found = longer
        for inner, doubtful in found:
            holds = self.value(domain.condition, inner) if domain.condition else Value(1)
            if holds.zero:
                self.excuses += doubtful
            else:
                yield inner, doubtful or bool(holds.faults)

    def bind(self, binder, at):
        match binder:
            case "range", name, low, high, step:
                ends = [self.whole(end, at) for end in (low, high)]
                if faults_of(ends):
                    yield {**at, name: (IN_CONDITION, None)}, True
                else:
                    for number in range(ends[0].constant, ends[1].constant + 1, step):
                        yield {**at, name: (Value(number), None)}, False
            case "set", names, over:
                sets = self.statements[over].axes if len(names) > 1 else [over]
                for member in self.members[over]:
                    inner = dict(at)
                    parts = zip(names, member, sets, strict=True)
                    if all(inner.setdefault(n, (Value(label), s))[0].constant == label for n, label, s in parts):
                        yield inner, False

    # Expressions

    def value(self, node, at):
        return getattr(self, "of_" + node[0])(at, *node[1:])

    def whole(self, node, at):
        value = self.value(node, at)
        if value.faults:
            return value
        return Value(round(value.constant)) if value.constant == round(value.constant) else fault("undefined")

    def excuse(self, value):
        self.excuses += 1
        return value

    def of_number(self, at, number):
        return Value(number)

    of_label = of_number

    def of_index(self, at, name):
        return at[name][0]

    def of_ord(self, at, name):
        value, over = at[name]
        return Value(self.members[over].index((value.constant,)) + 1)

    def of_card(self, at, name):
        return Value(len(self.members[name]))

    def of_first(self, at, name):
        return Value(int(self.of_ord(at, name).constant == 1))

    def of_last(self, at, name):
        return Value(int(self.of_ord(at, name).constant == len(self.members[at[name][1]])))

    def of_first_of(self, at, name):
        return Value(self.members[name][0][0]) if self.members[name] else fault("missing")

    def of_last_of(self, at, name):
        return Value(self.members[name][-1][0]) if self.members[name] else fault("missing")

    def of_best(self, at, name, domain, body):
        entries = list(self.expand(domain, at))
        values = [IN_CONDITION if doubtful else self.value(body, inner) for inner, doubtful in entries]
        if faults_of(values) or not values:
            return Value(faults=faults_of(values)) if values else fault("missing")
        numbers = [value.constant for value in values]
        return entries[numbers.index(FUNCTIONS[name[3:]](numbers))][0][domain.binders[0][1][0]][0]

    def of_lag(self, at, name, sign, step):
        step, members = self.whole(step, at), self.members[at[name][1]]
        if step.faults:
            return step
        place = self.of_ord(at, name).constant - 1 + (step.constant if sign[0] == "+" else -step.constant)
        if len(sign) == 2:
            place %= len(members)
        return Value(members[place][0]) if 0 <= place < len(members) else fault("off the end")

    def of_spelled(self, at, number, root):
        value = self.value(number, at)
        return value if value.faults or (value.constant,) in self.members[root] else fault("off the end")

    def of_ref(self, at, name, arguments):
        statement = self.statements[name]
        if statement.kind == "set":  # a number that spells no label is simply no member
            arguments = [argument[1] if argument[0] == "spelled" else argument for argument in arguments]
        labels = [self.value(argument, at) for argument in arguments]
        key = tuple(label.constant for label in labels)
        if faults := faults_of(labels):
            if not self.nothing_there(statement, labels):
                return Value(faults=faults)
            return self.excuse(ABSENT if statement.kind in ("var", "expr") else Value())
        if statement.kind == "set":
            return Value(int(key in self.members[name]))
        if statement.kind == "var":
            if (name, key) not in self.columns:
                return ABSENT
            return Value(self.point[name, key]) if self.point is not None else Value(0, {(name, key): 1})
        if statement.kind == "expr":
            self.read.add((name, key))
            if (value := self.exprs[name].get(key)) is None:
                return ABSENT
            if self.point is not None:
                total = value.constant + sum(a * self.point[column] for column, a in value.terms.items())
                return Value(total, void=value.void)
            return replace(value, absent=False)
        if key in self.waiting.get(name, ()):
            self.work_out(statement, key)
        if key in self.params[name]:
            self.excuses += self.params[name][key].excused
            return self.params[name][key]
        return fault("missing") if statement.default is None else Value(statement.default)

    def nothing_there(self, statement, labels):
        """Whether a reference is 0 whatever its faulty indices are."""
        if statement.kind == "param" and (statement.default != 0 or statement.label_set):
            return False
        name = statement.name
        keys = {**self.members, **self.params, **self.exprs}.get(name, [k for n, k in self.columns if n == name])
        return not any(all(a.faults or a.constant == b for a, b in zip(labels, key, strict=True)) for key in keys)

    def of_add(self, at, terms, signs):
        values = [self.value(term, at) for term in terms]
        return added([scaled(value, -1 if sign == "-" else 1) for value, sign in zip(values, signs, strict=True)])

    def of_times(self, at, left, right):
        return self.product(self.value(left, at), self.value(right, at), left, right)

    def of_divide(self, at, left, right):
        below = self.value(right, at)
        inverse = below if below.faults else fault("undefined") if below.zero else Value(1 / below.constant)
        return self.product(self.value(left, at), inverse, left, right)

    def product(self, a, b, left, right):
        for one, other, node, other_node in (a, b, left, right), (b, a, right, left):
            if one.void and not one.faults and self.varies(node):
                self.excuses += bool("in a condition" in other.faults or (other.faults and self.varies(other_node)))
                return replace(one, absent=a.absent or b.absent)
        if a.faults or b.faults:
            return self.excuse(Value()) if a.zero or b.zero else Value(faults=a.faults | b.faults)
        return replace(scaled(b, a.constant) if b.terms else scaled(a, b.constant), void=False, absent=False)

    def varies(self, node):
        if not isinstance(node, tuple | list):
            return False
        if node and node[0] == "ref" and self.statements[node[1]].kind in ("var", "expr"):
            return True
        return any(map(self.varies, node))

    def of_function(self, at, name, arguments):
        values = [self.value(argument, at) for argument in arguments]
        if faults_of(values):
            return Value(faults=faults_of(values))
        return Value(FUNCTIONS[name](*(value.constant for value in values)))

    def of_compare(self, at, sign, left, right):
        a, b = self.value(left, at), self.value(right, at)
        return IN_CONDITION if a.faults or b.faults else Value(int(COMPARE[sign](a.constant, b.constant)))

    def of_order(self, at, sign, left, right):
        """Two indices compare by the order of their set, or of the root set if their sets differ."""
        (a, over), (b, other) = at[left], at[right]
        members = self.members[over if over == other else self.statements[over].root]
        return Value(int(COMPARE[sign](members.index((a.constant,)), members.index((b.constant,)))))

    def of_not(self, at, operand):
        value = self.value(operand, at)
        return IN_CONDITION if value.faults else Value(int(value.zero))

    def of_logic(self, at, word, operands):
        doubtful = False
        for operand in operands:
            value = self.value(operand, at)
            if not value.faults and value.zero == (word == "and"):
                self.excuses += doubtful
                return Value(int(word == "or"))
            doubtful |= bool(value.faults)
        return IN_CONDITION if doubtful else Value(int(word == "and"))

    def of_if(self, at, condition, then, otherwise):
        holds = self.value(condition, at)
        if holds.faults:
            both_zero = self.value(then, at).zero and self.value(otherwise, at).zero
            return self.excuse(Value()) if both_zero else IN_CONDITION
        return self.value(otherwise if holds.zero else then, at)

    def of_fallback(self, at, wanted, otherwise):
        before, value = self.excuses, self.value(wanted, at)
        lacking = value.faults & GAPS or value.absent
        if self.excuses > before and not lacking and not (value.zero and self.value(otherwise, at).zero):
            raise Unclear
        if "in a condition" in value.faults or not lacking:
            return value
        self.excuses += "undefined" in value.faults
        return self.value(otherwise, at)

    def of_cumulative(self, at, name, body):
        over = at[name][1]
        so_far = self.members[over][: self.of_ord(at, name).constant]
        return replace(added([self.value(body, {**at, name: (Value(m), over)}) for (m,) in so_far]), absent=False)

    def of_aggregate(self, at, name, domain, body, share):
        values = []
        for inner, doubtful in self.expand(domain, at):
            value = self.value(body, inner) if body else Value(1)
            if doubtful:
                value = self.excuse(Value()) if value.zero and name in ("sum", "any") else IN_CONDITION
            values.append(value)
        if name in ("sum", "count"):
            return replace(added(values), absent=False)
        if faults := faults_of(values):
            return IN_CONDITION if name in ("any", "all") else Value(faults=faults)
        numbers = [value.constant for value in values]
        if name in ("any", "all", "prod"):
            return Value(+{"any": any, "all": all, "prod": math.prod}[name](numbers))
        if not values:
            return fault("missing")
        if name == "mean":
            return replace(scaled(added(values), 1 / len(values)), absent=False)
        if name == "quantile":
            quartiles = statistics.quantiles(numbers, method="inclusive") if len(numbers) > 1 else numbers * 3
            return Value([min(numbers), *quartiles, max(numbers)][round(share * 4)])
        return Value(FUNCTIONS[name](numbers))
