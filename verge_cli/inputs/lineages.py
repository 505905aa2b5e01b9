"""Lineages as QIIME 2, MetaPhlAn, Kraken, mothur and DADA2 write them, and short names for taxa."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
ORDER, FAMILY, GENUS, SPECIES = map(RANKS.index, ("order", "family", "genus", "species"))
# A taxon is a name for each of RANKS, from the top. A rank with no name has "", and the tuple ends at the last name.
Taxon = tuple[str, ...]

_LETTERS = "dkpcofgst"
# R's make.names turns the separators into dots.
_SEPARATOR = re.compile(r"[;|]|\.+(?=[dkpcofgst]__|D_[0-9]+__|__)|,(?=[dkpcofgst](?::|__))")
_PREFIX = re.compile(r"(?:(sk|[dkpcofgst])(?:__|:|_(?=[A-Z]))|D_([0-9]+)__)")
_ROOTS = r"bacteria|archaea|eukaryota|eukarya|fungi|viruses"
# A feature's own ID before its lineage, as in ASV1:k__Bacteria.
_LEADING_ID = re.compile(rf"(?![a-z]{{1,2}}__)[\w.-]+[:;| ] ?(?=[dk]__(?i:{_ROOTS}))")
# Without prefixes, a dot or a slash separates only straight after a domain.
_PLAIN_START = re.compile(rf"(?i:{_ROOTS})([./])[A-Z][a-z][^;|]*$")
_RANK_HEADER = re.compile(rf"(?:tax(?:on|onomy)?[ _.]?)?(super ?kingdom|{'|'.join(RANKS)})")
_NUMBERED_RANK = re.compile(r"(?:rank|taxonomy|level|ta)[ _.]?([0-9]{1,2})")
_START = re.compile(
    rf"""(?:{_LEADING_ID.pattern})?["']?(?:(?:sk|[dkpcofgst]|D_0)__|[dk][:_](?i:{_ROOTS})"""
    rf"|(?i:{_ROOTS})(?:\([0-9.]+\))?(?:$| ?[;|])|(?i:root|cellular organisms|unassigned) ?[;|]"
    rf"|{_PLAIN_START.pattern})"
)
_CONFIDENCE = re.compile(r"\([0-9.]+\)$")
_NO_NAME = re.compile(
    r"_*|na|nan|none|other|ambiguous[ _]taxa|(uncultured|unclassified|unidentified|unknown|unassigned)([ _].*)?"
    r"|.*[ _]unclassified|(.*[ _])?metagenome",
    re.IGNORECASE,
)
# Words for a taxon whose place is not settled. A numbered group, such as Incertae Sedis XI, is a taxon of its own.
_UNPLACED = re.compile(
    r"(.*[ _.])?incertae[ _.]?sedis|(no[ _]?rank|undefined|unnamed|uncultivated|not[ _]assigned)([ _].*)?"
    r"|environmental[ _]samples?",
    re.IGNORECASE,
)
# The endings that the codes of nomenclature reserve for orders and for families.
_ENDINGS = {ORDER: re.compile("[A-Z][a-z]+ales"), FAMILY: re.compile("[A-Z][a-z]+(aceae|idae)")}
# Lineages from these have more levels than ranks in most databases.
_DEEP_ROOT = re.compile("eukary|virus", re.IGNORECASE)
_LONGEST_ID, _SHORT_ID = 16, 6


class Lineage(NamedTuple):
    """A parsed lineage, such as k__Bacteria; p__Firmicutes.

    path: the parts as written, which show which lineages lie under which.
    depth: the position in RANKS of the last part.
    taxon: the name at each rank, without placeholders such as "unclassified".
    is_ranked: whether the rank of each name is certain. If not, `depth` and `taxon` are only guesses.
    """

    path: tuple[str, ...]
    depth: int
    taxon: Taxon
    is_ranked: bool


def _trimmed(names: Sequence[str]) -> Taxon:
    return tuple(names[: max((at + 1 for at, name in enumerate(names) if name), default=0)])


