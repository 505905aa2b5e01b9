"""A run's real settings, as paragraphs for a manuscript."""

from collections.abc import Iterator

import numpy as np

from verge_cli.config.spec import ROLES, Gamma, InverseGamma
from verge_cli.errors import Note
from verge_cli.model.priors import fill_presets
from verge_cli.posterior import diagnostics
from verge_cli.reporting.view import View
from verge_cli.reporting.wording import counted, event_text, listed, rule_text, sample_text

CITATION = (
    "Ren Y, Peterson CB and Vannucci M (2024). Bayesian network-guided sparse regression with flexible varying "
    "effects. Biometrics."
)
_KERNELS = {"squared_exponential": "squared-exponential", "matern32": "Matérn 3/2", "matern52": "Matérn 5/2"}
_TRANSFORMS = {"clr": "transformed to centred log-ratios", "log": "log-transformed"}


def _value(value: object) -> str:
    return f"{value:.3g}".replace("-", "−")


def _ceiling(value: float) -> str:
    """An upper bound is rounded up, so that it stays true."""
    return f"{np.ceil(1000 * value) / 1000:.3f}"


def _distribution(prior: Gamma | InverseGamma | None) -> str:
    assert prior is not None
    if isinstance(prior, Gamma):
        return f"gamma (shape {_value(prior.shape)}, rate {_value(prior.rate)})"
    return f"inverse gamma (shape {_value(prior.shape)}, scale {_value(prior.scale)})"


def _preparation(view: View) -> Iterator[str]:
    source, encoding = view.run.spec.data.predictors, view.run.dataset.encoding
    filters = [f"a mean relative abundance below {100 * source.min_abundance:g}%"] * bool(source.min_abundance)
    filters += [f"a prevalence below {100 * source.min_prevalence:g}%"] * bool(source.min_prevalence)
    if filters:
        yield f"Predictors with {' or '.join(filters)} were removed."
    if encoding.transform != "none":
        pseudocount = f" after adding {encoding.pseudocount:g}" * bool(encoding.pseudocount)
        yield f"Predictors were {_TRANSFORMS[encoding.transform]}{pseudocount}."
    yield _scaling(view)


def _scaling(view: View) -> str:
    scaled = any(not variable.levels for variable in view.covariates)
    covariates = ", and each numeric covariate mapped onto [0, 1]" * scaled
    return f"Each predictor was centred and scaled to unit variance{covariates}."


def data_notes(view: View) -> list[Note]:
    """What the reader of the files noted, then what every fit does. A report travels, so it names no folders."""
    spec, notes = view.run.spec, list(view.run.dataset.notes)
    files = [source.file for role in ROLES if (source := getattr(spec.data, role))] + [spec.model.network_file]
    for file in filter(None, files):
        notes = [note._replace(text=note.text.replace(str(file), file.name)) for note in notes]
    return [*notes, Note(f"{_scaling(view)} Effects are reported with this scaling undone, unless they are per SD.")]


def _model(view: View) -> Iterator[str]:
    run = view.run
    model, encoding, side = run.spec.model, run.dataset.encoding, run.problem.family.side
    events = counted(int((side > 0 if view.family == "binary" else side == 0).sum()), "event")
    target, form = {
        "gaussian": (encoding.response, "with normal errors"),
        "binary": (f"the probability of {event_text(view)} ({events})", "with a probit link"),
        "survival": (
            f"{encoding.response} ({events}, {int((side != 0).sum()):,} right-censored)",
            "as a log-normal accelerated failure time model",
        ),
    }[view.family]
    versions = listed(sorted({record.version for record in run.records}))
    yield (
        f"We related {target} to {counted(len(encoding.predictors), 'predictor')} in {sample_text(view)} by Bayesian "
        f"varying-effects regression with graph estimation (VERGE; Ren, Peterson and Vannucci, Biometrics, 2024), "
        f"{form}, using the software verge, version {versions}."
    )
    if run.spec.data.missing == "drop":
        yield "Only complete cases were used."
    yield from _preparation(view)
    if view.covariates:
        yield (
            f"Each coefficient could vary with {listed([variable.name for variable in view.covariates], 30)} through a "
            f"Gaussian process with a {_KERNELS[model.kernel]} kernel that selects its own covariates."
        )
    else:
        yield "There were no covariates for the coefficients to vary with."
    if model.baseline == "varying" and view.covariates:
        yield "A baseline term of the same form allowed for the covariates' direct effects."
    else:
        yield "The response was centred, with no intercept." if model.baseline == "none" else "There was an intercept."
    if encoding.adjust:
        yield f"We adjusted for {listed([variable.name for variable in encoding.adjust], 30)} with linear effects."
    if encoding.group:
        yield f"A random intercept for each {encoding.group} allowed for repeated measures."


