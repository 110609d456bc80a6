"""Checks the keyword arguments (options) of a call."""

from __future__ import annotations

from emlc.base.codes import Code
from emlc.base.diagnostics import did_you_mean, listed
from emlc.dsl.check.environment import Env
from emlc.dsl.syntax import nodes as s


def split_arguments(
    arguments: tuple[s.Node, ...], known: tuple[str, ...], env: Env
) -> tuple[list[s.Node], dict[str, s.Node]]:
    """Returns the positional arguments, and the keyword arguments by name. Each name must be `known`."""
    named: dict[str, s.Node] = {}
    for keyword in (argument for argument in arguments if isinstance(argument, s.Keyword)):
        if isinstance(keyword.target, s.Call):
            message, hint = f"there is no option `{env.span(keyword.target).text}`", "an option takes no indices"
            raise env.error(Code.WRONG_ARGUMENTS, message, keyword.target, hint)
        name = keyword.target.text
        if name in named:
            raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` is given twice", keyword.target)
        if name not in known:
            hint = did_you_mean(name, known) or f"the options here are {listed(known)}"
            raise env.error(Code.WRONG_ARGUMENTS, f"there is no option `{name}`", keyword.target, hint)
        named[name] = keyword.value
    return [argument for argument in arguments if not isinstance(argument, s.Keyword)], named
