"""The data of many responses. The tables are read and joined once, and each response then takes its own rows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from verge_cli.common.wording import counted, listed, quoted
from verge_cli.config.spec import Spec
from verge_cli.config.tables import for_table
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.limits import MAX_RESPONSES
from verge_cli.inputs.load import RawData, load_dataset, prepare, read_joined, typed_rows
from verge_cli.inputs.read.tables import Frames
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.missing_values import MissingRules
from verge_cli.inputs.typing.predictors import text_columns
from verge_cli.inputs.typing.roles import Roles


def with_response(spec: Spec, **settings: object) -> Spec:
    """Return a copy of the spec with these settings of `data.response`."""
    data = spec.data.model_copy(update={"response": spec.data.response.model_copy(update=settings)})
    return spec.model_copy(update={"data": data})


def every_response(roles: Roles) -> tuple[tuple[str, ...], list[Note]]:
    """Return the names that `data.response.columns` stands for, and a note on any text that `all` leaves out."""
    data, table = roles.spec.data, roles.tables.by_role["response"]
    if isinstance(data.response.columns, tuple):
        return data.response.columns, []
    for role in roles.tables.roles_of(table):
        if role != "response" and getattr(getattr(data, role), "columns", None) is None:
            raise InputError(
                f"{table.label} holds the responses and the {role}, so `all` cannot tell them apart. List "
                f"data.response.columns or data.{role}.columns."
            )
    free, missing = roles.free("response", []), MissingRules(data).of("response", table)
    words = [] if roles.spec.model.response_family.keys else text_columns(table, free, missing)
    if not (names := tuple(table.names[at] for at in free if at not in words)):
        raise InputError(f"{table.label} has no column left for a response. Check data.response.columns.")
    text = f"{table.label}: left {listed([table.names[at] for at in words])} out of the responses, as text."
    return names, [Note(text, warning=True)] * bool(words)


class ResponseData:
    """The joined tables of a config with `data.response.columns`.

    names: the responses. spec: the config, with those names in place of `all`. notes: on how they were chosen.
    """

    def __init__(self, spec: Spec, frames: Frames | None = None) -> None:
        self._frames, self._joined = frames, read_joined(spec, frames)
        table, joined = next(iter(self._joined.items()))
        self._roles = Roles(for_table(spec, table) if table else spec, *joined)
        self.names, notes = every_response(self._roles)
        if len(self.names) > MAX_RESPONSES:
            raise InputError(
                f"There are {len(self.names):,} responses, and the limit is {MAX_RESPONSES:,}. List fewer in "
                "data.response.columns."
            )
        self.spec = with_response(spec, columns=self.names)
        self.notes = [*notes, Note(f"There are {counted(len(self.names), 'response')}: {listed(self.names)}.")]

    def spec_of(self, name: str) -> Spec:
        """Return the config that fits one of the responses. The others still have no other role."""
        return with_response(self.spec, column=name)

    def rows_of(self, name: str, is_started: bool = False) -> RawData:
        """Return the rows that have this response, as `load_raw` does."""
        return typed_rows(self._joined, self.spec_of(name), self._frames, is_started)

    @cached_property
    def gaps(self) -> dict[str, int]:
        """Return the number of samples that lack each response."""
        table, rules = self._roles.tables.by_role["response"], MissingRules(self.spec.data)
        columns = (SampleColumn(table, table.find(name), self._roles.alignment.rows[table]) for name in self.names)
        return {one.name: int(one.missing(rules.of("response", table, one.name)).sum()) for one in columns}

    def _fullest_first(self, preferred: str | None) -> Iterator[str]:
        yield from [preferred] if preferred in self.names else ()
        yield from sorted(set(self.names) - {preferred}, key=lambda name: (self.gaps[name], self.names.index(name)))

    def fullest(self, preferred: str | None = None, is_started: bool = False) -> Dataset:
        """Return the data of the `preferred` response, or else of that with the fewest gaps which can be read.

        Raise the first `InputError` if none can be read, or if two fail alike, as they do when the fault is not theirs.
        """
        errors: dict[str, InputError] = {}
        for name in self._fullest_first(preferred):
            try:
                return prepare(self.rows_of(name, is_started), self.spec_of(name))
            except InputError as error:
                if errors.setdefault(str(error), error) is not error:
                    raise
        raise next(iter(errors.values()))


def load_first(spec: Spec) -> Dataset:
    """Return the config's data, or for many responses those of the fullest, with a note on each that would fail."""
    if not spec.data.response.has_many:
        return load_dataset(spec)
    dataset, failures = (data := ResponseData(spec)).fullest(), []
    for name in data.names:
        try:
            data.rows_of(name)
        except InputError as error:
            failures.append(Note(f"{quoted(name)} cannot be fitted. {error}", warning=True))
    shown = Note(
        f"What follows describes the response {quoted(dataset.encoding.response)}. "
        "Each response has its own rows and priors."
    )
    return replace(dataset, notes=(*data.notes, *failures, shown, *dataset.notes))
