"""Checks of how the tables' rows were matched with each other."""

from collections.abc import Iterator

from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.spec import Spec
from verge_cli.inputs.checks.stop import Stop
from verge_cli.inputs.join.pairs import best_pair
from verge_cli.inputs.join.samples import Joined
from verge_cli.inputs.layout.ids import BLANK_IDS, Certainty, likely_cause, loose


def position(joined: Joined, spec: Spec) -> Iterator[Stop]:
    """Stop if rows were paired by position although a table labels them, or against what the labels say."""
    alignment, data = joined.alignment, spec.data
    first = next(iter(alignment.rows))
    for table in alignment.by_position:
        labels = [
            one
            for one in (*alignment.candidates[first], *alignment.candidates[table])
            if one.certainty >= Certainty.LIKELY and not one.is_row_number and one.name not in data.groups
        ]
        if data.match == "auto" and labels:
            other = table if labels[0].table is first else first
            yield Stop(
                f"The rows are labelled by {labels[0]} ({listed(labels[0].ids, 3)}), but {other.label} has no such "
                "labels, so nothing shows that the two list the samples in the same order.",
                advice=f"Add the IDs to {other.label}. If the rows correspond one for one, set data.match: position.",
            )
        pair = (
            best_pair([first], table, alignment.candidates, data.subject, False) if data.match == "position" else None
        )
        if pair and not pair.keeps_order:
            cause = f"data.match is position, but {pair.placed} and {pair.joining} pair the rows differently."
            yield Stop(cause, {"data.match": "auto"})


def unmatched(joined: Joined, spec: Spec) -> Iterator[Stop]:
    """Stop if a join would drop samples whose IDs differ only in form, or most of the samples of both tables."""
    for pair in joined.alignment.joins:
        ours, theirs = (set(one.ids).difference(BLANK_IDS) for one in pair)
        if ours <= theirs or theirs <= ours:
            continue
        strays = {loose(name): name for name in sorted(theirs - ours)}
        alike = [name for name in sorted(ours - theirs) if loose(name) in strays]
        if alike and spec.data.match != "loose":
            first, second = alike[0], strays[loose(alike[0])]
            yield Stop(
                f"{counted(len(alike), 'sample')} would be dropped, whose IDs differ only in form between "
                f"{pair.placed} and {pair.joining}. For {quoted(first)} and {quoted(second)}, "
                f"{likely_cause(first, second)}.",
                {"data.match": "loose"},
            )
        elif pair.overlap < 0.5:
            yield Stop(
                f"{pair.placed} has {counted(len(ours), 'ID')} and {pair.joining} has {len(theirs):,}, but only "
                f"{len(ours & theirs) + len(alike):,} are in both, so most samples would be dropped. "
                f"{listed(sorted(ours - theirs), 3)} are only in the first, and {listed(sorted(theirs - ours), 3)} "
                "only in the second.",
                advice="Make the IDs agree, or name the right column in data.id.",
            )