def is_lineage(name: str) -> bool:
    """Return whether a name is surely a lineage, judging by how it starts.

    Separators alone do not show it, since protein groups and accessions have the same ones.
    """
    return _START.match(name) is not None


def is_species_of(name: str, genus: str) -> bool:
    """Return whether a name is that of a species of this genus, such as Candida_albicans."""
    return bool(genus) and name.startswith((f"{genus} ", f"{genus}_"))


def _has_usual_ranks(names: Mapping[int, str]) -> bool:
    """Return whether names that were given ranks by their positions surely have those ranks.

    PR2, NCBI and SILVA's eukaryotes have levels between the usual seven. That shows in their number, or in an order's
    or a family's ending at another level.
    """
    firsts = {
        rank: next((at for at in names if ending.fullmatch(names[at])), None) for rank, ending in _ENDINGS.items()
    }
    if any(at not in (rank, None) for rank, at in firsts.items()):
        return False
    if (deepest := max(names, default=0)) > SPECIES:
        species = names.get(SPECIES, "")
        return deepest < len(RANKS) and (species.islower() or is_species_of(species, names.get(GENUS, "")))
    return len(names) < 2 or any(firsts.values()) or not _DEEP_ROOT.match(names[min(names)])


def parse_lineage(text: str, ranks: Sequence[str] = (), unplaced_are_taxa: bool = False) -> Lineage:
    """Return the `Lineage` in a text. A part's rank comes from its prefix, such as g__, or else from its position.

    ranks: the rank at each position, if not the usual seven. A part whose rank is not one of RANKS is passed over.
    unplaced_are_taxa: whether Incertae Sedis and the like count as names.
    """
    text = text[match.end() :] if (match := _LEADING_ID.match(text)) else text
    written = text.split(plain[1]) if (plain := _PLAIN_START.match(text)) else _SEPARATOR.split(text.rstrip("; "))
    parts = [_CONFIDENCE.sub("", part.strip(" \"'")) for part in written]
    while len(parts) > 1 and parts[0].casefold() in ("root", "r__root", "cellular organisms"):
        del parts[0]
    names, depth, has_letters, is_listed = dict[int, str](), 0, False, True
    for at, part in enumerate(parts):
        prefix = _PREFIX.match(part)
        name = part[prefix.end() :].strip() if prefix else part
        is_name = not (_NO_NAME.fullmatch(name) or (not unplaced_are_taxa and _UNPLACED.fullmatch(name)))
        if prefix and prefix[1]:
            depth, has_letters = _LETTERS.index(prefix[1].replace("sk", "d")), True
        elif not ranks:
            depth += 1
        elif at < len(ranks) and (rank := rank_named(ranks[at])) is not None:
            depth = rank
        else:
            is_listed &= at < len(ranks) or not is_name
            continue
        if is_name:
            names[depth] = name
        # After a domain, the next part without a prefix is the phylum.
        depth += depth == 0 and len(parts) > 1 and not _PREFIX.match(parts[1])
    taxon = _trimmed([names.get(rank, "") for rank in range(len(RANKS))])
    is_ranked = has_letters or (is_listed if ranks else _has_usual_ranks(names))
    return Lineage(tuple(parts), min(depth, len(RANKS) - 1), taxon, is_ranked)


def last_name(lineage: Lineage) -> str:
    """Return the last part of a lineage that is not a placeholder, without its prefix."""
    names = (_PREFIX.sub("", part, count=1) if _PREFIX.match(part) else part for part in reversed(lineage.path))
    return next((name for name in names if not (_NO_NAME.fullmatch(name) or _UNPLACED.fullmatch(name))), "")


def at_rank(taxon: Taxon, rank: int) -> Taxon:
    """Return the taxon without its names below `rank`, which is a position in RANKS."""
    return _trimmed(taxon[: rank + 1])


def lineage_text(taxon: Taxon) -> str:
    """Return a taxon as a lineage such as "k__Bacteria; p__Firmicutes", or "Unassigned" if it has no names."""
    return "; ".join(f"{letter}__{name}" for letter, name in zip(_LETTERS, taxon, strict=False) if name) or "Unassigned"


