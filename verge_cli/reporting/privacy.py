"""A run as the report and the export see it, since those files are passed on to other people.

The IDs are taken out of the data before any table, figure or sentence is made from them, so none can quote one. The
notes stored while the data were read are free text, which may quote any cell or path, and are handled as a whole.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.common.wording import counted
from verge_cli.config.spec import Spec
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Dataset, Variable
from verge_cli.posterior.run import Run

WITHHELD = "[ID withheld]"
_SEPARATOR = r"[/\\]"
_PEOPLE, _ID = "subject|subj|usubj|patient|participant|person|individual|donor", "[ _.-]?(id|name|code|no|number)"
_ID_COLUMN = re.compile(rf"({_PEOPLE})({_ID})?|(sample|specimen){_ID}|[ps]?id", re.IGNORECASE)
# A reader must know what was dropped and which checks were overruled. Such notes quote nothing before their colon.
_HEADING = re.compile(r"(Dropped|Accepted|A new fit) [^:'\"/\\]*(?=:)")


def for_sharing(run: Run, ids: bool) -> Run:
    """Return the run with no folder in its notes, and unless `ids` is true with no ID in its data or its notes."""
    notes = run.dataset.notes
    if ids:
        dataset, kept = run.dataset, _without_folders(notes, run.spec)
    else:
        dataset, kept = _without_ids(run.dataset), {}
    omitted = [note for position, note in enumerate(notes) if position not in kept]
    headings = [note._replace(text=f"{found[0]}.") for note in omitted if (found := _HEADING.match(note.text))]
    dataset = replace(dataset, notes=(*kept.values(), *headings, *_count(omitted, ids)))
    return Run([replace(record, dataset=dataset) for record in run.records], run.max_draws, run.choice)


def _count(omitted: Sequence[Note], ids: bool) -> Iterator[Note]:
    """Yield a note that counts the omitted ones, if there are any, and says where to find them."""
    if omitted:
        warnings = sum(note.warning for note in omitted)
        yield Note(
            f"This report leaves out the details of {counted(len(omitted), 'note')} made while the data were read"
            + f", including {counted(warnings, 'warning')}" * bool(warnings)
            + f", because such notes can name {'folders' if ids else 'subjects'}. `verge check CONFIG` prints them"
            + ("." if ids else ", and `--ids` adds them here."),
            warning=bool(warnings),
        )


def _without_ids(dataset: Dataset) -> Dataset:
    encoding = dataset.encoding
    subjects = np.arange(len(dataset.x)) if dataset.group is None else dataset.group

    def masked(variable: Variable, codes: Floats) -> Variable:
        """A variable names subjects if its name says so, or if each subject has a level to itself.

        A grouping, such as a family or a clinic, may point to its subjects too.
        """
        pairs = len(set(zip(subjects, codes, strict=True)))
        if (
            variable.is_group
            or _ID_COLUMN.fullmatch(variable.name)
            or pairs == len(variable.levels) == len(set(subjects))
        ):
            return variable.model_copy(update={"levels": tuple(f"[{n}]" for n, _ in enumerate(variable.levels, 1))})
        return variable

    changes = {
        "groups": (WITHHELD,) * len(encoding.groups),
        "covariates": tuple(map(masked, encoding.covariates, dataset.z.T)),
        "adjust": tuple(map(masked, encoding.adjust, dataset.adjust.T)),
    }
    return replace(dataset, ids=(WITHHELD,) * len(dataset.x), encoding=encoding.model_copy(update=changes))


def _paths(value: object) -> Iterator[list[str]]:
    """Yield the parts of each path in a config. A path that was stored on Windows may be read on another system."""
    if isinstance(value, PurePath):
        yield [part for part in re.split(_SEPARATOR, str(value)) if part]
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)


def _without_folders(notes: Sequence[Note], spec: Spec) -> dict[int, Note]:
    """Return the notes that are safe to show, by position, with the config's paths cut to the files' names.

    A note may give such a path in full or relative to any folder. Nothing shows where another path starts, since names
    have spaces, so a note is dropped if it still has a slash, a backslash or the name of one of the config's folders.
    """
    paths = list(_paths(spec.model_dump(exclude={"output"})))
    tails = {f"{_SEPARATOR}+".join(map(re.escape, parts[k:])) for parts in paths for k in range(len(parts))}
    known = "|".join(sorted(tails, key=len, reverse=True)) or "$"
    path = re.compile(rf"""(?<![^\s'"(])(\.{{0,2}}{_SEPARATOR})*({known})""")
    words = {rf"(?<![\w.]){re.escape(folder)}(?!\.?\w)" for parts in paths for folder in parts[:-1]}
    folder = re.compile("|".join([_SEPARATOR, *words]))
    texts = [path.sub(lambda found: re.split(_SEPARATOR, found[0])[-1], note.text) for note in notes]
    return {at: notes[at]._replace(text=text) for at, text in enumerate(texts) if not folder.search(text)}
