"""The commented config that `verge init` writes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from verge_cli.common.wording import listed
from verge_cli.config.spec import Spec
from verge_cli.config.write import inline, spec_values
from verge_cli.families import FAMILIES
from verge_cli.kernels import KERNELS

# The keys that are always shown, each with the value to show while it is commented out, and what it is for.
_SHOWN_KEYS: dict[str, tuple[str, str]] = {
    "data.id": ("subject", "the column to join the files on, if it is not found unaided"),
    "data.response.file": ("", ""),
    "data.response.column": ("", "what is to be explained"),
    "data.response.columns": ("[tau, p_tau]", "many responses, in place of `column`; or all"),
    "data.predictors.file": ("", "its numeric columns are the candidates for selection"),
    "data.predictors.exclude": ("[name]", "columns that are not predictors; or list those that are in `columns`"),
    "data.predictors.rank": ("genus", "sum features with lineages to this rank, from phylum to species"),
    "data.predictors.transform": ("clr", "none, clr (for microbiome counts), log or presence"),
    "data.predictors.min_abundance": ("0.001", "drop features with a lower mean relative abundance"),
    "data.predictors.min_prevalence": ("0.1", "drop features present in a smaller share of the samples"),
    "data.covariates.file": ("subjects.csv", "by default the response's file"),
    "data.covariates.columns": ("[age, sex]", "what may change the predictors' effects"),
    "data.covariates.categorical": ("[site]", "covariates whose numbers are codes for levels"),
    "data.adjust": ("[batch]", "variables to adjust for, which change no predictor's effect"),
    "data.treatment": ("arm", "an exposure whose effect is always estimated, and may vary with the covariates"),
    "data.group": ("subject", "whose row it is, or its matched set; [centre, subject] for several levels"),
    "data.offset": ("days", "for counts: the column of exposures"),
    "data.missing": ("", "error; drop to leave out incomplete samples; impute to keep them by imputation"),
    "model.preset": ("", "default, or paper for the article's model and priors"),
    "model.family": ("", listed(FAMILIES, show=str, last=" or ")),
    "model.link": ("logit", "for a binary response: gives odds ratios"),
    "model.kernel": ("", listed(KERNELS, show=str, last=" or ")),
    "model.noise": ("normal", "robust allows for outliers, skew and heteroscedasticity"),
    "model.curves": ("false", "whether an effect may bend in the predictor's own value"),
    "model.background": ("false", "whether every predictor may have a small effect"),
    "model.graph": ("", "learn, none, or a file with columns source,target"),
    "priors.a": ("-2.8", "fixes the log odds that a predictor is included; `verge check` shows every prior"),
    "priors.b": ("auto", "how strongly neighbours in the graph are selected together"),
    "priors.covariate_probability": ("0.15", "that a given covariate changes a given effect"),
    "mcmc.chains": ("", ""),
    "mcmc.seed": ("1", "the same seed gives the same draws"),
    "mcmc.draws": ("", "auto runs until converged; or a number for each chain"),
    "mcmc.max_minutes": ("", "the cap on auto"),
    "output": ("", ""),
}
_HEADING = """\
# A verge config. Paths are relative to this file. To use a setting that is commented out, remove its #.
# `verge check` on this file says what is understood, and `verge fit` samples.
"""
_COMMENT_COLUMN = 40


def _line(depth: int, text: str, comment: str, active: bool) -> str:
    line = f"{'  ' * depth}{'' if active else '# '}{text}"
    return f"{line:<{_COMMENT_COLUMN}} # {comment}" if comment else line


def _is_set(value: Any) -> bool:
    return value not in (None, (), {})


def _lines(prefix: str, values: dict[str, Any], changed: dict[str, Any], hints: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of the section whose dotted keys start with `prefix`.

    changed: the values that are not defaults. They are always written, as are `_SHOWN_KEYS`.
    hints: what to show in a line that is commented out. None leaves the line out.
    """
    depth = prefix.count(".")
    shown = [key.removeprefix(prefix).split(".")[0] for key in _SHOWN_KEYS if key.startswith(prefix)]
    for name in dict.fromkeys([*shown, *changed]):
        key, value = prefix + name, values.get(name)
        example, comment = _SHOWN_KEYS.get(key, ("", ""))
        if any(other.startswith(f"{key}.") for other in _SHOWN_KEYS) or (isinstance(value, dict) and depth == 0):
            yield ("\n" if depth == 0 else "") + _line(depth, f"{name}:", comment, True)
            yield from _lines(f"{key}.", value or {}, changed.get(name, {}), hints)
        elif name in changed or (not example and _is_set(value)):
            text = inline(changed.get(name, value))
            yield ("\n" if depth == 0 else "") + _line(depth, f"{name}: {text}", comment, True)
        elif hints.get(key, example) is not None:
            yield _line(depth, f"{name}: {inline(hints[key]) if key in hints else example}", comment, False)


def config_template(spec: Spec, folder: Path, hints: dict[str, Any]) -> str:
    """Return the text of a commented config for `spec`, with its paths relative to `folder`.

    hints: by dotted key, values from the user's own files to show in the lines that are commented out.
    """
    family = spec.model.response_family
    applies = {"data.offset": family.takes_exposure, "model.link": bool(family.links)}
    hints = hints | {key: None for key in applies if not applies[key]}
    lines = _lines("", spec_values(spec, folder), spec_values(spec, folder, defaults=False), hints)
    return _HEADING + "\n".join(lines) + "\n"
