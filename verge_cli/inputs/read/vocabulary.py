"""Words that tables use by convention: for a missing value, for a column of IDs, and for the controls of an assay."""

import re

# These are missing in any column. A level may well be called "none" or "-", so those are missing only among numbers.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "null", ".", "<na>", "nat", "\\n", "#n/a", "#na", "#n/a n/a", "#nv"}
    | {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
MISSING_NUMBER = MISSING | {"none", "-", "--", "–", "—", "?", "missing", "unknown"}
# The terms of the sequence archives (INSDC), which QIIME 2 calls the scheme INSDC:missing.
INSDC_TERMS = frozenset({"not applicable", "missing", "not collected", "not provided", "restricted access"})
MISSING_NUMBER |= INSDC_TERMS
_NO_ANSWER = re.compile(
    r"missing( ?:.*| value| data)?|not[ _-]?(applicable|collected|provided|available|reported|recorded|known|specified"
    r"|answered|evaluated|ascertained|determined)(:.*)?|restricted[ _]access|unk(nown)?|unspecified|refused"
    r"|do(n['’]t| not) know|n\.a|no (answer|data|response)|prefer not to (say|answer)|\?+|-9+"
)
# Stands in a cell for a workbook's formula whose result was never computed.
UNCOMPUTED = "(a formula with no value)"
UNCOMPUTED_ADVICE = (
    "is a formula whose value was never computed. Open the workbook in Excel or LibreOffice, recalculate it and save "
    "it, or write the values themselves."
)

# QIIME 2's headers for the ID column of a metadata file, in lower case.
QIIME_SAMPLE_HEADERS = frozenset({"id", "sampleid", "sample id", "sample-id", "#sampleid", "#sample id", "sample_name"})
QIIME_FEATURE_HEADERS = frozenset({"featureid", "feature id", "feature-id", "#otuid", "#otu id"})

_FEATURE_HEADER = re.compile(r"#?(otu|asv|feature|taxon|taxa|taxonomy|gene|clade|probe)[ _.-]?(id|name)?s?")
_PERSON = "(sample|subject|subj|patient|participant|person|individual|specimen|record|usubj)"
_SAMPLE_ID = re.compile(
    rf"#?([eprsu]?id|study[ _.-]?id|{_PERSON}[ _.-]?(id|name|code|no\.?|number|num)?|row[ _.]?names?|seqn|barcode)"
)
_ANY_ID = re.compile(r".*([ _.#-][iI][dD]|[a-z0-9]I[dD])|[iI][dD][ _.-].*")
_VISITS = re.compile(
    r"(redcap_)?(repeat[ _])?(event|visit|time[ _.]?point|wave|instrument|form)([ _.]?(name|id|code|no|num(ber)?))?"
)
_ROW_LABELS = re.compile(r"|Unnamed: 0|\.\.\.1|row\.names")

# What a technical column is, in the words of the note that leaves it out.
CONTROL_ASSAYS, ABOUT_THE_RUN = "controls of the assay", "details of the samples and the run"
_CONTROL_ASSAY = re.compile(
    r"((inc(ubation)?|amp(lification)?|ext(ension)?|det(ection)?|hyb(ridi[sz]ation)?|neg(ative)?|pos(itive)?|internal)"
    r" ?(control|ctrl)( elution| ?probe)?|spike ?in|spuriomer|non (biotin|cleavable)|hce(?=[0-9]{3}))( ?[0-9]+)?"
)


def plain_words(name: str) -> str:
    """Return a name in lower case, with single spaces in place of its punctuation."""
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def names_a_control_assay(words: str) -> bool:
    """Return whether the `plain_words` of a feature's name or type are a control's, as in "incubation control 1"."""
    return _CONTROL_ASSAY.fullmatch(words) is not None


def means_no_answer(text: str) -> bool:
    """Return whether a level is one of the usual ways to say that there is no value, such as "not reported"."""
    return _NO_ANSWER.fullmatch(text.casefold().strip("[]")) is not None


def means_below_a_limit(text: str) -> bool:
    """Return whether a cell, such as <0.5 or ND, says that its value was too small to be measured."""
    return text.startswith(("<", "≤")) or text.casefold() in ("nd", "n.d.", "lod", "bdl", "bql", "blq", "lloq")


def means_beyond_a_limit(text: str) -> bool:
    """Return whether a cell says that its value was too small or too large to be measured."""
    return text.startswith(">") or means_below_a_limit(text)


def names_samples(name: str) -> bool:
    """Return whether a header, such as sample_id or subject, is that of a column that identifies samples."""
    return _SAMPLE_ID.fullmatch(name.casefold()) is not None


def names_an_id(name: str) -> bool:
    """Return whether a header is that of a column of any IDs, such as those of samples, sites or batches."""
    if name[-1:].isdigit() and name[:2].casefold() != "id":
        return False  # This quick test settles most features' names, which matters when there are a million.
    return names_samples(name) or _ANY_ID.fullmatch(name) is not None


def names_features(name: str) -> bool:
    """Return whether a header, such as #OTU ID or gene, is that of a column of feature names."""
    return _FEATURE_HEADER.fullmatch(name.casefold()) is not None


def names_visits(name: str) -> bool:
    """Return whether a header is that of a column that says at which visit, or on which form, a row was recorded."""
    return _VISITS.fullmatch(name.casefold()) is not None


def names_a_lineage(name: str) -> bool:
    """Return whether a header, such as Taxon or taxonomy, is that of a column of whole lineages."""
    return re.fullmatch(r"taxon(omy)?|(consensus[ _]?)?lineage|classification", name.casefold()) is not None


def is_unnamed(name: str) -> bool:
    """Return whether a header is blank, or is what pandas or R put in place of a blank first header."""
    return _ROW_LABELS.fullmatch(name) is not None
