"""How soon diagnostics follow an edit of the largest library module, as an LSP client sees it. The aim is 200 ms.

python3 dev.py python benchmarks/editor/diagnostics.py
"""

import statistics
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from support.editor import Editor  # noqa: E402

EDITS = {
    "no mistake": "report added = {};",
    "an unknown name": "report added = unknown_{};",
    "a syntax error": "report added = {} * (",
}


def main():
    path = max(ROOT.glob("stdlib/*.eml"), key=lambda path: path.stat().st_size)
    text, editor = path.read_text("utf-8"), Editor(ROOT)
    middle = text.index(";\n", len(text) // 2) + 2

    def milliseconds(line):
        start = time.perf_counter()
        errors = [each for each in editor.type(path, f"{text[:middle]}{line}\n{text[middle:]}") if each.severity == 1]
        return 1000 * (time.perf_counter() - start), len(errors)

    print(f"{path.name}, {len(text.splitlines())} lines: opened in {milliseconds('')[0]:.0f} ms")
    for name, line in EDITS.items():
        times, errors = zip(*(milliseconds(line.format(count)) for count in range(20)), strict=True)
        assert set(errors) == {name != "no mistake"}
        print(f"{name:16} median {statistics.median(times):4.0f} ms, slowest of 20 {max(times):4.0f} ms")
    editor.quit()


if __name__ == "__main__":
    main()
