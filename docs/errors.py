"""Writes the list at the end of errors.md from the codes: `python3 dev.py python docs/errors.py`."""

from pathlib import Path

from emlc.base.codes import Code

PAGE = Path(__file__).with_suffix(".md")
HEADER = "| code | cause |\n| --- | --- |\n"


def page() -> str:
    introduction = PAGE.read_text(encoding="utf-8").partition(HEADER)[0]
    return introduction + HEADER + "".join(f"| {code.value} | {code.cause} |\n" for code in Code)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
