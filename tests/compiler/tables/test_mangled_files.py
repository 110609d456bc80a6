"""No table file, however broken, ends in a traceback.

For more seeds, run this file with their number as its argument, and `tests` on PYTHONPATH.
"""

import datetime as dt
import json
import random
import sys
from collections import Counter

import emlc
from emlc.compiler.tables.formats import csv_text

from support import load
from support.mutations import mutated
from support.table_files import old_workbook, open_document, parquet, repacked, workbook

MODEL = """
    table d = "d.{}" {}; set site from d; set t from d; set year = {{2020, 2025}}; set used(site, year) from d;
    param cost(site, t) [kW] from d; param share(site, t) from d; var x(site, t) [kW] >= cost(site, t) ?? 0;"""
TIMES = [dt.datetime(2030, 10, 27, hour) for hour in (1, 2, 3)]
COLUMNS = {"site": ["NA", "Köln", "007"], "t": TIMES, "year": [2020, 2025, 2020], "cost [W]": [1.5, 2, None]}
COLUMNS["share"] = [0.5, 0.25, 1]
LAST = ["x", dt.date(2030, 1, 1), ("=2000+SUM(C3:C3)-2000", 2020), "1,5", (1, "0%")]
BOOK = workbook(["Costs"], list(COLUMNS), *zip(*COLUMNS.values(), strict=True), LAST, merged=["A1:E1"])
BOOK = repacked(BOOK, lambda name, part: b"" if "theme" in name else part)
PARQUET = parquet(COLUMNS)
TEXT = (
    'Costs\n\nsite;t;year;cost [W];share\nNA;27.10.2030 01:00;2020;1.234,5;50%\n"Köln";27.10.2030 02:00;2025,0;−2;1\n'
)
OPTIONS = ["header = 3", "header = 2..3", 'range = "A2:E"', 'decimal = ","', 'dates = "mdy"', 'outside = "skip"']
OPTIONS += ['timezone = "Europe/Berlin"', 'labels = "exact"', 'encoding = "utf-16"', 'separator = ";"']
OPTIONS += ['header = "none"', 'index = "rows"', 'where = {"site": "NA"}', 'missing = {"-", 2}', 'time = {"t", "year"}']
OPTIONS += ['time = "t", timezone = "Europe/Berlin"', 'dates = "serial"', 'at = "*"', 'at = "1"', 'at = "*.*"']
ROWS = [list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]
OLD_BOOK, OPEN_BOOK = old_workbook(*ROWS), open_document(*ROWS)
HTML = "<table>" + "".join("<tr>" + "".join(f"<td colspan=1>{cell or ''}</td>" for cell in row) for row in ROWS)
RECORDS = [dict(zip(ROWS[0], row, strict=True), more={"list": [1, {"unit": "kW"}]}) for row in ROWS[1:]]
JSON = [json.dumps(each, default=str) for each in (RECORDS, COLUMNS, dict(enumerate(RECORDS)))]
NOTED = """# Units: t in UTC, cost in kW, "x" y
site,t,year,cost,unit,share
NA,27.10.2030 01:00 - 27.10.2030 02:00,2020,1.5,kW,1
Köln,20301027:0200,2025,2,kW,0.5

cost: the cost (kW)
"""


def with_other_bytes(raw, chance):
    at = chance.randrange(len(raw))
    other = chance.randbytes(chance.randint(1, 3))
    return chance.choice([raw[:at], raw[:at] + other + raw[at:], *[raw[:at] + other + raw[at + len(other) :]] * 4])


def mangled(chance):
    """The suffix and the content of a file."""
    match chance.randrange(14):
        case 8:
            return "xls", with_other_bytes(OLD_BOOK, chance)
        case 9:
            change = lambda part, xml: mutated(xml.decode(), chance).encode() if "content" in part else xml  # noqa: E731
            return "ods", repacked(OPEN_BOOK, change)
        case 10:
            return "xls", mutated(HTML, chance)
        case 11 | 12:
            return "json", mutated(chance.choice(JSON), chance)
        case 13:
            return "csv", mutated(NOTED, chance)
        case 0:
            return "parquet", with_other_bytes(PARQUET, chance)
        case 1:
            return "xlsx", with_other_bytes(BOOK, chance)
        case 2 | 3:
            name = chance.choice(["sheet1.xml"] * 4 + ["workbook.xml", "styles.xml", "Strings.xml", "xml.rels"])
            change = lambda part, xml: mutated(xml.decode(), chance).encode() if part.endswith(name) else xml  # noqa: E731
            return "xlsx", repacked(BOOK, change)
        case 4:
            return "csv", with_other_bytes(TEXT.encode(chance.choice(["utf-8", "utf-16", "cp1252"]), "replace"), chance)
        case 5:
            return "tsv", mutated(TEXT.replace(";", "\t"), chance)
    return "csv", mutated(TEXT, chance)


def outcomes(seeds, choose_reader):
    found = Counter()
    for seed in seeds:
        chance = random.Random(seed)
        suffix, content = mangled(chance)
        choose_reader(chance.choice([0, 10**9]))
        options = f"({chance.choice(OPTIONS)})" if chance.random() < 0.4 else ""
        try:
            load(MODEL.format(suffix, options), {f"d.{suffix}": content})
            found[suffix, "read"] += 1
        except emlc.ModelError as refused:
            assert str(refused).startswith("error[") and all(one.span for one in refused.diagnostics), seed
            found[suffix, "refused"] += 1
        except BaseException as crash:
            crash.add_note(f"seed {seed}")
            raise
    return found


def test_a_mangled_file_is_read_or_refused(monkeypatch, capfd):
    found = outcomes(range(400), lambda size: monkeypatch.setattr(csv_text, "_LARGE", size))
    assert len(found) == 14, found
    assert capfd.readouterr() == ("", "")


if __name__ == "__main__":
    print(outcomes(range(*map(int, sys.argv[1:])), lambda size: setattr(csv_text, "_LARGE", size)))
