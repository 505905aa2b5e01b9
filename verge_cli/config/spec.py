"""The run spec: every config key, with its type, range and default."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, PrivateAttr

from verge_cli.config.data_spec import DataSpec
from verge_cli.config.mistakes import Origin
from verge_cli.config.values import (
    AnyCase,
    Name,
    Names,
    OpenProbability,
    Option,
    Positive,
    Probability,
    Section,
    Whole,
)
from verge_cli.families import CONDITIONAL, FAMILIES, LINKS, get_family
from verge_cli.kernels import KERNELS

Auto = Annotated[Literal["auto"], AnyCase]
if TYPE_CHECKING:
    from verge_cli.families.base import Family

    FamilyName = str
    KernelName = str
    LinkName = str
else:
    FamilyName = Annotated[Literal[FAMILIES], AnyCase]
    KernelName = Annotated[Literal[KERNELS], AnyCase]
    LinkName = Annotated[Literal[LINKS], AnyCase]


class ModelSpec(Section):
    """The `model` section: the response's family, the kernel, the graph and the optional parts of the model.

    Where `baseline`, `noise`, `curves`, `background`, `subject_curves` or `sparsity` is None, the preset decides it.
    """

    preset: Annotated[Literal["default", "paper"], AnyCase] = "default"
    family: FamilyName = FAMILIES[0]
    link: LinkName | None = None
    kernel: KernelName = KERNELS[0]
    baseline: Annotated[Literal["varying", "constant", "none"], AnyCase] | None = None
    graph: Annotated[Literal["learn", "none"] | Path, Field(union_mode="left_to_right")] = "learn"
    known_edges: Path | None = None
    select_predictors: bool = True
    always_include: Names = ()
    modifiers: dict[Name, Names] = {}
    noise: Annotated[Literal["robust", "normal"], AnyCase] | None = None
    curves: bool | None = None
    background: bool | None = None
    subject_curves: bool | None = None
    sparsity: Annotated[Literal["learn", "fixed"], AnyCase] | None = None

    @property
    def response_family(self) -> "Family":
        """Return the `Family` that the keys `family` and `link` name."""
        return get_family(self.family, self.link)

    @property
    def network_file(self) -> Path | None:
        """Return the path of the known network in `graph` or `known_edges`, or None if there is none."""
        return self.graph if isinstance(self.graph, Path) else self.known_edges


class Gamma(Section):
    """A gamma prior, whose mean is shape / rate."""

    shape: Positive
    rate: Positive


class InverseGamma(Section):
    """An inverse gamma prior, whose density is proportional to x^(-shape - 1) exp(-scale / x)."""

    shape: Positive
    scale: Positive


class PriorsSpec(Section):
    """The `priors` section, which docs/config.md describes. A value that is None is taken from the preset."""

    a: Annotated[float, Field(ge=-500, le=500)] | None = None
    b: Annotated[float, Field(ge=0, le=500)] | Auto | None = None
    covariate_probability: Probability | None = None
    pair_probabilities: dict[Name, dict[Name, Probability]] = {}
    edge_probability: OpenProbability | None = None
    known_edge_probability: OpenProbability | None = None
    nu0: Positive | None = None
    nu1: Positive | None = None
    graph_lambda: Positive | None = None
    constant_precision: Gamma | None = None
    amplitude_precision: Gamma | None = None
    jitter_precision: Gamma | None = None
    noise_variance: InverseGamma | None = None
    group_variance: InverseGamma | None = None
    background_limit: Positive | None = None


class McmcSpec(Section):
    """The `mcmc` section: the chains' number, seed and length, their checkpoints, and the form of the likelihood."""

    chains: Annotated[int, Field(ge=1, le=1000), Whole] = 4
    seed: Annotated[int, Field(ge=0, le=2**63 - 1), Whole] | None = None
    warmup: Annotated[int, Field(ge=0, le=10**9), Whole] | Auto = "auto"
    draws: Annotated[int, Field(ge=1, le=10**9), Whole] | Auto = "auto"
    max_minutes: Positive = 60.0
    checkpoint_seconds: Positive = 60.0
    likelihood: Literal["auto", "dense", "low_rank"] = "auto"


class ClusterSpec(Section):
    """The `cluster` section: what `verge submit` asks of Slurm for each job."""

    partition: Name | None = None
    account: Name | None = None
    time: Name = "60"
    memory: Name | None = None
    options: dict[str, Option] = {}


class Spec(Section):
    """A whole config. Paths are absolute once it has been loaded."""

    data: DataSpec = DataSpec()
    model: ModelSpec = ModelSpec()
    priors: PriorsSpec = PriorsSpec()
    mcmc: McmcSpec = McmcSpec()
    cluster: ClusterSpec = ClusterSpec()
    output: Path | None = None
    _origin: Origin = PrivateAttr(default=Origin())

    @property
    def origin(self) -> Origin:
        """Return the file and lines that the settings came from, for messages about mistakes found in the data."""
        return self._origin

    @property
    def has_precision_graph(self) -> bool:
        """Return whether the graph is learned under the article's prior on the predictors' precision matrix.

        A learned graph has that prior under the preset `paper`, or if any of nu0, nu1 and graph_lambda is given.
        """
        given = any(value is not None for value in (self.priors.nu0, self.priors.nu1, self.priors.graph_lambda))
        return self.model.graph == "learn" and (given or self.model.preset == "paper")

    @property
    def may_be_matched(self) -> bool:
        """Return whether the link is to be the conditional one if the subjects turn out to be matched sets."""
        model, is_plain = self.model, self.model.preset == "default" and not self.priors.jitter_precision
        is_open = model.link in (None, "logit") and "matched" not in self.data.accept and not self.priors.group_variance
        return CONDITIONAL in model.response_family.links and is_plain and is_open

    def written_at(self, origin: Origin) -> "Spec":
        """Return a copy of this spec that records `origin` as the place where its settings were written."""
        spec = self.model_copy()
        spec._origin = origin
        return spec
