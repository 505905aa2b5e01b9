"""The settings that a run actually used, written as the methods section of a manuscript."""

from collections.abc import Iterator, Sequence

import numpy as np

from verge_cli.common.wording import counted, listed
from verge_cli.config.data_spec import TableSpec
from verge_cli.config.spec import Gamma, InverseGamma, Spec
from verge_cli.config.tables import MOST_TABLES
from verge_cli.errors import Note
from verge_cli.inputs.dataset import Encoding
from verge_cli.model.background import BACKGROUND_PROBABILITY
from verge_cli.model.groups import LEAST_CORRELATION, MOST_MEMBERS
from verge_cli.model.joint import JOINT_PROBABILITY
from verge_cli.model.modifier_prior import CURVE_PROBABILITY
from verge_cli.model.presets import fill_presets
from verge_cli.model.priors import make_prior
from verge_cli.model.sparsity import SHIFT
from verge_cli.posterior.findings.choice import least_probability
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.wording import in_prose, rule_text, sample_text, size_text

# Each is listed under a methods section that has its key.
_REFERENCES = {
    "Christen and Fox": "Christen JA and Fox C (2005). Markov chain Monte Carlo using an approximation. Journal of "
    "Computational and Graphical Statistics 14, 795–810.",
    "Ren, Peterson and Vannucci": "Ren Y, Peterson CB and Vannucci M (2024). Bayesian network-guided sparse regression "
    "with flexible varying effects. Biometrics 80(4), doi:10.1093/biomtc/ujae111.",
    "Vehtari and others": "Vehtari A, Gelman A, Simpson D, Carpenter B and Bürkner PC (2021). Rank-normalization, "
    "folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16, 667–718.",
}
_TRANSFORMS = {
    "clr": "transformed to centred log-ratios",
    "log": "log-transformed",
    "presence": "coded as present or absent",
}


def _value(value: object) -> str:
    return (f"{value:,.0f}" if isinstance(value, float) and 1000 <= value < 1e9 else f"{value:.3g}").replace("-", "−")


def _ceiling(value: float) -> str:
    """Write an upper bound to three decimals, rounded up so that it stays true."""
    return f"{np.ceil(1000 * value) / 1000:.3f}"


def _distribution(prior: Gamma | InverseGamma) -> str:
    if isinstance(prior, Gamma):
        return f"gamma (shape {_value(prior.shape)}, rate {_value(prior.rate)})"
    return f"inverse gamma (shape {_value(prior.shape)}, scale {_value(prior.scale)})"


def _table_preparation(source: TableSpec, encoding: Encoding, subject: str) -> Iterator[str]:
    if source.min_total:
        yield f"Samples whose {subject[0].lower()}{subject[1:]} totalled less than {source.min_total:,g} were removed."
    if (taxa := encoding.taxa) and taxa.rank != "feature":
        organelles = f", without any sequences classified as {' or '.join(taxa.organelles)}" * bool(taxa.organelles)
        yield f"{subject} were taxa at the rank of {taxa.rank}{organelles}."
    filters = [f"a mean relative abundance below {100 * source.min_abundance:g}%"] * bool(source.min_abundance)
    filters += [f"a prevalence below {100 * source.min_prevalence:g}%"] * bool(source.min_prevalence)
    if filters:
        yield f"{subject} with {' or '.join(filters)} were removed."
    if encoding.transform != "none":
        pseudocount = f" after adding {encoding.pseudocount:g}" * bool(encoding.pseudocount)
        yield f"{subject} were {_TRANSFORMS[encoding.transform]}{pseudocount}."


def _preparation(results: Results) -> Iterator[str]:
    source, encoding = results.run.spec.data.predictors, results.run.dataset.encoding
    if sizes := [f"{name} ({len(one.predictors):,})" for name, one in encoding.tables.items()]:
        yield f"The predictors came in {counted(len(sizes), 'table')}: {in_prose(sizes, MOST_TABLES)}."
    for name, own, _ in encoding.parts:
        yield from _table_preparation(source.tables.get(name, source), own, "Predictors" + f" in {name}" * bool(name))
    scaled = any(not variable.levels for variable in results.covariates)
    covariates = ", and each numeric covariate mapped onto [0, 1]" * scaled
    if encoding.predictors:
        yield f"Each predictor was centred and scaled to unit variance{covariates}."


