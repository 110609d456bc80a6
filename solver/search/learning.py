"""Learns which choices pay, by Thompson sampling on the gain per second. Old experience fades."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Generic, TypeVar

import numpy as np

T = TypeVar("T")

_FADING = 0.985  # for each step's time
_HOPE = 0.5  # the gain that is taken for granted in a first step, so that everything is tried


class Experience(Generic[T]):
    """A gain is about 1 for a typical success, and time is counted in steps of full length."""

    def __init__(self, choices: Iterable[T], random: np.random.Generator) -> None:
        self.choices, self._random = list(choices), random
        self._gains, self._times = np.zeros((2, len(self.choices)))

    def choose(self) -> T:
        return self.choices[int(np.argmax(self._random.gamma(self._gains + _HOPE) / (self._times + _HOPE)))]

    def learn(self, choice: T, gain: float, time: float) -> None:
        self._gains *= _FADING**time
        self._times *= _FADING**time
        self._gains[self.choices.index(choice)] += gain
        self._times[self.choices.index(choice)] += time
