"""Sample IDs that a pipeline wrapped in a prefix or a suffix, such as bam/S01.sorted.bam or LFQ intensity S01."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from verge_cli.common.wording import listed, quoted
from verge_cli.config.data_spec import Source
from verge_cli.config.write import inline
from verge_cli.errors import InputError
from verge_cli.inputs.read.table import Table

_MOST_EXAMINED, _MOST_CUTS = 300, 150


class Affixes(NamedTuple):
    """The text that comes before and after each sample ID in a table. A * stands for any text."""

    prefix: str = ""
    suffix: str = ""

    @staticmethod
    def stated(source: Source) -> "Affixes | None":
        """Return the affixes that the config gives in `id_prefix` and `id_suffix`, or None if it gives neither."""
        return Affixes(source.id_prefix or "", source.id_suffix or "") if source.id_prefix or source.id_suffix else None

    @property
    def is_glued(self) -> bool:
        """Return whether an affix touches the ID with a letter or digit, so that nothing sets the ID apart."""
        return self.prefix[-1:].isalnum() or self.suffix[:1].isalnum()

    def __str__(self) -> str:
        return " and ".join(f"the {kind} {quoted(text)}" for kind, text in self._asdict().items() if text)

    def strip(self, names: Sequence[str]) -> list[str | None]:
        """Return the ID inside each name, or None for a name that lacks the affixes."""
        before, after = (".*?".join(map(re.escape, text.strip().split("*"))) for text in self)
        pattern = re.compile(rf"{before}\s*(\S.*?)\s*{after}")
        return [match[1] if (match := pattern.fullmatch(name)) else None for name in names]

    def settings(self, key: str) -> str:
        """Return the settings that would state these affixes in the config section `key`, as text for a message."""
        return " with ".join(
            f"{key}.id_{kind}: {inline(text.strip())}" for kind, text in self._asdict().items() if text
        )


def _splits(name: str, ids: Collection[str], lengths: Collection[int]) -> Iterator[tuple[Affixes, str]]:
    """Yield each known ID inside the name, with its affixes. No cut goes through a number, so S1 is not in S10."""
    cuts = {at for at in range(len(name) + 1) if not (0 < at < len(name) and name[at - 1 : at + 1].isdigit())}
    for start, length in product(sorted(cuts)[-_MOST_CUTS:], lengths):
        if start + length in cuts and (inner := name[start : start + length]) in ids and inner != name:
            yield Affixes(name[:start], name[start + length :]), inner


def _candidates(names: Sequence[str], ids: Collection[str]) -> list[Affixes]:
    """Return the affixes that several names share, first exactly and then with * for numbers, as in _S*_L*."""
    # Names are taken from the whole header, since the columns with each affix may form a block of their own.
    step = max(len(names) // _MOST_EXAMINED, 1) | 1
    exact: dict[Affixes, set[str]] = {}
    numbered: dict[Affixes, set[str]] = {}
    lengths = sorted(set(map(len, ids)))
    for name in dict.fromkeys([*names[:20], *names[::step]]):
        for affixes, inner in _splits(name, ids, lengths):
            exact.setdefault(affixes, set()).add(inner)
            numbered.setdefault(Affixes(*(re.sub("[0-9]+", "*", text) for text in affixes)), set()).add(inner)
    return [affixes for found in (exact, numbered) for affixes in found if len(found[affixes]) > 1][:50]


def find_affixes(names: Sequence[str], ids: Collection[str]) -> list[Affixes]:
    """Return each pair of affixes whose removal turns enough of the names into known IDs.

    There are several if each sample has several names, such as S01_num and S01_frac.
    """
    sets: dict[Affixes, dict[int, str]] = {}
    for affixes in _candidates(names, ids):
        found = {at: inner for at, inner in enumerate(affixes.strip(names)) if inner is not None}
        known = {at: inner for at, inner in found.items() if inner in ids}
        distinct = len(set(known.values()))
        # S1 and 1 may well be different samples, so there nearly all must match.
        enough = 0.8 * max(len(ids), len(found)) if affixes.is_glued else 0.5 * min(len(ids), len(found))
        if distinct == len(known) and distinct > max(enough, 1):
            sets[affixes] = known
    largest = max(map(len, sets.values()), default=0)
    chosen: dict[Affixes, dict[int, str]] = {}
    for affixes, known in sorted(sets.items(), key=lambda item: -len(item[1])):
        if 2 * len(known) > largest and not any(known.items() <= other.items() for other in chosen.values()):
            chosen[affixes] = known
    return list(chosen)


def choose_affixes(table: Table, names: Sequence[str], ids: Collection[str]) -> Affixes | None:
    """Return the affixes around the IDs in these names, or None if there are none.

    Raise `InputError` if each sample has several sets of values, under different affixes.
    """
    sets = find_affixes(names, ids)
    if len(sets) > 1:
        examples = [
            next(name for name, inner in zip(names, one.strip(names), strict=True) if inner in ids) for one in sets
        ]
        times = "twice" if len(sets) == 2 else f"{len(sets)} times"
        raise InputError(
            f"{table.label} has each sample's ID {times}, with a different prefix or suffix: {listed(examples, 4)}. "
            f"Choose one set with {', or '.join(one.settings(table.key) for one in sets[:8])}."
        )
    return sets[0] if sets else None
