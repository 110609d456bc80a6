"""`emlc lsp`, through a real LSP client."""

import os
import random

import pytest
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from support.checkout import ROOT
from support.editor import Editor

TANK = """# A tank of water.

unit EUR "euros";
set step;
param loss "share *lost*" = 0;
param price(step) [EUR/kWh] "price of heat";
var level(step) [kWh] "what it holds" >= 0;
"""
MODEL = """use std.finance;
use "tank.eml" as north with (step = hour, price = tariff);
set hour = 1..3;
param tariff(hour) [EUR/kWh] from "absent.csv";
param size [kW] "😀 cafe\u0301" = 5; param twice = 2 * size;
equation full(h in hour): north.level(h) <= twice * 1 [h];
minimize cost: finance.annuity(0.1, 5) * sum(hour: tariff(hour) * north.level(hour));
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    editor = Editor(tmp_path_factory.mktemp("workspace"))
    yield editor
    assert editor.quit() == 0


@pytest.fixture
def editor(running):
    yield running
    for path in list(running.texts):
        running.close(path)
    running.messages.clear()


@pytest.fixture
def model(editor, tmp_path):
    """It is never saved, and its data is not there."""
    (tmp_path / "tank.eml").write_text(TANK, "utf-8")
    assert editor.type(tmp_path / "my modèl.eml", MODEL) == []
    return tmp_path / "my modèl.eml"


def marks(editor, path, text):
    return [editor.marked(path.as_uri(), problem.range) for problem in editor.type(path, text)]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_errors_show_past_syntax_errors_and_none_follows_from_them(editor, model, end):
    text = MODEL.replace("2 * size", "2 * sise").replace("1..3;", "1..3").replace("from", "form") + "var x >= ;"
    assert marks(editor, model, text.replace("\n", end)) == ["3", "form", "sise", ";"]
    assert editor.type(model, MODEL) == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("expr e =\nvar x >= 0;\nexpr f = x + y; expr g = e;", ["x", "y"]),
        ('use "gone.eml" as g;\nexpr e = g.x;\nexpr f = y;', ['"gone.eml"', "y"]),
        ('use "tank.eml" with (step = ;\nexpr e = tank.level(1);', [";"]),
        ("parm p = 1;\nexpr e = p;", ["parm"]),
        ('use "my modèl.eml" as again;', ['"my modèl.eml"']),
        ("var x; param idle = 1; minimize c: x;", ["idle"]),
        ("", []),
    ],
)
def test_each_mistake_is_marked_once(editor, model, text, expected):
    assert marks(editor, model, text) == expected


def test_a_pipe_is_never_read(editor, model):
    os.mkfifo(model.with_name("pipe.csv"))
    assert marks(editor, model, 'use "pipe.csv" as p; set s from "pipe.csv";') == ['"pipe.csv"']


def test_an_unsaved_module_counts_for_its_user(editor, model):
    tank = model.with_name("tank.eml")
    problems = editor.type(tank, TANK + "expr e = nothing;")
    assert [problem.severity for problem in problems] == [1, 4, 4]  # its two inputs are hints
    (problem,) = editor.published(model).diagnostics
    assert editor.marked(model.as_uri(), problem.range) == '"tank.eml"'
    cause = problem.related_information[0].location
    assert (cause.uri, editor.marked(cause.uri, cause.range)) == (tank.as_uri(), "nothing")
    editor.close(tank)
    assert not editor.published(tank).diagnostics and not editor.published(model).diagnostics
    tank.write_text(TANK.replace("level", "content"), "utf-8")
    change = lsp.FileEvent(tank.as_uri(), lsp.FileChangeType.Changed)
    editor.notify(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES, lsp.DidChangeWatchedFilesParams([change]))
    assert len(editor.published(model).diagnostics) == 2


@pytest.mark.parametrize(
    ("at", "code", "text"),
    [
        ("north.le‸vel(h)", "var north.level(step) [kWh] >= 0", "\nwhat it holds"),
        ("<= tw‸ice", "param twice [kW]", ""),
        ("twice ‸* 1", "twice * 1 [h]", "\nin kW\\*h"),
        ("level(‸h)", "h", "\nan index over hour"),
        ("‸north.level", 'use "tank.eml" as north', "\nA tank of water."),
        ("[‸EUR", "unit EUR", "\neuros"),
    ],
)
def test_hover(editor, model, at, code, text):
    assert editor.ask("hover", model, at).contents.value == f"```eml\n{code}\n```{text}"


@pytest.mark.parametrize(
    ("at", "file", "name"),
    [
        ("north.l‸evel", "tank.eml", "level"),
        ("annu‸ity", "finance.eml", "annuity"),
        ("std.fin‸ance", "finance.eml", ""),
    ],
)
def test_definition(editor, model, at, file, name):
    found = editor.ask("definition", model, at)
    assert found.uri.endswith(file) and editor.marked(found.uri, found.range) == name


def test_references_and_rename_reach_closed_files(editor, model):
    (other := model.with_name("other.eml")).write_text('use "tank.eml"; expr level = tank.level(1);', "utf-8")
    found = editor.ask("references", model, "l‸evel", context=lsp.ReferenceContext(include_declaration=True))
    assert [editor.marked(place.uri, place.range) for place in found] == ["level"] * 4
    changes = editor.ask("rename", model, "l‸evel", new_name="held").changes
    assert {uri: editor.edited(uri, edits) for uri, edits in changes.items()} == {
        model.as_uri(): MODEL.replace("level", "held"),
        model.with_name("tank.eml").as_uri(): TANK.replace("level", "held"),
        other.as_uri(): 'use "tank.eml"; expr level = tank.held(1);',
    }
    assert editor.messages == []


@pytest.mark.parametrize(
    ("at", "expected", "warns"),
    [
        ("tw‸ice", MODEL.replace("twice", "new"), False),
        ("fin‸ance.annuity", MODEL.replace("finance;", "finance as new;").replace("finance.", "new."), False),
        ("ta‸riff", MODEL.replace("tariff", "new"), True),
        ("ho‸ur", MODEL.replace("hour", "new"), True),
    ],
)
def test_rename(editor, model, at, expected, warns):
    ((uri, edits),) = editor.ask("rename", model, at, new_name="new").changes.items()
    assert editor.edited(uri, edits) == expected
    assert ["column" in message for message in editor.messages] == [True] * warns


@pytest.mark.parametrize(
    ("more", "at", "name", "cause"),
    [
        ("", "annu‸ity", "a", "library"),
        ("", "tw‸ice", "size", "declared twice"),
        ("", "tw‸ice", "a b", "cannot be a name"),
        ("param n = 1; report r = sum(i in hour: i * n);", "* ‸n)", "i", "means something else"),
        ("var x >= twice +;", "tw‸ice", "new", "syntax errors"),
    ],
)
def test_a_harmful_rename_is_refused(editor, model, more, at, name, cause):
    editor.type(model, MODEL + more)
    with pytest.raises(JsonRpcException, match=cause):
        editor.ask("rename", model, at, new_name=name)


def test_the_outline(editor, model):
    symbols = editor.ask("documentSymbol", model)
    assert [symbol.name for symbol in symbols] == [
        "finance",
        "north",
        "hour",
        "tariff",
        "size",
        "twice",
        "full",
        "cost",
    ]
    assert editor.marked(model.as_uri(), symbols[5].range) == "param twice = 2 * size;"


@pytest.mark.parametrize(
    ("typed", "first", "among"),
    [
        ("equation e(k in hour): si‸", ["k"], {"size", "north", "sum", "where"}),
        ("expr e = north.‸", ["step", "loss", "price", "level"], set()),
        ("param p [kW/E‸]", ["EUR"], {"kWh", "%"}),
        ('use "tank.eml" as south with (‸', ["step", "price", "loss"], set()),
        ('use "tank.eml" as south with (\n  step = hour,\n  ‸\n);', ["price", "loss"], set()),
        ("use std.‸", [], {"std.storage"}),
        ("equ‸", [], {"equation"}),
        ("# si‸", [], set()),
        ('param p "a si‸', [], set()),
    ],
)
def test_completion(editor, model, typed, first, among):
    editor.type(model, MODEL + typed.replace("‸", ""))
    labels = [item.label for item in editor.ask("completion", model, MODEL + typed)]
    assert labels[: len(first)] == first and among <= set(labels) and (among or labels == first)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("var size; expr e = 2 * sise;", "var size; expr e = 2 * size;"),
        ("var x [kWhh/h];", "var x [kWh/h];"),
        ("# A model\nvar x [widget];", "# A model\nunit widget;\nvar x [widget];"),
        ("var x\nvar y;", "var x;\nvar y;"),
        ("var x; equation e: 2 x <= 1;", "var x; equation e: 2 * x <= 1;"),
        ("var x; equation e: x =l= 1;", "var x; equation e: x <= 1;"),
        ("set t = 1..2; var x[t];", "set t = 1..2; var x(t);"),
    ],
)
def test_a_quick_fix_mends_the_model(editor, model, text, expected):
    (problem,) = editor.type(model, text)
    action, *_ = editor.ask("codeAction", model, range=problem.range, context=lsp.CodeActionContext([problem]))
    assert editor.edited(model.as_uri(), action.edit.changes[model.as_uri()]) == expected
    assert editor.type(model, expected) == []


def test_formatting(editor, model):
    editor.type(model, "var  x;var y;\r\n")
    edits = editor.ask("formatting", model, options=lsp.FormattingOptions(8, False))
    assert editor.edited(model.as_uri(), edits) == "var x;\r\nvar y;\r\n"
    editor.type(model, "var  x y;")
    assert not editor.ask("formatting", model, options=lsp.FormattingOptions(8, False))


def test_the_library_has_no_errors(editor):
    for path in sorted(ROOT.glob("stdlib/*.eml")):
        assert [each.message for each in editor.type(path, path.read_text("utf-8")) if each.severity < 3] == [], path


def test_half_typed_text_gets_answers(editor, model):
    choose, whole = random.Random(1), (ROOT / "stdlib/storage.eml").read_text("utf-8") + MODEL
    for _ in range(25):
        cut = choose.randrange(1, len(whole))
        editor.type(model, whole[:cut] + whole[cut + choose.choice([1, 5, 40, 10_000]) :])
        for request in ("hover", "definition", "completion"):
            editor.ask(request, model, whole[:cut] + "‸")
        editor.ask("documentSymbol", model)
    assert editor.messages == []