def data_notes(results: Results) -> list[Note]:
    """Return the dataset's notes, and one on the size of the data and how the predictors were prepared."""
    dropped = ["Only complete cases were used."] * (results.run.spec.data.missing == "drop")
    size = f"The fit used {size_text(results)}."
    return [*results.run.dataset.notes, Note(" ".join([size, *dropped, *_preparation(results)]))]


def _imputation(results: Results) -> Iterator[str]:
    dataset = results.run.dataset
    if dataset.missing is None or dataset.limits is None:
        return
    low, share = int((dataset.limits < np.inf).sum()), len(dataset.missing) / dataset.inputs.size
    kinds = [f"{len(dataset.missing) - low:,} missing, taken to be so at random"] * (low < len(dataset.missing))
    kinds += [f"{low:,} below a detection limit"] * bool(low)
    yield (
        f"Of the predictors' and other variables' values, {share:.1%} were unknown ({in_prose(kinds)}). They were "
        "sampled with the model, under a sparse Gaussian copula fitted to those variables. No response was imputed."
    )


def _model(results: Results) -> Iterator[str]:
    run = results.run
    model, encoding, target, form = run.spec.model, run.dataset.encoding, run.wording.modelled, run.wording.form
    causes = [encoding.treatment or ""] * bool(encoding.treatment)
    causes += [counted(len(encoding.predictors), "predictor")] * bool(encoding.predictors)
    versions = in_prose(sorted({record.version for record in run.records}))
    yield (
        f"We related {target} to {in_prose(causes)} in {sample_text(results)} by Bayesian varying-effects regression, "
        f"{form}, using the software verge, version {versions}."
    )
    if model.preset == "paper":
        yield "The model was that of Ren, Peterson and Vannucci (2024), with the settings below."
    else:
        yield "The model extends that of Ren, Peterson and Vannucci (2024); the software's manual states it in full."
    if encoding.positive and encoding.negative:
        yield f"The response was {in_prose(encoding.positive)} against {in_prose(encoding.negative)}."
    if run.spec.data.missing == "drop":
        yield "Only complete cases were used."
    if encoding.offset:
        yield f"The logarithm of {encoding.offset} was an offset."
    yield from _imputation(results)
    yield from _preparation(results)
    if not run.problem.forced[:-1].all():
        yield "Each predictor was either included, with a coefficient of its own, or left out (a spike-and-slab prior)."
    if results.covariates:
        names = in_prose([variable.name for variable in results.covariates], 30)
        kernel = f"Gaussian process with a {run.problem.kernel.title} kernel"
        if run.problem.uses_kernel:
            yield f"Each coefficient could vary with {names} through a {kernel} that selects its own covariates."
        elif len(results.covariates) == 1:
            form = "contrasts between its levels" if results.covariates[0].levels else "orthogonal polynomials"
            yield f"Each coefficient could vary with {names}, by {form} with the prior variances of a {kernel}."
        else:
            yield (
                f"Each coefficient could vary with any of {names}. It was a sum of one function of each selected "
                "covariate, with or without their pairwise interactions. The functions were orthogonal polynomials or "
                f"contrasts between levels, with the prior variances of a {kernel}."
            )
    else:
        yield "There were no covariates for the coefficients to vary with."
    if run.problem.always_adjusts and results.covariates:
        yield "Every covariate's direct effect was adjusted for, and that of a numeric one could be nonlinear."
    elif model.baseline == "varying" and results.covariates:
        yield "A baseline term of the same form allowed for the covariates' direct effects."
    else:
        yield "The response was centred, with no intercept." if model.baseline == "none" else "There was an intercept."
    if encoding.adjustments:
        form = ", allowing a numeric variable's effect to be nonlinear" if run.problem.bends else " with linear effects"
        yield f"We adjusted for {in_prose([variable.name for variable in encoding.adjustments], 30)}{form}."
    yield from _treatment(results)
    if run.problem.is_matched:
        yield f"Each case was compared only with the controls of its own {encoding.group}."
    elif encoding.group:
        yield f"A random intercept for each {encoding.group} allowed for repeated measures."
    for one in encoding.groupings.values():
        yield f"Each {one.name} ({len(one.levels):,} in all) had a normal random intercept, of a learned variance."
    for name in run.problem.confounded:
        yield (
            f"As some predictor's slope was steeper between the groups of {name} than within them, the variance of "
            "their intercepts was bounded below by its estimate without predictors."
        )
    yield from _extensions(results)


