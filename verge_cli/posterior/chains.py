"""The chains of one fit, and what every table of results is computed from."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.errors import InputError, Note
from verge_cli.families.base import Wording
from verge_cli.model.identification import data_warnings, joint_separation
from verge_cli.model.problem import Problem
from verge_cli.posterior import diagnostics
from verge_cli.posterior.convergence import Assessment, assess
from verge_cli.posterior.drawn.thinned import Drawn
from verge_cli.posterior.drawn.whole import WholeDraws
from verge_cli.posterior.findings.choice import FINDINGS_FDR, Finding, choose, findings
from verge_cli.posterior.findings.votes import RatedGroup, candidates
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.integrated.upgrade import earlier_problem, with_drawn_weights, with_weights
from verge_cli.posterior.selection import Rule
from verge_cli.posterior.slopes import sample_of
from verge_cli.posterior.summaries import Thinned
from verge_cli.sampler.draws import Draws
from verge_cli.storage.read import read_run
from verge_cli.storage.record import ChainRecord

Location = str | PathLike[str]
MAX_DRAWS = 400


def locations(paths: Location | Iterable[Location]) -> list[Path]:
    """Return one path, or several, as a list."""
    return [Path(path) for path in ([paths] if isinstance(paths, str | PathLike) else paths)]


class Chains:
    """The draws of one fit, with the verdict on their convergence. `Run` adds the tables of results.

    choice: for one of many responses, a function that gives its findings at a false discovery rate over all of them.
    """

    def __init__(
        self,
        records: Sequence[ChainRecord],
        max_draws: int = MAX_DRAWS,
        choice: Callable[[float], list[RatedGroup]] | None = None,
    ) -> None:
        if not records or max_draws < 1:
            raise InputError("A run needs at least one chain, and `max_draws` must be at least 1.")
        self.records, self.max_draws, self.choice = list(records), max_draws, choice
        self.spec, self.dataset = records[0].spec, records[0].dataset
        if any(record.draws.has_weights for record in records):
            self.records, self.problem = list(map(with_weights, records)), Problem.build(self.spec, self.dataset)
        else:
            self.problem = earlier_problem(records[0])

    @classmethod
    def load(cls, paths: Location | Iterable[Location], max_draws: int = MAX_DRAWS) -> Self:
        """Return the run stored in an output folder, or in one or more chain files, finished or not."""
        return cls(read_run(locations(paths)), max_draws)

    def __repr__(self) -> str:
        count = sum(len(record.draws) for record in self.records)
        return f"<Run of {self.dataset.encoding.response!r}: {len(self.records)} chains, {count} draws>"

    @cached_property
    def wording(self) -> Wording:
        """Return the phrases that describe this run's response in summaries, reports and figures."""
        return self.problem.family.wording(
            self.dataset.encoding.response, self.dataset.response, self.spec.model.noise != "robust"
        )

    @property
    def has_draws(self) -> bool:
        """Return whether any chain has stored a draw, which it does only after warm-up."""
        return any(len(record.draws) for record in self.records)

    @property
    def partial(self) -> bool:
        """Return whether any of the run's chains is unfinished or absent."""
        return diagnostics.partial_note(self.records) is not None

    @cached_property
    def assessment(self) -> Assessment:
        """Return the checks of convergence, each with its value and its limit."""
        return assess(self.problem, [record.draws for record in self.records])

    @property
    def converged(self) -> bool:
        """Return whether the run passes every check of convergence. `diagnostics` lists them."""
        return self.assessment.converged

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Return any warnings that the draws are partial, or that an earlier release's kernels were too coarse."""
        notes = diagnostics.partial_note(self.records), diagnostics.approximation_note(self.records)
        return tuple(note for note in notes if note)

    @property
    def limits(self) -> tuple[Note, ...]:
        """Return any warnings about what the data cannot identify.

        They are about extreme responses, predictors that are constant within a level, separation, and too few subjects
        or events.
        """
        selected = self.inclusion.ranked(Rule()) if self.has_draws else np.empty(0, np.int64)
        return (*data_warnings(self.problem), *joint_separation(self.problem, selected))

    @cached_property
    def inclusion(self) -> Inclusion:
        """Return the inclusion probabilities of all chains together. Raise `InputError` if there are no draws yet."""
        if not self.has_draws:
            raise InputError(
                f"{self.records[0].path or 'The run'} has no draws yet: every chain is still in warm-up. "
                "Wait for the fit, or continue it with `verge fit CONFIG --resume`."
            )
        return Inclusion(self.problem, [record.draws for record in self.records if len(record.draws)])

    @cached_property
    def thinned(self) -> Thinned:
        """Return the evenly spaced draws, at most `max_draws`, that effects and predictions average over."""
        if self.draws.has_weights:
            return Drawn(self.inclusion, self.max_draws)
        from verge_cli.posterior.integrated.thinned import Integrated  # Its compiled code is slow to import.

        return Integrated(self.inclusion, self.max_draws)

    @cached_property
    def whole(self) -> WholeDraws:
        """Return the draws that whole effects, findings and contrasts are taken from.

        Those need weights. For a run of an earlier release, which stored none, they are drawn for `max_draws` draws.
        """
        chains = self.inclusion.chains
        if self.draws.has_weights:
            whole = WholeDraws(Inclusion(self.problem, sample_of(chains)), self.max_draws)
            if self.problem.treatment_terms and self.problem.family.may_be_robust:
                from verge_cli.posterior.treatment_correction import corrected  # SciPy's sparse matrices load slowly.

                return corrected(whole)
            return whole
        weighted = [with_drawn_weights(self.problem, chain) for chain in sample_of(chains, self.max_draws)]
        return WholeDraws(Inclusion(self.problem, weighted), self.max_draws)

    @cached_property
    def candidates(self) -> list[RatedGroup]:
        """Return the groups of predictors that have a fair probability of mattering."""
        return candidates(self.whole.inclusion)

    def found(self, fdr: float | None = None) -> list[Finding]:
        """Return the findings at this false discovery rate, or at 0.1. `Run.findings` gives them as a table."""
        rate = FINDINGS_FDR if fdr is None else fdr
        return findings(self.whole.inclusion, self.choice(rate) if self.choice else choose(self.candidates, rate))

    def with_max_draws(self, max_draws: int) -> Self:
        """Return the run with another `max_draws`. The two share their draws, which can take gigabytes."""
        run = type(self)(self.records, max_draws, self.choice)
        run.inclusion = self.inclusion
        return run

    @property
    def draws(self) -> Draws:
        """Return the stored draws of all chains, end to end. docs/chain-format.md describes their arrays."""
        return self.inclusion.draws

    @property
    def predictor_probabilities(self) -> Floats:
        """Return each predictor's posterior inclusion probability, shape (P,)."""
        return self.inclusion.probability[:-1]

    @property
    def covariate_probabilities(self) -> Floats:
        """Return the posterior probability that each covariate modifies each predictor's effect, shape (P, K).

        It is conditional on the predictor's inclusion, and is NaN for a predictor that no draw includes.
        """
        return self.inclusion.covariate_probability[:-1]
