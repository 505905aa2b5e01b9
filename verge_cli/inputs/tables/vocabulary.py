"""Words that tables use by convention: for a missing value, and for a column of IDs."""

import re

# These are missing in any column. A level may well be called "none" or "-", so those are missing only among numbers.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "null", ".", "<na>", "nat", "\\n", "#n/a", "#na", "#n/a n/a", "#nv"}
    | {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
MISSING_NUMBER = MISSING | {"none", "-", "--", "–", "—", "?", "missing", "unknown"}
MISSING_NUMBER |= {"not applicable", "not collected", "not provided", "restricted access"}

# QIIME 2's headers for the ID column of a metadata file, in lower case.
QIIME_SAMPLE_HEADERS = frozenset({"id", "sampleid", "sample id", "sample-id", "#sampleid", "#sample id", "sample_name"})
QIIME_FEATURE_HEADERS = frozenset({"featureid", "feature id", "feature-id", "#otuid", "#otu id"})

_FEATURE_HEADER = re.compile(r"#?(otu|asv|feature|taxon|taxa|taxonomy|gene|clade|probe)[ _.-]?(id|name)?s?")
_PERSON = "(sample|subject|subj|patient|participant|person|individual|specimen|record|usubj)"
_SAMPLE_ID = re.compile(
    rf"#?([eprsu]?id|study[ _.-]?id|{_PERSON}[ _.-]?(id|name|code|no\.?|number|num)?|row[ _.]?names?|seqn|barcode)"
)
_ANY_ID = re.compile(r".*([ _.#-][iI][dD]|[a-z0-9]I[dD])|[iI][dD][ _.-].*")
_ROW_LABELS = re.compile(r"|Unnamed: 0|\.\.\.1|row\.names")


def names_samples(name: str) -> bool:
    """Whether a column of this name identifies samples, whatever it holds."""
    return _SAMPLE_ID.fullmatch(name.casefold()) is not None


def names_an_id(name: str) -> bool:
    """Whether a column of this name identifies something: samples, sites, batches."""
    return names_samples(name) or _ANY_ID.fullmatch(name) is not None


def names_features(name: str) -> bool:
    return _FEATURE_HEADER.fullmatch(name.casefold()) is not None


def is_unnamed(name: str) -> bool:
    """Whether it is blank, or what pandas or R put in place of a blank first header."""
    return _ROW_LABELS.fullmatch(name) is not None
