"""`fit`, against dense sampling and against a search over all choices of points."""

import re

import numpy as np
import pytest

from support import load, refusal, solve, values

LAWS = {
    "power": ("300 * (q / 100)^0.6", 100, 14000, lambda q: 300 * (q / 100) ** 0.6),
    "convex": ("exp(q)", -2, 3, np.exp),
    "negative": ("-1 / q", 0.1, 10, lambda q: -1 / q),
    "wavy": ("3 + sin(q)", 0, 9, lambda q: 3 + np.sin(q)),
    "kink": ("1 + abs(q - 0.3)", -1, 1, lambda q: 1 + abs(q - 0.3)),
    "spike": (
        "2 + q / 9 + exp(-((q - 0.7003) * 3000)^2)",
        0,
        1,
        lambda q: 2 + q / 9 + np.exp(-(((q - 0.7003) * 3000) ** 2)),
    ),
    "from zero": ("q^0.6", 0, 50, lambda q: q**0.6),
    "through zero": ("q^3 - q", -2, 2, lambda q: q**3 - q),
}


def points_of(model, name="f"):
    lines = re.findall(r"= \{(.*)\}", model.explain(name))
    return [np.array([pair.split(": ") for pair in line.split(", ")], float).T for line in lines]


def fitted(law, option):
    """The points, the error that is reported and the one that a million samples show."""
    text, low, high, formula = LAWS[law]
    model = load(f"curve f = fit(q in {low}..{high}: {text}, {option});")
    ((x, y),), (note,), q = points_of(model), model.notes, np.linspace(low, high, 1_000_001)
    assert (x[0], x[-1]) == (low, high)
    assert y == pytest.approx(formula(x), rel=1e-5, abs=1e-8)
    assert ("reaches zero" in note) == ("zero" in law)
    true = formula(q)
    error = (abs(np.interp(q, x, y) - true) / (abs(true).max() if "zero" in law else abs(true))).max()
    return x, float(re.search(r"error is (\S+) %", note)[1]) / 100, error


def fewest_segments(law, tolerance):
    """Breadth first over 300 places, with no use of convexity."""
    _, low, high, formula = LAWS[law]
    q = np.geomspace(low, high, 300) if low > 0 else np.linspace(low, high, 300)
    y, steps = formula(q), np.full(300, np.inf)
    steps[0] = 0
    for a in range(299):
        run, later = q[a + 1 :] - q[a], y[a + 1 :]
        chords = y[a] + np.outer((later - y[a]) / run, run)
        fits = np.tril(abs(chords - later) / abs(later)).max(axis=1) <= tolerance
        steps[a + 1 :][fits] = np.minimum(steps[a + 1 :][fits], steps[a] + 1)
    return steps[-1]


@pytest.mark.parametrize("law", [law for law in LAWS if law != "spike"])
def test_the_tolerance_is_met_and_the_true_error_is_reported(law):
    _, reported, error = fitted(law, "tolerance = 0.01")
    assert error <= 0.01 + 1e-8
    assert reported == pytest.approx(error, rel=2e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "tolerance"),
    [("power", 0.02), ("convex", 0.02), ("negative", 0.02), ("kink", 0.02), ("wavy", 0.02), ("wavy", 0.09)],
)
def test_no_choice_of_points_needs_fewer(law, tolerance):
    assert len(fitted(law, f"tolerance = {tolerance}")[0]) - 1 <= fewest_segments(law, tolerance)


@pytest.mark.parametrize(("law", "segments"), [("power", 1), ("power", 4), ("convex", 3), ("wavy", 4), ("spike", 1)])
def test_a_number_of_segments_gets_the_least_error(law, segments):
    x, reported, error = fitted(law, f"segments = {segments}")
    assert len(x) == segments + 1
    assert reported == pytest.approx(error, rel=2e-3)
    assert law == "spike" or fewest_segments(law, 0.98 * error) > segments


def test_each_entry_has_its_own_range_points_and_units():
    text = """
        unit EUR;  set tech = {line, law};
        param m(tech) = {line: 1, law: 0.5};  param top(tech) [MW] = {line: 2, law: 9};
        curve f(tech) [kW -> kEUR] = fit(q in 100..top(tech): 5000 [EUR] * (q / 1 [MW])^m(tech), tolerance = 0.001);
        report at(tech) [EUR] = piecewise(f(tech), 1.44 [MW]);
    """
    model = load(text)
    line, law = points_of(model)
    assert line.tolist() == [[100, 2000], [0.5, 10]]
    assert law[:, -1].tolist() == [9000, 15]
    assert re.match(r"`f` is fitted with 2 to \d\d points; .* in `f\(law\)`", model.notes[0])
    assert values(model.solve(), "at") == pytest.approx({"line": 7200, "law": 6000}, rel=1e-3)


def test_rounding_noise_at_a_zero_is_no_coefficient():
    text = """curve f = fit(q in 1.5707963267948966..6: cos(q), tolerance = 0.001);
        var x;  var on binary;  minimize low: piecewise(f, x, on = on);"""
    assert solve(text).objective == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("q in 0..1: 1 / q, tolerance = 0.01", "not finite"),
        ("q in 0..1: log(q), segments = 3", "not finite"),
        ("q in -1..1: sqrt(q), segments = 3", "not finite"),
        ("q in 0..1000: exp(q), segments = 3", "not finite"),
        ("q in 0..1: 1 / (q - 0.3123), segments = 3", "not finite"),
        ("q in 1..2: tan(q), tolerance = 0.1", "not finite"),
        ("q in 0..1: 1000 * q + 0.001 / (q - 0.3123), segments = 3", "not finite"),
        ("q in 0..1: 1000 * q + 0.001 / (q - 0.3123), tolerance = 0.01", "not finite"),
        ("q in 0..2.5: 1 + floor(q), tolerance = 0.01", "cannot follow a jump"),
        ("q in 1..9: q^2, tolerance = 1e-9", "at most 500 segments"),
        ("q in 2..1: q, segments = 1", "over 2..1"),
        ("q in 0..inf: q, segments = 1", "over 0..inf"),
        ("q in 1..2: q, segments = 1.5", "counted from 1"),
        ("q in 1..2: q, tolerance = 5", "between 0 and 1"),
    ],
)
def test_a_bad_fit_is_refused(call, cause):
    diagnostic = refusal(f"\ncurve f = fit({call});")
    assert (diagnostic.code.value, diagnostic.span.line) == ("E502", 2)
    assert cause in f"{diagnostic.message} {diagnostic.hint}"
