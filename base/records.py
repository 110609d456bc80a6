"""Immutable records that cost next to nothing to declare."""

from collections.abc import Collection
from dataclasses import MISSING, FrozenInstanceError, dataclass, fields
from typing import Any, NoReturn, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True)
def record(cls: type[T]) -> type[T]:
    """Makes a class an immutable record, like `dataclass(frozen=True, eq=False)`. Defaults must be plain values.

    `dataclass` compiles four methods for each class, at every start. These are ready made.
    """
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` works one out, which is slow too
    made: Any = dataclass(init=False, repr=False, eq=False)(cls)
    names = [field.name for field in fields(made)]
    defaults = {field.name: field.default for field in fields(made) if field.default is not MISSING}
    count = len(names)

    def fill(self: object, /, *values: object, **named: object) -> None:
        own, given = self.__dict__, len(values)
        if given == count and not named:
            own.update(zip(names, values))  # noqa: B905
            return
        own.update(defaults)
        own.update(zip(names, values), **named)  # noqa: B905
        if len(own) != count or given > count or (named and named.keys() - names[given:]):
            raise TypeError(f"{type(self).__qualname__}() {_mismatch(names, given, named, own)}")

    made.__init__, made.__repr__, made.__setattr__, made.__delattr__ = fill, _repr, _refuse, _refuse
    return cls


def _mismatch(names: list[str], given: int, named: Collection[str], filled: Collection[str]) -> str:
    """What is wrong with a call that has `given` positional arguments, and the keyword arguments `named`."""
    if given > len(names):
        return f"takes {len(names)} argument(s), but got {given}"
    for name in named:
        if name not in names[given:]:
            return f"got `{name}` twice" if name in names else f"has no field `{name}`"
    return "lacks " + ", ".join(f"`{name}`" for name in names if name not in filled)


def _repr(self: Any) -> str:
    parts = (f"{field.name}={getattr(self, field.name)!r}" for field in fields(self))
    return f"{type(self).__qualname__}({', '.join(parts)})"


def _refuse(self: object, name: str, value: object = None) -> NoReturn:
    raise FrozenInstanceError(f"cannot change `{name}`")