def _treatment(results: Results) -> Iterator[str]:
    encoding = results.run.dataset.encoding
    if not encoding.treatment:
        return
    levels = len(encoding.adjust[-1].levels)
    each, which = (
        "level" if levels else "standard deviation",
        "The effect of each level" if levels > 2 else "Its effect",
    )
    yield (
        f"The treatment, {encoding.treatment}, was always in the model, with a normal prior of variance "
        f"{_value(results.run.problem.latent.variance)} on the effect of each {each}."
    )
    reference = f"Each level was compared with {encoding.adjust[-1].levels[0]}. " if levels else ""
    yield f"{reference}An average effect is the mean of the conditional effects at the subjects' covariates."
    if results.covariates:
        yield f"{which} could vary with the covariates as any coefficient could."
    if correction := results.run.whole.correction:
        imposed = ", and its change along each imposed modifier," * (len(correction.functions) > 1)
        yield (
            f"So that strong responders were not discounted as outliers, we centred the average effect{imposed} on the "
            "estimate that gives every observation its full weight, under the ordinary likelihood and given the "
            "other terms. Its intervals are sandwich-adjusted: the posterior was widened to that estimate's sandwich "
            f"variance{', by row or by subject,' * bool(encoding.group)} if this was larger."
        )
    if encoding.predictors:
        names = in_prose([encoding.predictors[j] for j in results.run.problem.confounders], 30) or "there were none"
        yield (
            "Predictors that predicted the treatment, by forward selection at a Bonferroni-corrected level of 0.05, "
            f"were always included as possible confounders ({names})."
        )
    if not levels:
        yield f"The response to it was nonlinear with prior probability {_value(CURVE_PROBABILITY)}."


def _extensions(results: Results) -> Iterator[str]:
    """Yield a sentence on each part of the model that the article's model lacks."""
    problem, model = results.run.problem, results.run.spec.model
    if len(curves := problem.subject_curves):
        names = in_prose([results.covariates[k].name for k in np.unique(curves.covariate)])
        yield f"Each subject could also follow a smooth curve of its own along {names}, of a learned covariance."
    if problem.modifier_prior.curve_probability.any():
        yield (
            "If a predictor had more than two values, its effect could also be curved in them, with prior "
            f"probability {_value(CURVE_PROBABILITY)}."
        )
    if model.background:
        yield (
            "Every predictor, included or not, also had a small normal effect, whose variance was zero with prior "
            f"probability {1 - BACKGROUND_PROBABILITY:g} and otherwise uniform up to "
            f"{_value(problem.spec.priors.background_limit)}."
        ) + " Each table had its own such variance." * (len(problem.dataset.encoding.tables) > 1)
    if problem.has_joint:
        yield (
            "To allow for a joint nonlinear effect, the leading components of a Gaussian kernel on all predictors"
            f"{' of a table' * bool(problem.dataset.encoding.tables)} had normal effects too, whose "
            f"variance was zero with prior probability {1 - JOINT_PROBABILITY:g}."
        )
    if model.noise == "robust" and "dispersion" in results.run.draws:
        yield "Up to a tenth of the rows could be outliers, with the same mean and a larger dispersion."
    elif model.noise == "robust":
        heteroscedasticity = ", and a standard deviation that changes with the covariates" * bool(results.covariates)
        if problem.dataset.encoding.adjust and not problem.uses_kernel:
            heteroscedasticity = ", and a standard deviation that changes with any covariate or adjustment variable"
        yield (
            "The errors were a normal mixture of mean zero, which could have heavy tails, skewness and "
            f"outliers{heteroscedasticity}."
        )
        if len(problem.group):
            yield "The subjects' own effects were normal or Student's t, with learned degrees of freedom."


def _graph(results: Results) -> Iterator[str]:
    spec, network = results.run.spec, results.run.dataset.network
    priors, known = spec.priors, counted(0 if network is None else len(network), "edge")
    if spec.model.graph == "learn":
        raised = (
            ""
            if network is None
            else f", raised to {_value(priors.known_edge_probability)} for a known network of {known}"
        )
        edges = f"edge probability {_value(priors.edge_probability)}{raised}"
        if spec.has_precision_graph:
            yield (
                "A graph over the predictors was learned jointly, as a Gaussian graphical model with a spike-and-slab "
                f"prior on its precision matrix (SDs ν0 = {_value(priors.nu0)} and ν1 = {_value(priors.nu1)}, "
                f"λ = {_value(priors.graph_lambda)}, {edges})."
            )
        else:
            yield (
                "A graph over the predictors' normal scores, given any covariates and adjustment variables, was "
                f"learned jointly ({edges}). It rests on a pseudo-likelihood, the product of each predictor's "
                "regression on its neighbours, so the edges' probabilities are not those of a full posterior."
            )
        # Draws without weights come from an earlier release, in which every graph counted a subject once.
        if results.run.dataset.encoding.group and (spec.has_precision_graph or not results.run.draws.has_weights):
            yield "In its likelihood, each subject's rows together had the weight of one."
        elif results.run.dataset.encoding.group:
            yield "For the graph, the rows of one group were down-weighted by the predictors' intraclass correlations."
    elif spec.model.graph != "none":
        yield f"The graph over the predictors was fixed at a known network of {known}."


