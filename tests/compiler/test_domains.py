"""Which entries a domain has, and that sparse ones cost what their entries cost."""

import pytest

from support import load, solve, values

NETWORK = """
set node = {n1, n2, n3}; set t = 1..2; set hub(node) = {n3, n1};
set line(a in node, b in node) = {(n2, n3), (n1, n2), (n1, n3), (n3, n3)};
param length(node) = {n1: 2, n2: 0, n3: 1};
"""


@pytest.mark.parametrize(
    ("domain", "entries"),
    [
        ("hub, t", "n3,1 n3,2 n1,1 n1,2"),
        ("line", "n2,n3 n1,n2 n1,n3 n3,n3"),
        ("(n, n) in line", "n3"),
        ("hub, (hub, b) in line", "n3,n3 n1,n2 n1,n3"),
        ("a in node, b in node where line(b, a)", "n2,n1 n3,n1 n3,n2 n3,n3"),
        ("a in node, b in node where (a, b) in line and a != b", "n1,n2 n1,n3 n2,n3"),
        ("a in node, b in node where a < b", "n1,n2 n1,n3 n2,n3"),
        ("a in hub, b in hub where a < b", "n3,n1"),
        ("node where not hub(node)", "n2"),
        ("node where length(node)", "n1 n3"),
        ("node where node in {n3, n2}", "n2 n3"),
        ('node where node == "n2" or last(node)', "n2 n3"),
        ("node, k in 0..length(node) - 1", "n1,0 n1,1 n3,0"),
        ("k in 3..6 where not first(k) and not last(k)", "4 5"),
        ("k in 0..5 where t(k)", "1 2"),
        ("line where length(a) > length(b)", "n1,n2 n1,n3"),
        ("hub, hub", "n3,n3 n3,n1 n1,n3 n1,n1"),
        ("k in 2..1", ""),
    ],
)
def test_entries_and_their_order(domain, entries):
    assert load(f"{NETWORK} var x({domain});").matrices().column_names == [f"x({key})" for key in entries.split()]


def test_a_bound_name_in_a_pattern_selects():
    result = solve(f"""{NETWORK} var flow(line, t) == t;
        report net(n in node) = sum((a, n) in line, t: flow(a, n, t)) - sum((n, b) in line, t: flow(n, b, t));
        report all = sum(line, t: flow(line, t));""")
    assert values(result, "net") == {"n1": -6, "n2": 0, "n3": 6}
    assert values(result, "all") == 12


def test_an_index_may_run_over_a_subset_or_a_superset():
    result = solve(f"{NETWORK} var x(hub) == length(hub); report r(node) = x(node);")
    assert values(result, "r") == {"n1": 2, "n2": 0, "n3": 1}


# Products of these sets have up to 1e25 entries, and their keys do not fit 64 bits.
VAST = """
set n = 1..100000;
set L(a in n, b in n, c in n, d in n, e in n) = {(1, 2, 3, 4, 5), (100000, 99999, 100000, 100000, 100000), (2, 1, 1, 1, 1)};
set M(a in n, b in n, c in n, d in n, e in n) = {(1, 2, 3, 4, 5), (5, 6, 7, 8, 9)};
param w(n, n, n, n, n) default 0 = {(1, 2, 3, 4, 5): 5, (100000, 100000, 100000, 100000, 100000): 2, (1, 1, 1, 1, 1): 0};
param v(n, n, n, n, n) = {(5, 6, 7, 8, 9): 4};
var x(L) == 1; var y(M) == 10; expr triple(L) = 3 * x(L);
"""  # noqa: E501
ALL, KEY = "a in n, b in n, c in n, d in n, e in n", "(a, b, c, d, e)"


@pytest.mark.parametrize(
    ("total", "value"),
    [
        (f"sum({ALL}: x{KEY})", 3),
        (f"sum({ALL}: triple{KEY})", 9),
        (f"sum({ALL}: a * x{KEY} / 2)", 50001.5),
        (f"sum({ALL}: x{KEY} - y{KEY})", -17),
        (f"sum({ALL}: w{KEY} * y{KEY})", 50),
        (f"sum({ALL}: w{KEY})", 7),
        (f"sum({ALL}: v{KEY} ?? 0)", 4),
        (f"sum({ALL}: x(a, b, c, d, e-1) ?? 0)", 2),
        (f"sum(a in n: sum(b in n, c in n: c * sum(d in n, e in n: x{KEY})))", 100004),
        (f"count({ALL} where L{KEY} or M{KEY})", 4),
        (f"count({ALL} where L{KEY} and not M{KEY})", 2),
        (f"count({ALL} where w{KEY} > 0)", 2),
        (f"count({ALL} where 3 < w{KEY})", 1),
        ("count(a in n, b in n where b == a + 1)", 99_999),
        ("count(a in n, b in n where a - 2 < b and b <= a)", 199_999),
        ("count(a in n, k in 0..2, b in n where b == a + k)", 299_997),
        ("sum(a in n: cumulative(a: 1))", 5_000_050_000),
    ],
)
def test_a_sparse_sum_never_builds_its_product(total, value):
    result = solve(f"{VAST} minimize goal: {total}; report again = {total};")
    assert (result.objective, values(result, "again")) == (value, value)


def test_keys_that_differ_by_two_to_the_64_are_told_apart():
    """With 65,536 labels a position, the fifth from the right weighs exactly 2^64."""
    result = solve("""
        set n = 0..65535;
        param p(n, n, n, n, n) default 0 = {(0, 0, 0, 0, 0): 1, (1, 0, 0, 0, 0): 2, (65535, 65535, 65535, 65535, 65535): 3};
        report r(k in 0..2) = p(k, 0, 0, 0, 0);""")  # noqa: E501
    assert values(result, "r") == {0: 1, 1: 2, 2: 0}
