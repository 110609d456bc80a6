"""A multi-armed bandit that learns which operators pay: discounted Thompson sampling on the gain per second."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Generic, TypeVar

import numpy as np

T = TypeVar("T")

_DISCOUNT = 0.985  # for each step's time
_PRIOR = 0.5  # the gain that is taken for granted in a first step, so that everything is tried


class Bandit(Generic[T]):
    """Chooses among `arms` by their past gains.

    A gain is about 1 for a typical success, and time is counted in steps of full length.
    """

    def __init__(self, arms: Iterable[T], random: np.random.Generator) -> None:
        self.arms, self._random = list(arms), random
        self._gains, self._times = np.zeros((2, len(self.arms)))

    def choose(self) -> T:
        return self.arms[int(np.argmax(self._random.gamma(self._gains + _PRIOR) / (self._times + _PRIOR)))]

    def learn(self, arm: T, gain: float, time: float) -> None:
        self._gains *= _DISCOUNT**time
        self._times *= _DISCOUNT**time
        self._gains[self.arms.index(arm)] += gain
        self._times[self.arms.index(arm)] += time
