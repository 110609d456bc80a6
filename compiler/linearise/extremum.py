"""`y = max(e_1, ..., e_n)`; `min` and `abs` are the same with signs changed.

    y >= e_k                                  for every k
    y <= e_k + M_k (1 - z_k),  sum z_k = 1    with binaries z, and M_k = (greatest y) - (least e_k)

The second line is left out where nothing gains from a larger y. A candidate that the bounds show can never be
the only greatest needs no binary, and the last one left is 1 minus the others.
"""

from __future__ import annotations

import numpy as np

from emlc.compiler.evaluate.constructs import Extremum
from emlc.compiler.index.arrays import Floats, Ints, Mask, run_starts
from emlc.compiler.linearise.big_m import BigM, Lowering


def lower_extremum(extremum: Extremum, relaxed: Mask, low: Lowering) -> None:
    site, owners = extremum.site, extremum.owners
    each, excess = site.each(owners, "candidate"), extremum.excess()
    low.matrix.add_rows(each.part("beyond"), excess, lower=0.0)
    way = "smaller" if extremum.sign > 0 else "larger"
    low.matrix.remark(site, int(relaxed.sum()), f"no binaries, as a {way} value costs nothing and breaks no row")
    if relaxed.all():
        return
    least, greatest = -low.bounds.greatest(-extremum.candidates), low.bounds.greatest(extremum.candidates)
    leader = _first_greatest(extremum, least)
    kept = np.flatnonzero(
        ~relaxed[owners] & ((greatest > least[leader][owners]) | (leader[owners] == np.arange(len(owners))))
    )
    last = np.roll(run_starts(owners[kept]), -1)
    binaries = low.matrix.add_binaries(each.take(kept[~last]).part("chosen"))
    others = binaries.summed(owners[kept[~last]], len(relaxed))
    unchosen = (1 - binaries).summed(np.flatnonzero(~last), len(kept)) + others.take(np.where(last, owners[kept], -1))
    crowded = np.flatnonzero(others.merged.counts > 1)
    low.matrix.add_rows(site.take(crowded).part("one"), others.take(crowded), upper=1.0)
    limit = _greatest_excess(extremum, kept, least, greatest, low)
    low.switched(each.take(kept).part("reaches"), excess.take(kept), unchosen, limit)
    needing = int(others.has_terms().sum())
    low.matrix.remark(
        site, needing, f"binaries choose the candidate, as it could not be shown that a {way} value is harmless"
    )
    low.matrix.remark(site, int((~relaxed).sum()) - needing, "no binaries, as the bounds show which candidate it is")


def relaxed_part(extremum: Extremum, relaxed: Mask) -> Extremum:
    entries, kept = np.flatnonzero(relaxed), np.flatnonzero(relaxed[extremum.owners])
    owners = np.cumsum(relaxed)[extremum.owners[kept]] - 1
    return Extremum(extremum.site, extremum.columns[entries], extremum.sign, extremum.candidates.take(kept), owners)


def _greatest_excess(extremum: Extremum, kept: Ints, least: Floats, greatest: Floats, low: Lowering) -> BigM:
    """How far some other candidate can exceed each kept one. Two candidates are compared directly, which is tighter."""
    candidates, owners = extremum.candidates, extremum.owners[kept]
    top = _first_greatest(extremum, greatest)
    second = _first_greatest(extremum, np.where(np.isin(np.arange(len(least)), top), -np.inf, greatest))
    rival = np.where(top[owners] == kept, second[owners], top[owners])
    gap = low.limit(candidates.take(rival) - candidates.take(kept))
    big_m = np.where(np.bincount(extremum.owners)[owners] <= 2, gap.values, greatest[rival] - least[kept])
    # Where a bound is missing, the error must find it in the one of the two that lacks it.
    above = np.where(np.isinf(big_m) & np.isfinite(greatest[rival]), -1, rival)
    below = np.where(np.isinf(big_m) & np.isinf(greatest[rival]), -1, kept)
    return BigM(candidates.take(above) - candidates.take(below), np.maximum(big_m, 0))


def _first_greatest(extremum: Extremum, values: Floats) -> Ints:
    best = np.flatnonzero(values == extremum.greatest(values)[extremum.owners])
    return best[run_starts(extremum.owners[best])]
