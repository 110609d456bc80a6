"""The table option `order = "ascending"`: sorts a set's members as numbers, or as times."""

import numpy as np

from emlc.base.codes import Code
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.index.arrays import Ints
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation


def sorted_labels(labels: Labels, ev: Evaluator) -> Labels:
    return labels.take(_rising(labels, np.arange(len(labels)), ev))


def sorted_members(members: Relation, domain: Keys, ev: Evaluator) -> Relation:
    order = np.arange(members.size)
    for axis, codes in reversed(list(zip(domain.axes, members.columns, strict=True))):
        order = order[_rising(axis.labels, codes[order], ev)]
    return members.take(order)


def _rising(labels: Labels | None, codes: Ints, ev: Evaluator) -> Ints:
    if labels is None or not len(codes):
        return np.argsort(codes, kind="stable")
    if not (other := np.isnan(labels.numbers[codes])).any():
        return np.argsort(labels.numbers[codes], kind="stable")
    if (times := labels.times) and times.valid[codes].all():
        return np.argsort(times.instants[codes], kind="stable")
    label = labels.texts[codes[np.argmax(~times.valid[codes] & other if times else other)]]
    message = f'`order = "ascending"` sorts numbers or times, but `{ev.statement.name}` has the label `{label}`'
    raise ev.error(Code.BAD_INPUT, message, "sort the table's rows, and leave the option out")
