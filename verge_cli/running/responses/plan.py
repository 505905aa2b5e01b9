"""Opening the output folder of many responses, learning their graph, and giving each its own config and data."""

import contextlib
import secrets
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from verge_cli.common.files import ensure_writable, patiently, replace_file
from verge_cli.common.wording import counted, quoted
from verge_cli.config.spec import ModelSpec, PriorsSpec, Spec
from verge_cli.errors import InputError, Note
from verge_cli.inputs.dataset import Dataset
from verge_cli.inputs.load import prepare
from verge_cli.inputs.responses import ResponseData
from verge_cli.posterior.run import Run
from verge_cli.running.checkpoints.folder import HOLD_DATA, is_started, output_folder
from verge_cli.running.checkpoints.locks import Locks, chain_lock
from verge_cli.running.fit import run_fit
from verge_cli.sampler.compile import ensure_compiled
from verge_cli.storage.compare import differences_text, model_differences, sampling_differences
from verge_cli.storage.recognise import run_files
from verge_cli.storage.responses import EDGES, GRAPH, INDEX, ResponseIndex, has_responses, read_index, record_failure

Notify = Callable[[Note], None]
_GRAPH_PRIORS = ("edge_probability", "known_edge_probability", "nu0", "nu1", "graph_lambda")
_LOCK = "responses"


@dataclass(frozen=True)
class ResponsePlan:
    """The responses to fit into `folder`, under `spec`, which has their names and a seed."""

    data: ResponseData
    spec: Spec
    folder: Path
    index: ResponseIndex

    def run_folder(self, name: str) -> Path:
        """Return the folder of one response's run."""
        return self.index.run_folder(self.folder, name)

    def inputs_of(self, name: str) -> tuple[Spec, Dataset]:
        """Return one response's config and data. Its seed follows from its name, whatever other responses there are."""
        own, entropy = self.data.spec_of(name), [self.spec.mcmc.seed or 0, zlib.crc32(name.encode())]
        mcmc = own.mcmc.model_copy(update={"seed": int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)})
        own = own.model_copy(update={"mcmc": mcmc, "output": self.run_folder(name)})
        raw = self.data.rows_of(name, is_started(own))
        if self.index.edges is not None:
            model = own.model.model_copy(update={"graph": self.folder / EDGES, "known_edges": None})
            own, raw = own.model_copy(update={"model": model}), replace(raw, edges=tuple(self.index.edges))
        return own, prepare(raw, own)


def _graph_inputs(spec: Spec, dataset: Dataset, folder: Path) -> tuple[Spec, Dataset]:
    """Return a run that learns the graph from the predictors alone.

    Its response is a placeholder that no predictor can enter, and b is 0. So it has the checkpoints, the checks of
    convergence and the tables of any run, and its regression costs next to nothing.
    """
    plain = {"noise": "normal", "baseline": "constant", "curves": False, "background": False, "subject_curves": False}
    model = ModelSpec.model_validate(plain | {key: getattr(spec.model, key) for key in ("preset", "known_edges")})
    priors = PriorsSpec(a=-100, b=0, **{key: getattr(spec.priors, key) for key in _GRAPH_PRIORS})
    unused = {"response": "(none)", "event": None, "offset": None, "treatment": None, "positive": (), "negative": ()}
    placeholder = np.random.default_rng(0).standard_normal(len(dataset.x))
    rows = replace(
        dataset, encoding=dataset.encoding.model_copy(update=unused), y=placeholder, event=None, exposure=None
    )
    return spec.model_copy(update={"model": model, "priors": priors, "output": folder / GRAPH}), rows


