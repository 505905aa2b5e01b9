"""The list of checks, and running them as the data are read. docs/inputs.md describes each one."""

from collections.abc import Callable, Collection, Iterable
from types import TracebackType
from typing import Any, NamedTuple, Self, TypeVar

from verge_cli.common.wording import quoted, suggestion
from verge_cli.config.spec import Spec
from verge_cli.config.write import inline
from verge_cli.errors import InputError, Note
from verge_cli.inputs.checks import cells, leaks, levels, losses, new_rows, pairing, repeats, scale
from verge_cli.inputs.checks.new_rows import NewSamples
from verge_cli.inputs.checks.stop import Stop, Stopped
from verge_cli.inputs.join.samples import Joined
from verge_cli.inputs.typing.chosen import Chosen
from verge_cli.inputs.typing.new import NewColumns
from verge_cli.inputs.typing.training import Typed

Evidence = TypeVar("Evidence")


class InputCheck(NamedTuple):
    """A rule that may stop a run.

    name: the name by which `data.accept` lets the run go on. A check with none cannot be accepted.
    find: a function that yields the stops, given what it looks at and the config.
    looks_at: the kinds of result, from the steps of input, that it is given.
    """

    name: str
    find: Callable[[Any, Spec], Iterable[Stop]]
    looks_at: type | tuple[type, ...]


CHECKS = (
    InputCheck("position", pairing.position, Joined),
    InputCheck("unmatched", pairing.unmatched, Joined),
    InputCheck("", losses.missing, (Chosen, NewColumns)),
    InputCheck("censored", losses.censored, Chosen),
    InputCheck("dropped", losses.dropped, Chosen),
    InputCheck("shared_code", losses.shared_code, Chosen),
    InputCheck("missing_codes", cells.missing_codes, Typed),
    InputCheck("spelling", cells.spelling, Typed),
    InputCheck("outlier", cells.outlier, Typed),
    InputCheck("event", levels.event, Typed),
    InputCheck("repeats", repeats.repeats, Typed),
    InputCheck("matched", repeats.matched, Typed),
    InputCheck("nesting", repeats.nesting, Typed),
    InputCheck("coded_levels", levels.coded_levels, Typed),
    InputCheck("copy", leaks.copy, Typed),
    InputCheck("counts", scale.counts, Typed),
    InputCheck("libraries", scale.libraries, Chosen),
    InputCheck("logged", scale.logged, Typed),
    InputCheck("zeros", scale.zeros, Typed),
    InputCheck("scale", new_rows.scale, NewSamples),
    InputCheck("absent_taxa", new_rows.absent_taxa, NewSamples),
)
NAMES = tuple(check.name for check in CHECKS if check.name)


class Inspection:
    """A `with` block in which the checks look at each step's result, and which ends by raising all their stops.

    An `InputError` from a later step may only follow from what an earlier check found, so the stops take its place.

    notes: a note for each stop that was let pass.
    """

    def __init__(self, spec: Spec, accept: Collection[str] | None = None, is_started: bool = False) -> None:
        """Start with no stops.

        accept: given for new data, whose user has no config to edit. It adds to `data.accept`.
        is_started: whether a stored run is being resumed. It must be able to finish, so its stops are only warnings.
        """
        self.spec, self.is_new, self.is_started = spec, accept is not None, is_started
        self.accepted = (*spec.data.accept, *(accept or ()))
        self.stops: list[tuple[str, Stop]] = []
        self.notes: list[Note] = []
        if unknown := [name for name in self.accepted if name not in NAMES]:
            place = "data.accept" if unknown[0] in spec.data.accept else "--accept"
            raise InputError(
                f"{place}: there is no check {quoted(unknown[0])}. {suggestion(unknown[0], NAMES, 'checks')}"
            )

    def of(self, evidence: Evidence) -> Evidence:
        """Run the checks that look at this kind of result, and return the result."""
        for check in CHECKS:
            for stop in check.find(evidence, self.spec) if isinstance(evidence, check.looks_at) else ():
                if check.name in self.accepted:
                    self.notes.append(Note(f"Accepted what the check {check.name} found: {stop.cause}"))
                elif check.name and self.is_started:
                    self.notes.append(Note(f"A new fit would be stopped by the check {check.name}: {stop}", True))
                else:
                    self.stops.append((check.name, stop))
        return evidence

    def _text(self, name: str, stop: Stop) -> str:
        if not name:
            return str(stop)
        how = f"add --accept {name}" if self.is_new else f"set data.accept: {inline([*self.accepted, name])}"
        return f"{stop} If you have looked into it and the data are as they should be, {how}."

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if not self.stops or not (error is None or isinstance(error, InputError)):
            return
        texts = [self._text(*stop) for stop in self.stops]
        if len(texts) > 1:
            texts = [f"The data have {len(texts)} problems.", *(f"{at}. {text}" for at, text in enumerate(texts, 1))]
        raise Stopped("\n\n".join(texts), self.stops) from None
