"""Detects a file's encoding: by its byte-order mark, as UTF-8, or as Windows-1252 if that gives Western words."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "gbk", "cp932", "cp949")
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
_LETTER = "[À-ÖØ-öø-ÿœŒ]"
# What other code pages look like in Windows-1252: runs of accents, signs inside words, capitals after small letters.
_GARBLED = re.compile(
    rf"{_LETTER}{{3}}|^{_LETTER}{{2}}$|[^\0-\x7f]{{4}}|[a-zß-ÿ][À-ÖØ-Þ]|[ƒ†‡ˆ‹›˜¤¦¨¬¯¸ŸšžŠŽ]"
    r"|[£¥¹¼½¾¢©®¶][A-Za-zÀ-ÿ]|[a-zß-ÿ][³²„”™¿¡×÷±§][a-zß-ÿ]"
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")


class Undecodable(Exception):
    """A file's encoding cannot be told.

    `readings` are what the first doubtful word would be in each likely code page.
    """

    def __init__(self, line: int, cause: str, readings: dict[str, str] | None = None) -> None:
        self.line, self.cause, self.readings = line, cause, readings or {}

    @property
    def notes(self) -> list[str]:
        shown = ", ".join(f"`{word}` in {page}" for page, word in self.readings.items())
        return [f"its first such word is {shown}"] if shown else []


def is_encoding(name: str) -> bool:
    try:
        return "a,1\n".encode(name).decode(name) == "a,1\n" and not re.search("escape|idna|puny", name.lower())
    except (LookupError, ValueError):
        return False


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and a word of it that another Latin code page would spell otherwise, if any."""
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    known, doubt = marked or encoding or _unmarked_utf16(raw), ""
    try:
        text = raw.decode(known or "utf-8")
    except UnicodeError as trouble:
        line = raw.count(b"\n", 0, getattr(trouble, "start", 0)) + 1
        if known:
            raise Undecodable(line, f"is not {known.removesuffix('-sig')} text") from None
        text, doubt = _western(raw, line)
    if "\0" in text:
        raise Undecodable(text.count("\n", 0, text.index("\0")) + 1, "holds a zero byte, so it is not plain text")
    return (re.sub(r"\r\n?", "\n", text) if "\r" in text else text), doubt


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[0:200:2], raw[1:200:2]
    if 2 * odd.count(0) > len(odd) > 1:
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) > 1 else None


def _western(raw: bytes, line: int) -> tuple[str, str]:
    words = list(dict.fromkeys(_WORD.findall(raw)))
    spelled = {word: word.decode("cp1252", "replace") for word in words}
    if any(_UTF8_LETTER.search(word) and word.decode("utf-8", "ignore").encode() == word for word in words):
        cause = "is not UTF-8 text, though other parts seem to be"
    elif any("\ufffd" in text or _GARBLED.search(text) for text in spelled.values()):
        cause = "is not UTF-8 text, and does not say what it is"
    else:
        doubts = (text for word, text in spelled.items() if word.decode("cp1250", "replace") != text)
        return raw.decode("cp1252"), next(doubts, "")
    word, readings = next((w for w in words if w.decode("utf-8", "ignore").encode() != w), words[0]), {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings[page] = word.decode(page)
    raise Undecodable(line, cause, readings)
