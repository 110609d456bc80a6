"""Quadratic objectives: against the naive evaluator, hand-worked optima, enumeration, HiGHS's QP solver and SCIP."""

import itertools
import os

import numpy as np
import pytest
from highspy import Highs, HighsModelStatus
from scipy.optimize import lsq_linear

import emlc
from emlc.solver.quadratic.qp import ScaledQp

from support import load, refusal, solve, values
from support.checkout import ROOT
from support.naive import Naive, Refused, Unclear
from support.random_models import Generator, text_of

MORE = int(os.environ.get("EMLC_SEEDS", "1"))
EXAMPLES = ROOT / "models" / "examples"


def test_random_sums_of_squares_have_the_values_of_the_naive_evaluator():
    compared = 0
    for seed in range(30 * MORE):
        make, naive = Generator(seed), Naive()
        make.risk = 0
        statements = [statement for statement in make.model() if statement.kind not in ("equation", "report")]
        domain, scope = make.domain({}, 1)
        base = make.linear(scope, 2)
        square = ("times", ("function", "abs", [make.data(scope, 1)]), ("times", base, base))
        square = make.one(square, ("if", make.condition(scope, 1), square, make.linear(scope, 1)))
        goal = statements.pop()
        goal.body = ("add", [goal.body, ("aggregate", "sum", domain, square, None)], "++")
        for statement in statements:
            statement.integer = False
        text = text_of([*statements, goal], seed)[0]
        try:
            model = load(text)
            naive.build(statements)
            found, rng = model.matrices(), np.random.default_rng(seed)
            x = rng.integers(-20, 20, len(found.cost)) / 4
            blocks = model._compiled.problem.columns
            names = [(block.name, tuple(block.keys.labels(at))) for block in blocks for at in range(block.keys.size)]
            point = {(name, key): x[names.index((name, tuple(map(str, key))))] for name, key in naive.columns}
            expected = naive.report(goal, point)[()]
        except (Refused, Unclear):
            continue
        except emlc.ModelError as refused:
            assert all(cause.code.value.startswith("E4") for cause in refused.diagnostics), text
            continue
        assert x @ found.Q @ x / 2 + found.cost @ x + found.offset == pytest.approx(expected, abs=1e-7), text
        assert model._compiled.listings(x, None, None).values[goal.name].values[0] == pytest.approx(expected), text
        compared += found.Q.nnz > 0
    assert compared > 6 * MORE


def random_model(seed, integers=0, unit=1.0, price=1.0):
    """A convex objective that is often singular. `unit` and `price` rescale the same problem."""
    rng, width = np.random.default_rng(seed), 6
    lines, names = [], [f"x{j}" if j < integers else f"(x{j} / {unit})" for j in range(width)]

    def form():
        terms = zip(rng.choice([0, 0, 1, -1, 2, 0.5], width), names, strict=True)
        return " + ".join(f"{factor} * {name}" for factor, name in terms)

    for j in range(width):
        low, high = rng.choice([0, -2, -np.inf]) * unit, rng.choice([3, 1, np.inf]) * unit
        lines.append(f"var x{j} integer >= -1, <= 1;" if j < integers else f"var x{j} >= {low}, <= {high};")
    for i in range(rng.integers(5)):
        lines.append(f"equation e{i}: {form()} {rng.choice(['<=', '>=', '=='])} {rng.integers(-2, 4)};")
    squares = [f"({form()} - {rng.integers(3)})^2" for _ in range(rng.integers(1, 6))] + [f"{rng.choice(names)}^2"]
    sense, sign = (("minimize", 1), ("maximize", -1))[seed % 2]
    return "\n".join([*lines, f"{sense} goal: {sign * price} * ({' + '.join(squares)} + {form()});"])


def by_scip(model, path):
    scip = pytest.importorskip("pyscipopt").Model()
    model.export(path, objsense=True)
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("limits/gap", 1e-6)
    scip.setParam("limits/absgap", 1e-5)
    scip.optimize()
    return scip.getObjVal() if scip.getStatus() in ("optimal", "gaplimit") else None