def _stated_modifiers(spec: Spec) -> Iterator[str]:
    """Yield the config's own choices of modifiers, for predictors and the treatment alike."""
    stated = spec.priors.pair_probabilities
    if pairs := [f"{_value(p)} for {name} by {one}" for name, own in stated.items() for one, p in own.items()]:
        yield f"That probability was set in advance to {in_prose(pairs, 30)}."
    limits = [
        f"{name} only with {in_prose(own)}" if own else f"{name} with none"
        for name, own in spec.model.modifiers.items()
    ]
    if limits:
        yield f"Some effects could vary with fewer covariates: {listed(limits, 30, show=str, separator='; ')}."


def _priors(results: Results) -> Iterator[str]:
    spec, forced = results.run.spec, results.run.problem.forced[:-1]
    priors, requested = spec.priors, results.run.records[0].requested
    if forced.all():
        yield from ["All predictors were kept in the model."] * bool(len(forced))
    elif spec.model.graph == "none":
        yield f"Predictors were included independently, with prior log-odds a = {_value(priors.a)} and no graph."
    else:
        automatic = requested is not None and fill_presets(requested, results.run.dataset).priors.b == "auto"
        rule = ", the largest b up to 0.5 that at most doubles the prior's expected number of predictors"
        yield (
            "Inclusion had a Markov random field prior on that graph, under which a predictor's log-odds were a plus "
            f"2b for each included neighbour, with a = {_value(priors.a)} and "
            f"b = {_value(priors.b)}{rule * automatic}."
        )
    if spec.model.sparsity == "learn" and not forced.all():
        yield (
            f"In place of a, the log-odds of inclusion were learned, under a logistic prior centred on a − {SHIFT:g}"
            + (", and b was reduced as they rose above a." if priors.b else ".")
        )
    if len(tables := results.run.dataset.encoding.tables) > 1 and not forced.all():
        each = [
            f"{_value(priors.a + shift)} for {name}"
            for name, shift in zip(tables, make_prior(results.run.problem).shifts, strict=True)
        ]
        yield f"Each table had its own log-odds, for which a was {in_prose(each, MOST_TABLES)}."
    if forced.any() and not forced.all():
        yield f"We always included {in_prose(list(results.ppi.predictor[forced]), 30)}."
    if results.covariates:
        yield f"A covariate modified a coefficient with prior probability {_value(priors.covariate_probability)}."
        if (arms := len(results.run.problem.treatment_terms)) > 1:
            chance = _value(1 - (1 - (priors.covariate_probability or 0)) ** arms)
            yield (
                f"That applied to each of the treatment's {arms} levels, so the prior probability of modifying at "
                f"least one was {chance}."
            )
        yield from _stated_modifiers(spec)
    variances = {
        "precision of a coefficient's constant part": priors.constant_precision,
        "precision of its Gaussian process": priors.amplitude_precision,
        "precision of its jitter": priors.jitter_precision,
    }
    others = {"noise variance": priors.noise_variance} if results.run.problem.family.has_noise_variance else {}
    others |= {"random intercepts' variance": priors.group_variance} if results.run.problem.random_groups else {}
    items = [f"{_distribution(prior)} for the {name}" for name, prior in (variances | others).items() if prior]
    if results.run.problem.family.has_noise_variance and not priors.noise_variance:
        items.append(f"exponential with mean {_value(results.run.problem.latent.variance)} for the noise variance")
    items += [results.run.wording.priors] * bool(results.run.wording.priors)
    yield f"The other priors were {in_prose(items)}."
    if spec.model.preset == "default":
        yield "Variances are in squared units of the modelled response, whose variance sets the default priors' scale."


