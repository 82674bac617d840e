"""Sets of sensor sites, and searches for the best. A score is higher for a better set.

A unit is what is put on or left off as a whole: one site, or a left and right pair, because
nobody knows beforehand on which side a slip will come.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations

Sites = tuple[str, ...]
Score = Callable[[Sites], float]

_PLURALS = {"foot": "feet"}


def units_of(sites: Sequence[str], pairs: bool = True) -> dict[str, Sites]:
    """The units by name, such as `feet` or `waist`."""
    units: dict[str, Sites] = {}
    for site in sites:
        side, _, limb = site.partition("_")
        pair = (f"left_{limb}", f"right_{limb}")
        plural = _PLURALS.get(limb, f"{limb}s")
        if pairs and side in ("left", "right") and set(pair) <= set(sites) and plural not in sites:
            units[plural] = pair
        else:
            units[site] = (site,)
    return units


def joined(parts: Iterable[Sites]) -> Sites:
    """One set, in an order that does not depend on how it was built."""
    return tuple(sorted({site for part in parts for site in part}))


def name_of(sites: Sites, units: Mapping[str, Sites]) -> str:
    names = [name for name, unit in units.items() if set(unit) <= set(sites)]
    return "all" if len(names) == len(units) else " + ".join(names)


def combinations_of(units: Sequence[Sites]) -> list[Sites]:
    sizes = range(1, len(units) + 1)
    return [joined(chosen) for size in sizes for chosen in combinations(units, size)]


def forward_selection(units: Sequence[Sites], score: Score, steps: int) -> list[Sites]:
    """The units in the order in which adding each helps most."""
    chosen: list[Sites] = []
    for _ in range(min(steps, len(units))):
        rest = (unit for unit in units if unit not in chosen)
        chosen.append(max(rest, key=lambda unit: score(joined([*chosen, unit]))))
    return chosen


def sets_by_size(
    units: Sequence[Sites], score: Score, most_sensors: int, beam: int
) -> dict[int, list[Sites]]:
    """For each number of sensors, the sets that were tried, best first.

    Each size extends the `beam` best sets of the smaller sizes by a unit.
    """
    found: dict[int, list[Sites]] = {0: [()]}
    for size in range(1, most_sensors + 1):
        tried = {
            joined([smaller, unit])
            for unit in units
            for smaller in found.get(size - len(unit), [])[:beam]
            if not set(unit) & set(smaller)
        }
        found[size] = sorted(sorted(tried), key=score, reverse=True)
    return {size: sets for size, sets in found.items() if size and sets}
