"""Warnings, one of each kind however many RUs, DUs or targets it concerns."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from sarams.schema.allocation import Notice

_MOST_NAMED_IDS = 5
_MOST_SENTENCES = 3


def some_ids(ids: Sequence[str]) -> str:
    named = ", ".join(map(repr, ids[:_MOST_NAMED_IDS]))
    return named if len(ids) <= _MOST_NAMED_IDS else f"{named} and {len(ids) - _MOST_NAMED_IDS:,} more"


def notice_about(code: str, ids: Sequence[str], before: str, after: str = ".") -> list[Notice]:
    """A warning that names some of the ids between two pieces of text. None if there is no id."""
    return [Notice(code=code, message=f"{before}{some_ids(ids)}{after}", ids=list(ids))] if ids else []


def notice_by_advice(code: str, finding: str, advice_by_id: Mapping[str, str]) -> list[Notice]:
    """A warning in which those that get the same advice share one sentence."""
    if not advice_by_id:
        return []
    ids_by_advice = defaultdict(list)
    for unit_id, advice in advice_by_id.items():
        ids_by_advice[advice].append(unit_id)
    groups = list(ids_by_advice.items())
    sentences = [finding] + [f"{some_ids(ids)}: {advice}" for advice, ids in groups[:_MOST_SENTENCES]]
    if rest := [unit_id for _, ids in groups[_MOST_SENTENCES:] for unit_id in ids]:
        sentences.append(f"Likewise {some_ids(rest)}.")
    return [Notice(code=code, message=" ".join(sentences), ids=list(advice_by_id))]