def convergence_text(results: Results) -> str:
    """Return a sentence with the worst R-hat, ESS and Monte Carlo errors, or with the checks that failed."""
    run = results.run
    if not run.converged:
        failures = [str(check) for check in run.assessment.failures]
        more = f"; and {counted(len(failures) - 3, 'further check')} failed" * (len(failures) > 3)
        return f"The chains had not converged: {'; '.join(failures[:3])}{more}."
    checks = run.assessment.checks
    rhat, ess = ([check.value for check in checks if check.measure == name] for name in ("rhat", "ess"))
    errors = [f"{_ceiling(c.value)} for {c.owners}" for c in checks if c.measure == "mcse"]
    quantities = in_prose([f"the {check.quantity}" for check in checks if check.measure == "ess"])
    mixing = (
        f"for {quantities}, rank-normalised split R-hat was at most {_ceiling(max(rhat))} and the bulk effective "
        f"sample size at least {int(min(ess)):,} (Vehtari and others, 2021); "
        if ess
        else ""
    )
    return (
        f"The chains converged: {mixing}the Monte Carlo standard errors of the monitored probabilities were "
        f"at most {in_prose(errors)}."
    )


def _findings(results: Results) -> Iterator[str]:
    has_taxa = any(group.taxon for group in results.run.problem.groups)
    yield (
        "As correlated predictors share their evidence, we report findings: predictors, or groups of them, that "
        f"probably have an effect. The candidates were each predictor{', each taxon' * has_taxa} and each cluster of "
        f"an average-linkage tree on absolute correlations down to {LEAST_CORRELATION:g}, with at most "
        f"{MOST_MEMBERS} members."
    )
    small = ", where sums below the median size of the small effects counted as zero" * bool(
        results.run.spec.model.background
    )
    yield (
        "A candidate's probability was the posterior probability that a member's effect varied or curved, plus the "
        f"excess probability of the more likely sign of the members' summed effect otherwise{small}."
    )
    yield (
        f"We reported the smallest disjoint candidates whose mean probability was at least {1 - results.fdr:g}, none "
        f"below {least_probability(results.fdr):g}, so that the expected share of false findings under the model was "
        f"at most {results.fdr:g}."
    )


def _sampling(results: Results) -> Iterator[str]:
    run = results.run
    mcmc, lengths = run.spec.mcmc, [len(record.draws) for record in run.records]
    each = f"{min(lengths):,} to " * (min(lengths) < max(lengths)) + counted(max(lengths), "draw")
    sampler = (
        "adaptive delayed-acceptance Metropolis-Hastings (Christen and Fox, 2005), in which a Gaussian approximation "
        "with the coefficients integrated out proposed each move and the exact likelihood accepted or rejected it"
        if run.draws.has_weights
        else "a partially collapsed Metropolis-within-Gibbs sampler, with the coefficient functions integrated out of "
        "the selection moves"
    )
    yield (
        f"The posterior was sampled by {sampler}: {counted(len(lengths), 'chain')} of {each} after {mcmc.warmup} "
        f"warm-up steps, from seed {mcmc.seed}."
    )
    if "row_variance" in run.draws:
        yield "Counts were augmented with Pólya-Gamma variables, with a moment-matched likelihood for the largest."
    yield from (note.text for note in run.warnings)
    yield convergence_text(results)
    items = ["predictors"] * (not results.ppi.kept.all()) + ["modifying covariates"] * bool(results.covariates)
    items += ["curves"] * bool(run.spec.model.curves)
    if len(results.ppi):
        yield from _findings(results)
    if items and len(results.ppi):
        rule = rule_text(results.rule).replace("PPI", "posterior probability of inclusion")
        edges = ", and edges at a posterior probability above 0.5" * (run.spec.model.graph == "learn")
        yield f"We also selected {in_prose(items)} at {rule}{edges}."
    every = " over all draws, whether or not they included the predictor," * bool(len(results.ppi))
    yield f"Effects are posterior means{every} with equal-tailed {results.percent} credible intervals."


def methods(results: Results) -> list[str]:
    """Return the three paragraphs of the methods: the data and model, the graph and priors, and the sampling."""
    return [" ".join(part) for part in (_model(results), [*_graph(results), *_priors(results)], _sampling(results))]


def references(paragraphs: Sequence[str]) -> list[str]:
    """Return the works that these paragraphs of the methods cite."""
    return [work for key, work in _REFERENCES.items() if any(key in paragraph for paragraph in paragraphs)]
