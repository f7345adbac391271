"""What the user probably meant."""

from collections.abc import Collection

from rapidfuzz import fuzz, process, utils


def nearest(
    name: str, known: Collection[str], count: int = 3, least_similarity_percent: float = 0
) -> list[str]:
    """The known names most like `name`, whatever their case and punctuation."""
    matches = process.extract(
        name[:256],
        list(known),
        scorer=fuzz.ratio,
        processor=utils.default_process,
        limit=count,
        score_cutoff=least_similarity_percent,
    )
    return [match for match, _, _ in matches]


def nearest_ids(unknown_id: str, known_ids: Collection[str]) -> str:
    """A sentence to follow the news that an id is unknown."""
    if not known_ids:
        return "None is registered yet."
    return f"Nearest known ids: {', '.join(map(repr, nearest(unknown_id, known_ids)))}."
