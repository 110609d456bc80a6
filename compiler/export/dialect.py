"""What a user can ask of an exported file. With nothing asked, it is the one that all solvers read alike."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    objsense: bool = False  # MPS states that it maximises, instead of negating the objective
    fixed: bool = False  # MPS in fixed columns, which leave room only for numbered names
    numbered: bool = False  # `C1` and `R1` for names
    stamp: bool = False  # a column whose value tells this model from others, and comes back in every solution


PORTABLE = Dialect()
