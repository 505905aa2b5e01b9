"""`Runs`, the Python interface to many responses that were fitted on the same predictors."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from verge_cli.common.wording import counted, listed, quoted, suggestion
from verge_cli.errors import InputError, Note
from verge_cli.posterior.chains import MAX_DRAWS
from verge_cli.posterior.findings.choice import FINDINGS_FDR
from verge_cli.posterior.findings.votes import RatedGroup
from verge_cli.posterior.responses.discovery import Evidence, choose_jointly
from verge_cli.posterior.run import Run
from verge_cli.storage.read import read_run
from verge_cli.storage.responses import GRAPH, read_failure, read_index

if TYPE_CHECKING:
    from pandas import DataFrame

# The methods of `Run` that give a table for one response, and that `Runs` has too.
_TABLES = (
    *("contrast", "explained", "treatment_effects", "treatment_by_subject", "ppi", "covariate_ppi", "baseline_ppi"),
    *("curve_ppi", "credible_sets", "average_effects", "effects", "curve_effects", "subject_effects", "baseline"),
    *("finding_effects", "adjustment_effects", "random_intercepts", "fitted", "diagnostics"),
)
CONVERGED, UNCONVERGED, PARTIAL, FAILED, WAITING = "converged", "not converged", "partial", "failed", "not started"


class Digest(NamedTuple):
    """How one response's fit stands, and its `Evidence` if it has draws. detail: the cause of a failure."""

    state: str
    rows: int | None = None
    evidence: Evidence | None = None
    detail: str = ""

    @staticmethod
    def of(run: Run) -> "Digest":
        """Return the digest of a response's run."""
        if not run.has_draws:
            return Digest(WAITING)
        state = PARTIAL if run.partial else CONVERGED if run.converged else UNCONVERGED
        return Digest(state, len(run.dataset.x), Evidence.of(run))


def stacked(tables: Iterable[tuple[str, "DataFrame"]]) -> "DataFrame":
    """Return the tables of several responses end to end, after a first column with each one's name."""
    import pandas

    frames = [table.assign(response=name)[["response", *table]] for name, table in tables]
    return pandas.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