def assert_optimal(model, result):
    """The KKT conditions, which prove a convex optimum."""
    found, solution = model.matrices(), result._outcome.solution
    x, sense = solution.x, -1 if found.maximize else 1
    assert found.cost + found.Q @ x == pytest.approx(solution.duals.rows @ found.A + solution.duals.columns, abs=1e-7)
    for duals, at, lower, upper in (
        (solution.duals.columns, x, found.lower, found.upper),
        (solution.duals.rows, found.A @ x, found.row_lower, found.row_upper),
    ):
        assert (at >= lower - 1e-7).all() and (at <= upper + 1e-7).all()
        priced = abs(duals) > 1e-7
        assert at[priced] == pytest.approx(np.where(sense * duals > 0, lower, upper)[priced], abs=1e-6)


@pytest.mark.parametrize("seed", range(20 * MORE))
def test_a_random_qp_meets_the_kkt_conditions_in_any_units(seed):
    model = load(random_model(seed))
    result = model.solve()
    if result.status == "optimal":
        assert_optimal(model, result)
    elif result.status == "unbounded":
        boxed = [solve(random_model(seed).replace("inf", bound)).objective for bound in ("1e3", "1e4")]
        assert abs(boxed[1] - boxed[0]) > 10 and result._outcome.diagnosis.runaway
    else:
        assert solve(random_model(seed).rpartition("\n")[0]).status == result.status == "infeasible"
    for unit, price in (1e5, 1e7), (1e-3, 1e-6):
        other = load(random_model(seed, unit=unit, price=price)).solve(diagnosis_time=0)
        assert other.status == result.status
        assert result.status != "optimal" or other.objective / price == pytest.approx(result.objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(4 * MORE))
def test_cutting_planes_take_over_if_the_interior_point_method_fails(seed, monkeypatch):
    model = load(random_model(seed).replace("inf", "20"))
    expected = model.solve(diagnosis_time=0)
    monkeypatch.setattr(ScaledQp, "solve", lambda _: None)
    result = model.solve(diagnosis_time=0)
    assert (result.status, result.objective) == (expected.status, pytest.approx(expected.objective, rel=1e-5, abs=1e-5))


@pytest.mark.parametrize("seed", range(6 * MORE))
def test_a_random_miqp_has_the_best_objective_of_all_its_integers(seed):
    model = load(random_model(seed, integers=2).replace("inf", "20"))
    result, found = model.solve(gap=0, diagnosis_time=0), []
    for integers in itertools.product((-1, 0, 1), repeat=2):
        text = random_model(seed, integers=2).replace("inf", "20")
        for value in integers:
            text = text.replace("integer >= -1, <= 1", f"== {value}", 1)
        found.append(load(text).solve(diagnosis_time=0).objective)
    best = (max if seed % 2 else min)((value for value in found if value is not None), default=None)
    assert (result.status, result.objective) == (
        "infeasible" if best is None else "optimal",
        pytest.approx(best, abs=2e-5),
    )
    assert best is None or (result.gap <= 1e-5 and result.duals_from == "fixed_lp")


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("seed", range(2))
def test_other_solvers_read_the_export(seed, suffix, tmp_path):
    path = tmp_path / f"model.{suffix}"
    model = load(random_model(seed, integers=2).replace("inf", "20"))
    assert by_scip(model, path) == pytest.approx(model.solve(gap=0).objective, abs=1e-3)
    model = load(random_model(seed).replace("inf", "20"))
    held, read = model.to_highs(), Highs()
    read.setOptionValue("output_flag", False)
    assert "W815" in [
        warning.code.value for warning in model.export(path, objsense=True, fixed_mps=seed == 0 and suffix == "mps")
    ]
    read.readModel(str(path))
    for highs in held, read:
        highs.run()
        assert highs.getModelStatus() == HighsModelStatus.kOptimal
        assert highs.getObjectiveValue() == pytest.approx(model.solve().objective, abs=1e-4)