def rank_named(header: str) -> int | None:
    """Return the position in RANKS of the rank that a column's header names, or None if it names none."""
    match = _RANK_HEADER.fullmatch(header.casefold())
    return None if match is None else RANKS.index(match[1]) if match[1] in RANKS else 0


def holds_a_rank(header: str) -> bool:
    """Return whether a column's header is that of a taxonomic rank, by name (Genus) or by number (Rank6)."""
    return rank_named(header) is not None or _NUMBERED_RANK.fullmatch(header.casefold()) is not None


def lineages_from_ranks(columns: Mapping[str, Sequence[str]]) -> list[str] | None:
    """Return each row's lineage, joined from a column for each rank, or None if there are no such columns.

    The columns may be named Phylum, Genus and so on, or Rank1, Rank2 and so on.
    """
    numbered = sorted((int(match[1]), name) for name in columns if (match := _NUMBERED_RANK.fullmatch(name.casefold())))
    if len(numbered) > 1:
        return ["; ".join(parts) for parts in zip(*(columns[name] for _, name in numbered), strict=True)]
    ranks = {rank: cells for name, cells in columns.items() if (rank := rank_named(name)) is not None}
    # Metabolites have a class too, so one column alone must be that of genera.
    if len(ranks) < 2 and GENUS not in ranks:
        return None
    marked = [
        [cell if _PREFIX.match(cell) else f"{_LETTERS[rank]}__{cell}" for cell in ranks[rank]] for rank in sorted(ranks)
    ]
    return ["; ".join(parts) for parts in zip(*marked, strict=True)]


def taxon_name(taxon: Taxon, rank: int = 0) -> str:
    """Return a taxon's short name, which is the last in its lineage, with the genus or species if it needs one.

    A lineage that stops above `rank` stands for what was not classified further, and is named "unclassified X".
    """
    if not taxon:
        return "Unassigned"
    name = taxon[-1]
    if len(taxon) == SPECIES + 1 and name[0].islower() and taxon[GENUS]:
        name = f"{taxon[GENUS]} {name}"  # Greengenes and DADA2 give only the epithet.
    elif len(taxon) > SPECIES + 1:
        name = f"{taxon_name(at_rank(taxon, SPECIES))} {name}"
    return name if len(taxon) > rank else f"unclassified {name}"


def _numbered(names: Sequence[str]) -> list[str]:
    taken, result = set(names), []
    counts, numbers = Counter(names), Counter[str]()
    for name in names:
        unique = name
        while counts[name] > 1 and unique in taken:
            numbers[name] += 1
            unique = f"{name} {numbers[name]}"
        taken.add(unique)
        result.append(unique)
    return result


def distinct_names(taxa: Sequence[Taxon], rank: int) -> list[str]:
    """Return a different short name for each taxon.

    Taxa with the same name get the nearest ancestor that tells them apart, as in Clostridium (Lachnospiraceae). Any
    that still agree are numbered.
    """
    names = [taxon_name(taxon, rank) for taxon in taxa]
    namesakes: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        namesakes.setdefault(name, []).append(at)
    for group in (group for group in namesakes.values() if len(group) > 1):
        for depth in reversed(range(len(RANKS))):
            ancestors = [taxa[at][depth] if depth < len(taxa[at]) - 1 else "" for at in group]
            if len(set(ancestors)) > 1:
                for at, ancestor in zip(group, ancestors, strict=True):
                    names[at] += f" ({ancestor})" if ancestor else ""
                break
    return _numbered(names)


def feature_names(ids: Iterable[str], taxa: Iterable[Taxon]) -> list[str]:
    """Return a different name for each feature: its taxon, followed by its ID, or by the start of a long ID.

    An ID that is a DNA sequence or a lineage is left off. Names that still agree are numbered.
    """
    names = []
    for feature, taxon in zip(ids, taxa, strict=True):
        is_sequence = len(feature) > _LONGEST_ID and not feature.strip("ACGTN")
        tag = "" if is_sequence or is_lineage(feature) else feature[: _SHORT_ID if len(feature) > _LONGEST_ID else None]
        names.append(f"{taxon_name(taxon)} {tag}".strip())
    return _numbered(names)