class Runs(Mapping[str, Run]):
    """The runs of many responses, by name. It holds those that have draws, and reads each when it is looked up.

    It has the methods of `Run` that return a table. Each starts with the column response, but for the graph's, which is
    the same for all. Findings have one false discovery rate over all the responses, in a run that is looked up too.
    """

    def __init__(self, folder: Path, max_draws: int = MAX_DRAWS, digests: Mapping[str, Digest] | None = None) -> None:
        self.folder, self.max_draws, self.index = folder, max_draws, read_index(folder)
        self.spec, self._chosen = self.index.spec(folder), dict[float, dict[str, list[RatedGroup]]]()
        self.digests = {name: (digests or {}).get(name) or self._digest(name) for name in self.index.names}
        self._names = [name for name, digest in self.digests.items() if digest.evidence]

    def _digest(self, name: str) -> Digest:
        folder = self.index.run_folder(self.folder, name)
        if (cause := read_failure(folder)) is not None:
            return Digest(FAILED, detail=cause)
        try:
            return Digest.of(Run.load(folder)) if any(folder.glob("chain-*.h5")) else Digest(WAITING)
        except InputError as error:
            return Digest(FAILED, detail=str(error))

    def __getitem__(self, name: str) -> Run:
        if name not in self:
            raise KeyError(
                f"No response {quoted(str(name))} has draws. {suggestion(str(name), self._names, 'responses')}"
            )
        records = read_run([self.index.run_folder(self.folder, name)])
        return Run(records, self.max_draws, lambda fdr: self.chosen(fdr)[name])

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<Runs of {counted(len(self.digests), 'response')} in {self.folder}>"

    def in_state(self, *states: str) -> list[str]:
        """Return the responses whose fits are in one of these states."""
        return [name for name, digest in self.digests.items() if digest.state in states]

    @property
    def converged(self) -> bool:
        """Return whether every response was fitted and has converged, and the graph has too."""
        return len(self.in_state(CONVERGED)) == len(self.digests) and (not self.graph_run or self.graph_run.converged)

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Return a warning for the responses that failed, that have not finished, and that have not converged."""
        texts = {
            "Left out, as they could not be fitted: {}. `verge status` says why.": self.in_state(FAILED),
            "Not finished, so any finding may change: {}.": self.in_state(PARTIAL, WAITING),
            "Not converged, so their numbers may change: {}. `verge diagnose` says why.": self.in_state(UNCONVERGED),
        }
        notes = [Note(text.format(listed(names)), warning=True) for text, names in texts.items() if names]
        unsettled = Note("The graph has not converged, so its probabilities are rough.", warning=True)
        return (*notes, *[unsettled] * bool(self.graph_run and not self.graph_run.converged))

    @cached_property
    def first(self) -> Run:
        """Return the first response's run, for what all of them share. Raise `InputError` if none has draws."""
        if not self:
            raise InputError(f"No response in {self.folder} has draws yet. `verge status` says how each stands.")
        return self[self._names[0]]

    @cached_property
    def graph_run(self) -> Run | None:
        """Return the run that learned the graph from the predictors alone, or None if the graph was not learned."""
        return Run.load(self.folder / GRAPH) if self.index.edges is not None else None

    def chosen(self, fdr: float) -> dict[str, list[RatedGroup]]:
        """Return the groups of predictors that are each response's findings at this rate over all of them."""
        if fdr not in self._chosen:
            evidence = {name: one.evidence for name, one in self.digests.items() if one.evidence}
            self._chosen[fdr] = choose_jointly(evidence, fdr)
        return self._chosen[fdr]

    def with_findings(self, fdr: float | None = None) -> list[str]:
        """Return the responses that have a finding at this false discovery rate, or at 0.1."""
        return [name for name, groups in self.chosen(FINDINGS_FDR if fdr is None else fdr).items() if groups]

    def each(self, make: Callable[[Run], "DataFrame"], names: Iterable[str] | None = None) -> "DataFrame":
        """Return the table that a function makes of each response's run, or of these, with a first column response."""

        def table(name: str) -> "DataFrame":
            try:
                return make(self[name])
            except InputError as error:
                raise InputError(f"For the response {quoted(name)}: {error}") from None

        return stacked((name, table(name)) for name in list(names or self) or [self.first.dataset.encoding.response])

    def findings(self, fdr: float | None = FINDINGS_FDR, interval: float = 0.95) -> "DataFrame":
        """Return the findings of all the responses, at one false discovery rate. The rest is as in `Run.findings`."""
        return self.each(lambda run: run.findings(fdr, interval), self.with_findings(fdr) or self._names[:1])

    def graph(self, threshold: float | None = None, fdr: float | None = None) -> "DataFrame":
        """Return the selected edges of the graph that all the responses share, as `Run.graph` does."""
        return (self.graph_run or self.first).graph(threshold, fdr)

    def fdr(self, level: float, of: str = "predictors") -> "DataFrame":
        """Return `Run.fdr` for the shared graph's edges, or else for each response by itself."""
        return (
            (self.graph_run or self.first).fdr(level, of)
            if of == "edges"
            else self.each(lambda run: run.fdr(level, of))
        )

    def responses(self, fdr: float | None = FINDINGS_FDR) -> "DataFrame":
        """Return a row for each response, with the columns response, state, rows, findings and detail."""
        import pandas

        chosen = self.chosen(FINDINGS_FDR if fdr is None else fdr)
        rows = [
            (name, one.state, one.rows, len(chosen[name]) if name in self else None, one.detail or None)
            for name, one in self.digests.items()
        ]
        frame = pandas.DataFrame(rows, columns=["response", "state", "rows", "findings", "detail"])
        return frame.astype({"rows": "Int64", "findings": "Int64"})

    def __getattr__(self, name: str) -> Any:
        if name not in _TABLES:
            raise AttributeError(f"Runs has no attribute {name!r}. For one response's Run, use runs[response].")

        @wraps(method := getattr(Run, name))
        def for_all(*arguments: Any, **options: Any) -> "DataFrame":
            return self.each(lambda run: method(run, *arguments, **options))

        return for_all

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_TABLES]