@pytest.mark.parametrize("integers", [0, 2])
def test_scip_solves_it_and_cbc_is_refused(integers):
    pytest.importorskip("pyscipopt")
    model = load(random_model(1, integers).replace("inf", "20"))
    result = model.solve(solver="scip")
    assert (result.status, result.objective) == ("optimal", pytest.approx(model.solve().objective, abs=1e-3))
    assert result.duals_from
    with pytest.raises(emlc.UsageError, match="quadratic"):
        model.solve(solver="cbc")


def test_the_dispatch_example_has_the_textbook_values():
    result = emlc.load(EXAMPLES / "economic_dispatch.eml").solve()
    assert list(values(result, "p").values()) == pytest.approx([393.2, 334.6, 122.2], abs=0.05)
    assert values(result, "price") == pytest.approx(9.148, abs=5e-4)


def test_the_portfolio_example_agrees_with_scip_and_its_frontier_rises(tmp_path):
    model = emlc.load(EXAMPLES / "portfolio.eml")
    result = model.solve(gap=0)
    assert result.objective == pytest.approx(by_scip(model, tmp_path / "model.lp"), abs=2e-5)
    assert f"{values(result, 'risk'):.2f} %" in (EXAMPLES / "portfolio.eml").read_text()
    variances = [run.objective for run in model.study("frontier", jobs=1).runs]
    assert variances == sorted(variances) and variances[3] == pytest.approx(result.objective, rel=1e-4)


def test_bounded_least_squares():
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(200, 120)), rng.normal(size=200)
    text = """set k = 1..200;  set j = 1..120;  param a(k, j);  param y(k);  var w(j) >= 0;
        minimize misfit: sum(k: (sum(j: a(k, j) * w(j)) - y(k))^2);"""
    model, expected = load(text, a=a, y=y), lsq_linear(a, y, (0, np.inf), "bvls")
    found = np.array(list(values(model.solve(), "w").values()))
    assert found == pytest.approx(expected.x, abs=1e-9) and ((found == 0) == (expected.x == 0)).all()
    assert model.matrices().Q.nnz == 200


BASE = "set t = 1..3;  var x >= -2, <= 5;  var y >= 0, <= 3;  var b binary;  var v(t where t > 1);\n"


@pytest.mark.parametrize(
    ("text", "objective", "binaries"),
    [
        ("minimize c: x^2 - x * y + y^2 - 3 * x;", -3, 0),
        ("maximize c: (10 - 2 * x) * x;", 12.5, 0),
        ("minimize c: x^2 - x * x + x;", -2, 0),
        ("minimize c: max(0, x - 1)^2 - 4 * x;", -8, 0),
        ("minimize c: (abs(x) - 1)^2 + x / 10;", -0.1025, 1),
        ("minimize c: (b * (1 + (x - 4)^2)) + (1 - b) * 9 + x;", 4.75, 0),
        (
            "param w(t) = {2: 1, 3: 2};  minimize c: sum(t: w(t) * v(t)^2 - v(t));  report r(t) = w(t) * v(t)^2;",
            -0.375,
            0,
        ),
        ("equation e: v(3) == 6;  minimize c: sum(t: (v(t) - v(t-1))^2 ?? 0);", 18, 0),
        ("expr q(t) = (x - t)^2;  minimize c: q(1) + mean(t: q(t--1)) * 3;", 2.75, 0),
        ("var n integer;  minimize c: (n - 2.4)^2 + (n - x)^2;", 0.16, 1),
        ("var p [kW];  minimize c [MW^2]: (p - 2 [MW])^2 + p * p;", 2, 0),
    ],
)
def test_forms(text, objective, binaries):
    model = load(BASE + text)
    result = model.solve(gap=0)
    assert (result.objective, values(result, "c")) == pytest.approx((objective, objective), abs=1e-9)
    assert model.matrices().integer.sum() - 1 == binaries and not result.diagnostics