def _with_graph(
    plan: ResponsePlan, fullest: Dataset, workers: int | None, progress: bool, notify: Notify
) -> ResponsePlan:
    """Return the plan with its graph. One that was learned before is kept, once its data are seen to be the same."""
    if plan.spec.model.graph != "learn" or not fullest.encoding.predictors:
        return plan
    if is_new := plan.index.edges is None:
        notify(Note(f"Learning the graph once, from the rows that have {quoted(plan.index.fullest)}."))
    spec, rows = _graph_inputs(plan.spec, fullest, plan.folder)
    run = Run(run_fit(spec, rows, resume=True, workers=workers, progress=progress and is_new))
    if not is_new:
        return plan
    edges = run.graph()
    replace_file(plan.folder / EDGES, edges[["source", "target"]].to_csv(index=False, lineterminator="\n").encode())
    index = plan.index.model_copy(update={"edges": list(zip(edges.source, edges.target, strict=True))})
    index.write(plan.folder)
    notify(Note(f"Every response is fitted on the median graph, which has {counted(len(edges), 'edge')}."))
    return replace(plan, index=index)


def _remove_runs(index: ResponseIndex, folder: Path) -> None:
    """Remove the chains of every response and of the graph, and last the index, so that a stop leaves no mixture."""
    for own in (*(index.run_folder(folder, name) for name in index.folders), folder / GRAPH):
        record_failure(own, None)
        with Locks(own) as locks:
            locks.take(map(chain_lock, files := run_files(own)))
            for path in files.values():
                patiently(path.unlink)
    patiently((folder / INDEX).unlink)


def _earlier_index(folder: Path, resume: bool, force: bool) -> ResponseIndex | None:
    """Return the index to go on from, if any. Raise `InputError` if the folder holds what may not be replaced."""
    if resume and force:
        raise InputError("--resume goes on with a run and --force replaces it. Give only one of them.")
    if run_files(folder):
        raise InputError(f"{folder} holds the run of a single response. Set another `output`, or remove it.")
    if has_responses([folder]) and not (resume or force):
        raise InputError(
            f"{folder / INDEX} already exists. Go on with --resume, replace it with --force, or set another `output`."
        )
    if not has_responses([folder]) and (
        taken := [path for path in (folder / EDGES, *run_files(folder / GRAPH).values()) if path.exists()]
    ):
        raise InputError(
            f"{taken[0]} is in the way, and belongs to no run of many responses. Move it, or set another `output`."
        )
    return read_index(folder) if has_responses([folder]) else None


def _continued(spec: Spec, earlier: Spec | None, notify: Notify) -> Spec:
    """Return the spec with a seed. Raise `InputError` if it has another model than the `earlier` one."""
    if (seed := spec.mcmc.seed if spec.mcmc.seed is not None or not earlier else earlier.mcmc.seed) is None:
        seed = secrets.randbelow(2**31)
        notify(Note(f"No seed was given, so {seed} was drawn and recorded."))
    spec = spec.model_copy(update={"mcmc": spec.mcmc.model_copy(update={"seed": seed})})
    if earlier and (differences := model_differences(earlier, spec) + sampling_differences(earlier, spec)):
        raise InputError(
            f"{spec.output}: the settings have changed since these responses were started: "
            f"{differences_text(differences)}. Undo the change, set another `output`, or start again with --force."
        )
    return spec


@contextlib.contextmanager
def open_responses(
    data: ResponseData, *, resume: bool, force: bool, workers: int | None, progress: bool, notify: Notify
) -> Iterator[tuple[ResponsePlan, Locks]]:
    """Lock the output folder, learn the graph if that has not been done, and yield the plan and the lock."""
    folder = output_folder(data.spec)
    earlier = _earlier_index(folder, resume, force)
    kept = None if force else earlier
    fullest = data.fullest(kept.fullest if kept else None, is_started=bool(kept))
    for note in (*data.notes, *fullest.notes, HOLD_DATA):
        notify(note)
    spec = _continued(data.spec, kept.spec(folder) if kept else None, notify)
    ensure_writable(folder)
    ensure_compiled(lambda text: notify(Note(text)), spec.model.preset)
    with Locks(folder, notify) as locks:
        locks.take([_LOCK])
        if earlier and force:
            _remove_runs(earlier, folder)
        index = ResponseIndex.of(spec, folder, fullest.encoding.response, kept)
        if not kept:
            index.write(folder)
        plan = _with_graph(ResponsePlan(data, spec, folder, index), fullest, workers, progress, notify)
        plan.index.write(folder)
        yield plan, locks