def _graph(view: View) -> Iterator[str]:
    spec, network = view.run.spec, view.run.dataset.network
    priors, known = spec.priors, counted(0 if network is None else len(network), "edge")
    if spec.model.graph == "learn":
        raised = (
            ""
            if network is None
            else f", raised to {_value(priors.known_edge_probability)} for a known network of {known}"
        )
        yield (
            "A graph over the predictors was learned jointly, as a Gaussian graphical model with a spike-and-slab "
            f"prior on its precision matrix (SDs ν0 = {_value(priors.nu0)} and ν1 = {_value(priors.nu1)}, "
            f"λ = {_value(priors.graph_lambda)}, edge probability {_value(priors.edge_probability)}{raised})."
        )
        if view.run.dataset.encoding.group:
            yield "In its likelihood, each subject's rows together had the weight of one."
    elif spec.model.graph != "none":
        yield f"The graph over the predictors was fixed at a known network of {known}."


def _priors(view: View) -> Iterator[str]:
    spec, forced = view.run.spec, view.run.problem.forced[:-1]
    priors, requested = spec.priors, view.run.records[0].requested
    if forced.all():
        yield "All predictors were kept in the model."
    elif spec.model.graph == "none":
        yield f"Predictors were included independently, with prior log-odds a = {_value(priors.a)} and no graph."
    else:
        automatic = requested is not None and fill_presets(requested, view.run.dataset).priors.b == "auto"
        rule = ", the largest b up to 0.5 that at most doubles the prior's expected number of predictors"
        yield (
            f"Inclusion had a Markov random field prior on that graph, with a = {_value(priors.a)} and "
            f"b = {_value(priors.b)}{rule * automatic}."
        )
    if forced.any() and not forced.all():
        yield f"We always included {listed(list(view.ppi.predictor[forced]), 30)}."
    if view.covariates:
        special = int((view.covariate_ppi.prior != priors.covariate_probability).sum())
        exceptions = f", except for {counted(special, 'pair')} set from prior knowledge" * bool(special)
        alpha = _value(priors.covariate_probability)
        yield f"A covariate modified a coefficient with prior probability {alpha}{exceptions}."
    variances = {
        "precision of a coefficient's constant part": priors.constant_precision,
        "precision of its Gaussian process": priors.amplitude_precision,
        "precision of its jitter": priors.jitter_precision,
    }
    others = {"noise variance": priors.noise_variance} if view.run.problem.family.has_noise_variance else {}
    others |= {"random intercepts' variance": priors.group_variance} if view.run.dataset.encoding.group else {}
    items = [f"{_distribution(prior)} for the {name}" for name, prior in (variances | others).items()]
    yield f"The other priors were {listed(items)}."


def convergence_text(view: View) -> str:
    run = view.run
    if not run.converged:
        failures = [str(check) for check in run.assessment.failures]
        more = f"; and {counted(len(failures) - 3, 'further check')} failed" * (len(failures) > 3)
        return f"The chains had not converged: {'; '.join(failures[:3])}{more}."
    checks = run.assessment.checks
    rhat, ess, mcse = ([check.value for check in checks if check.measure == name] for name in ("rhat", "ess", "mcse"))
    quantities = listed([f"the {check.quantity}" for check in checks if check.measure == "ess"])
    mixing = (
        f"for {quantities}, rank-normalised split R-hat was at most {_ceiling(max(rhat))} and the bulk effective "
        f"sample size at least {int(min(ess)):,}; "
        if ess
        else ""
    )
    return (
        f"The chains converged: {mixing}the Monte Carlo standard errors of the monitored inclusion probabilities were "
        f"at most {_ceiling(max(mcse))}."
    )


def _sampling(view: View) -> Iterator[str]:
    run = view.run
    mcmc, lengths = run.spec.mcmc, [len(record.draws) for record in run.records]
    each = f"{min(lengths):,} to " * (min(lengths) < max(lengths)) + counted(max(lengths), "draw")
    yield (
        "The posterior was sampled with a partially collapsed Metropolis-within-Gibbs sampler, with the coefficient "
        f"functions integrated out of the selection moves: {counted(len(lengths), 'chain')} of {each} after "
        f"{mcmc.warmup} warm-up steps, from seed {mcmc.seed}."
    )
    if mcmc.likelihood == "low_rank" and view.covariates:
        bound = _value(diagnostics.approximation_error(run.records))
        yield f"Kernels were approximated at low rank, with an expected log-likelihood error of at most {bound}."
    yield from (note.text for note in run.warnings)
    yield convergence_text(view)
    items = ["predictors"] * (not view.ppi.kept.all()) + ["modifying covariates"] * bool(view.covariates)
    if items:
        rule = rule_text(view.rule).replace("PPI", "posterior probability of inclusion")
        edges = ", and edges at a posterior probability above 0.5" * (run.spec.model.graph == "learn")
        yield f"We selected {listed(items)} at {rule}{edges}."
    yield f"Effects are posterior means given inclusion, with equal-tailed {view.percent} credible intervals."


def methods(view: View) -> list[str]:
    return [" ".join(part) for part in (_model(view), [*_graph(view), *_priors(view)], _sampling(view))]