def test_a_module_may_have_a_quadratic_cost_and_an_equation_may_be_soft():
    text = """use "m.eml" as a with (c = 1);  use "m.eml" as b with (c = 3);  minimize cost: a.cost + b.cost;
        equation need: a.p + b.p >= 8 with (penalty = 6);"""
    result = solve(text, {"m.eml": "param c;  var p >= 0;  minimize cost: c * p^2;"})
    assert (values(result, "a.p"), values(result, "b.cost"), result.objective) == pytest.approx((3, 3, 36))


def test_a_conflict_and_explain():
    model = load(BASE + "equation e: x + y >= 9;  minimize c: 2 * (x - 1)^2 + y * y - x * y + 4 * y;")
    assert {member.name for member in model.solve()._outcome.diagnosis.conflict} == {"e", "x", "y"}
    assert "c = 4 y + 2 (x - 1)^2 + y^2 - x * y" in model.explain("c")


def test_what_cannot_carry_a_quadratic_objective_refuses_it():
    model = load("var x;  minimize c: (x - 1)^2;  minimize d: x;  study s = lexicographic(c, d);")
    with pytest.raises(emlc.UsageError, match="quadratic"):
        model.solve(ranging=True)
    assert "`c` is quadratic" in str(model.study("s", jobs=1).runs[-1].diagnostics[0])


def test_rolling_and_stochastic_carry_the_squares():
    text = """set t = 1..6;  param d = 2;  var size >= 0;  var p(t);  minimize c: sum(t: (p(t) - d * t)^2) + size^2;
        equation within(t): p(t) <= size;  table cases = | name | d |  | low | 0 |  | high | 2 |;
        study roll = rolling(t, window = 3, step = 2, fix = {size});
        study hedge = stochastic(cases, first = {size});"""
    model = load(text.replace("|  |", "|\n|"))
    assert model.study("roll", jobs=1).objective == pytest.approx(model.solve().objective) == 83
    assert values(model.study("hedge", jobs=1), "size") == pytest.approx(6)  # 2 size = (12 + 10 + 8) - 3 size
    with pytest.raises(emlc.ModelError, match="of different steps"):
        load(text.replace("|  |", "|\n|").replace("d * t", "p(t--1)")).study("roll", jobs=1)
    with pytest.raises(emlc.ModelError, match="quadratic rows"):
        load(text.replace("|  |", "|\n|").replace("first = {size}", "first = {size}, aversion = 0.5")).study("hedge")


def test_no_time_gives_the_status_limit():
    assert load(random_model(2, integers=2)).solve(time_limit=0).status == "limit"


@pytest.mark.parametrize(
    ("text", "place", "cause", "remedy"),
    [
        ("minimize c: y^2 - x^2;", "x^2", "`c` is not convex: `x^2` bends it downwards along `x`", "positive factor"),
        ("maximize c: x^2;", "x^2", "not concave", "negative factor"),
        ("minimize c: x^2 + y^2 + 2.001 * x * y;", "2.001 * x * y", "not convex", "covariance"),
        ("minimize c: x * y;", "x * y", "not convex", "bounded integer"),
        ("minimize c: x^3;", "x^3", "`^` of a variable is not linear", "`x^2`"),
        ("minimize c: x * y^2;", "x * y^2", "higher degree", "curve"),
        ("minimize c: abs(x^2 - 1);", "x^2", "not linear", "curve"),
        ("minimize c: x^2 / y;", "y", "dividing", "report"),
        ("equation e: x^2 <= 1;", "x^2", "not linear", "only an objective"),
        ("minimize c: x^2;  equation e: c <= 1;", "c", "is quadratic", "only an objective"),
        ("expr e = x^2;", "x^2", "not linear", "only an objective"),
    ],
)
def test_refusals(text, place, cause, remedy):
    diagnostic = refusal(BASE + text)
    assert (diagnostic.code.value, diagnostic.span.text) == ("E211", place)
    assert cause in diagnostic.message
    assert remedy in diagnostic.hint
