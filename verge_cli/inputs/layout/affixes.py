"""Sample IDs that a pipeline wrapped in a prefix or a suffix, such as bam/S01.sorted.bam or LFQ intensity S01."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from verge_cli.common.wording import quoted
from verge_cli.config.data_spec import Source
from verge_cli.config.write import inline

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

    def strip(self, names: Sequence[str], ids: Collection[str] = ()) -> list[str | None]:
        """Return the ID inside each name, or None for a name that lacks the affixes.

        A * can let the suffix start too early: -01* fits TCGA-02-0106-11A after TCGA-02. The known `ids` prevent that.
        """
        before, after = (".*?".join(map(re.escape, text.strip().split("*"))) for text in self)
        pattern = re.compile(rf"{before}\s*(\S.*?)\s*{after}")
        found = {name: match[1] for name in names if (match := pattern.fullmatch(name))}
        if not ids or "*" not in self.prefix + self.suffix:
            return [found.get(name) for name in names]
        doubtful, counts = [name for name, inner in found.items() if inner not in ids], Counter(found.values())
        found |= {name: name for name in doubtful if counts[found[name]] > 1 or name in ids}
        for name, (inner, (prefix, suffix)) in held_ids(doubtful, ids).items():
            if re.fullmatch(rf"{before}\s*", prefix) and re.fullmatch(rf"\s*{after}", suffix):
                found[name] = inner
            elif inner not in found[name] or found[name] == name:
                del found[name]
        return [found.get(name) for name in names]

    def shortened(self) -> Iterator["Affixes"]:
        """Yield these affixes, and then with * for all that follows each number or word of the suffix, as in -01*."""
        yield self
        for part in re.finditer(r"[0-9]+|[^\W0-9_]+", self.suffix):
            yield Affixes(self.prefix, self.suffix[: part.end()] + "*")

    def settings(self, key: str) -> str:
        """Return the settings that would state these affixes in the config section `key`, as text for a message."""
        return " with ".join(
            f"{key}.id_{kind}: {inline(text.strip())}" for kind, text in self._asdict().items() if text
        )


class Held(NamedTuple):
    """A known ID inside a name, and the text around it."""

    id: str
    affixes: Affixes


def held_ids(names: Sequence[str], ids: Collection[str]) -> dict[str, Held]:
    """Return the ID in each name that holds exactly one known ID, set apart from other text by punctuation or spaces.

    An ID inside a longer one does not count. Names have numbers for many reasons, so a number counts only at the start.
    """
    held = {}
    for name in (name for name in names if name not in ids):
        words = [word.span() for word in re.finditer(r"^[0-9]+\.[0-9]+|[^\W_]+", name)][-_MOST_CUTS:]
        spans = [(start, end) for at, (start, _) in enumerate(words) for _, end in words[at:] if name[start:end] in ids]
        spans = [(start, end) for start, end in spans if not (start and name[start:end].isdecimal())]
        start, end = max(spans, key=lambda span: span[1] - span[0], default=(0, 0))
        if spans and all(start <= a < b <= end or name[a:b] == name[start:end] for a, b in spans):
            held[name] = Held(name[start:end], Affixes(name[:start], name[end:]))
    return held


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
