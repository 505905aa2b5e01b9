"""Columns that belong to the assay and not to the biology: control probes, normalisation factors and run details."""

import re
from collections.abc import Iterator

import numpy as np

from verge_cli.inputs.read.vocabulary import ABOUT_THE_RUN, CONTROL_ASSAYS, names_a_control_assay, plain_words
from verge_cli.inputs.typing.non_features import Removal, finite
from verge_cli.inputs.typing.predictors import PredictorMatrix

_FACTORS = "normalisation factors"
# The makers' forms of name. ERCC1 is a gene, Affx-123 a SNP, and POS_123 a metabolite in the positive ion mode.
_CONTROL_PROBE = re.compile(r"(?i:ercc)[-._][0-9]{5}|(POS_[A-F]|NEG_[A-H])( ?[(.][0-9.]+\)?)?|AFFX[-._](?![0-9]+$).+")
_FACTOR = re.compile(r"(\w+ )?(size|norm|normali[sz]ation|scal(e|ing)) ?(factors?|fac)( \w+)?|.*norm ?scale( [0-9]+)*")
# A quick first test, which spares most names the slower ones.
_SUSPECT = re.compile(r"fac|norm|c(on)?tro?l|spike|spurio|non|hce")
_SEQ_ID = re.compile(r"(seq[._]|X)?[0-9]{4,5}[-._][0-9]{1,3}([._][0-9]+)?")
_SOMASCAN_FIELD = re.compile(
    r"(plate|slide|scanner|sample|barcode|anml|assay ?notes).*|subarray|row ?check|percent ?dilution"
)
_FEWEST_COUNTS, _MOST_FACTORS, _PROBE_ROWS = 10, 3, 200


def named_as_technical(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield the columns that the file marks as technical, or whose names have the form of a control's or a factor's."""
    names, marked = matrix.names, matrix.table.technical
    kinds = {at: CONTROL_ASSAYS for at, name in enumerate(names) if _CONTROL_PROBE.fullmatch(name)}
    suspects = {at: plain_words(name) for at, name in enumerate(names) if _SUSPECT.search(name.lower())}
    kinds |= {at: CONTROL_ASSAYS for at, name in suspects.items() if names_a_control_assay(name)}
    kinds |= {at: marked[name] for at, name in enumerate(names) if name in marked} if marked else {}
    kinds |= {at: _FACTORS for at, name in suspects.items() if _FACTOR.fullmatch(name)}
    if any("normscale" in name for name in suspects.values()):
        # This is a SomaScan table. Where its reagents are named by SeqId, every other column is about the samples.
        about = [at for at, name in enumerate(names) if not _SEQ_ID.fullmatch(name)]
        if len(about) == len(names):
            about = [at for at in about if _SOMASCAN_FIELD.fullmatch(plain_words(names[at]))]
        kinds = dict.fromkeys(about, ABOUT_THE_RUN) | kinds
    for kind in dict.fromkeys(kinds.values()):
        yield Removal(sorted(at for at in kinds if kinds[at] == kind), kind)


def factors_beside_counts(matrix: PredictorMatrix) -> Iterator[Removal]:
    """Yield the size factors in a table of counts, whatever their names.

    They are the few columns of fractions, lie around 1, and rise in step with the samples' total counts.
    """
    x = finite(matrix)[:_PROBE_ROWS]
    fractions = np.flatnonzero((x != x.round()).any(axis=0))
    if not 0 < len(fractions) <= min(_MOST_FACTORS, x.shape[1] - _FEWEST_COUNTS) or len(x) < 10 or x.min() < 0:
        return
    totals = np.log1p(np.delete(x, fractions, axis=1).sum(axis=1))
    logs = {int(at): np.log(x[:, at]) for at in fractions if x[:, at].all() and np.ptp(x[:, at]) and np.ptp(totals)}
    found = [at for at, own in logs.items() if abs(own.mean()) < 0.3 and np.corrcoef(own, totals)[0, 1] > 0.8]
    yield Removal(found, "size factors, since the values lie around 1 and follow the total count", warning=True)
