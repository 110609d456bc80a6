"""Immutable records that cost next to nothing to declare."""

from dataclasses import MISSING, FrozenInstanceError, dataclass, fields
from typing import Any, NoReturn, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True)
def record(cls: type[T]) -> type[T]:
    """Like `dataclass(frozen=True, eq=False)`, for fields with plain defaults or none.

    That compiles four methods for each class, at every start. These are ready made, and leave it to the type checker
    that the arguments fit.
    """
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` works one out, which is slow too
    made: Any = dataclass(init=False, repr=False, eq=False)(cls)
    names = [field.name for field in fields(made)]
    defaults = {field.name: field.default for field in fields(made) if field.default is not MISSING}

    def fill(self: object, /, *values: object, **named: object) -> None:
        own = self.__dict__
        own.update(defaults)
        own.update(zip(names, values), **named)  # noqa: B905

    made.__init__, made.__repr__, made.__setattr__, made.__delattr__ = fill, _spell, _refuse, _refuse
    return cls


def _spell(self: Any) -> str:
    parts = (f"{field.name}={getattr(self, field.name)!r}" for field in fields(self))
    return f"{type(self).__qualname__}({', '.join(parts)})"


def _refuse(self: object, name: str, value: object = None) -> NoReturn:
    raise FrozenInstanceError(f"cannot change `{name}`")
