"""Deciding which sample each name stands for, when the names are IDs with something around them."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from verge_cli.common.wording import counted, listed, quoted
from verge_cli.errors import InputError
from verge_cli.inputs.layout.affixes import Affixes, Held, find_affixes, held_ids
from verge_cli.inputs.read.table import Table

_MOST_EXAMINED, _MOST_OFFERED = 300, 8


class BareIds(NamedTuple):
    """The IDs inside some names.

    ids: the ID in each name that is a sample's.
    around: what was taken off, as a phrase for the note to the user.
    passed_over: the names that hold a known ID too, but with other affixes than the stated ones.
    warning: what to tell the user if those are most of the samples.
    """

    ids: dict[str, str]
    around: str
    passed_over: frozenset[str] = frozenset()
    warning: str = ""


def _stripped(affixes: Affixes, names: Sequence[str], ids: Collection[str]) -> dict[str, str]:
    return {name: inner for name, inner in zip(names, affixes.strip(names, ids), strict=True) if inner is not None}


def _held(names: Sequence[str], ids: Collection[str]) -> dict[str, Held]:
    """Return `held_ids`, or nothing if a sample of the names shows none, as for a header of a million features."""
    step = max(len(names) // _MOST_EXAMINED, 1) | 1
    return held_ids(names, ids) if ids and held_ids(names[::step], ids) else {}


def _choices(
    names: Sequence[str], ids: Collection[str], held: dict[str, Held], sets: Sequence[Affixes]
) -> dict[Affixes, set[str]]:
    """Return the affixes that leave no sample with two names, each with the names that it keeps, the largest first."""
    shorter = Counter(short for one in held.values() for short in one.affixes.shortened())
    offered = [*sets, *(affixes for affixes, _ in shorter.most_common(50))]
    kept = {one: {name: id for name, id in _stripped(one, names, ids).items() if id in ids} for one in offered}
    choices: dict[Affixes, set[str]] = {}
    for affixes in sorted(kept, key=lambda one: (-len(kept[one]), one.prefix.count("*"), len(one.suffix))):
        own = kept[affixes]
        if len(set(own.values())) == len(own) > 0 and all(other.isdisjoint(own) for other in choices.values()):
            choices[affixes] = set(own)
    return choices


def _advice(table: Table, choices: dict[Affixes, set[str]], samples: int) -> str:
    """Return a sentence that offers each choice with the number of samples that it keeps."""
    shown = list(choices.items())[:_MOST_OFFERED]
    if not shown:
        return "No prefix or suffix tells them apart, so remove the extra ones from the file."
    options = ", or ".join(f"{affixes.settings(table.key)} to keep {len(own):,}" for affixes, own in shown)
    fewer = " One that keeps fewer than all also needs data.missing: drop." if len(shown[-1][1]) < samples else ""
    return f"Of the {counted(samples, 'sample')}, choose one set with {options}.{fewer}"


def _refuse_several(table: Table, own: dict[str, str], choices: dict[Affixes, set[str]]) -> InputError:
    counts = Counter(own.values())
    first, most = counts.most_common(1)[0]
    what = f"the IDs of {counted(sum(count > 1 for count in counts.values()), 'sample')} more than once"
    if min(counts.values()) == most:
        what = f"each sample's ID {'twice' if most == 2 else f'{most} times'}"
    examples = listed([name for name, inner in own.items() if inner == first], 4)
    return InputError(
        f"{table.label} has {what}, with a different prefix or suffix: {examples}. "
        + _advice(table, choices, len(counts))
    )


def found_ids(table: Table, names: Sequence[str], ids: Collection[str]) -> BareIds | None:
    """Return the known IDs inside the table's `names`, or None if too few of them hold one.

    Raise `InputError` if a sample has several names, such as S01_num and S01_frac, or a tumour's and a normal's.
    """
    names = list(dict.fromkeys(names))
    sets, held = find_affixes(names, ids), _held(names, ids)
    shared = [_stripped(affixes, names, ids) for affixes in sets]
    own = {name: one.id for name, one in held.items()}
    own |= {name: inner for found in shared for name, inner in found.items() if inner in ids}
    samples = len(set(own.values()))
    if not sets and samples <= max(0.5 * min(len(ids), len(names)), 1):
        return None
    if samples < len(own):
        raise _refuse_several(table, own, _choices(names, ids, held, sets))
    if sets and own.keys() <= shared[0].keys():
        return BareIds(shared[0], str(sets[0]))
    # A name with no known ID stays as it is. It may be a sample that the other tables lack, which the join reports.
    example = next(iter(own))
    around = f"the text around them, as in {quoted(example)} for {quoted(own[example])}"
    return BareIds({name: own.get(name, name) for name in names}, around)


def stated_ids(table: Table, names: Sequence[str], ids: Collection[str], affixes: Affixes) -> BareIds:
    """Return the IDs inside those of the table's `names` that have the affixes that the config states.

    Raise `InputError` if that leaves out most of the samples, unless it is a choice among each sample's several names.
    """
    names = list(dict.fromkeys(names))
    found, held = _stripped(affixes, names, ids), _held(names, ids)
    bare = BareIds(found, str(affixes), frozenset(held.keys() - found.keys()))
    kept = {name for name, inner in found.items() if inner in ids}
    samples = len({one.id for one in held.values()} | {found[name] for name in kept})
    if 2 * len(kept) >= samples or 2 * samples <= min(len(ids), len(names)) and not kept:
        return bare
    example = next(name for name in held if name not in kept)
    text = (
        f"{affixes.settings(table.key)} fits only {len(kept):,} of the {samples:,} samples whose IDs are in it, and "
        f"leaves out names such as {quoted(example)}."
    )
    if len(held) <= samples:
        raise InputError(f"{table.label}: {text} Remove that setting to use all {samples:,}.")
    choices = _choices(names, ids, held, find_affixes(names, ids))
    if not kept or any(kept < own for own in choices.values()):
        raise InputError(f"{table.label}: {text} {_advice(table, choices, samples)}")
    return bare._replace(warning=text)
