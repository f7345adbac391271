"""The SRT subtitles in which DJI's drones record their flight, into a table."""

import re

from sarams.files.tables.features import Feature, feature_table
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import FileTable, table_error

_CUE = re.compile(r"(\d\d):(\d\d):(\d\d)[,.](\d{1,3}) *--> ")
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_NAMED = re.compile(
    rf"\b(latitude|longt?itude|rel_alt|abs_alt|altitude|BAROMETER|Hb|H) ?[: ] ?({_NUMBER}) ?(ft)?"
)
_TUPLE = re.compile(rf"\b(?:GPS|RTK) ?\(({_NUMBER}), ?({_NUMBER}), ?[-\d.]*(M?)")
_COLUMNS = {
    "latitude": "latitude",
    **dict.fromkeys(["longitude", "longtitude"], "longitude"),
    **dict.fromkeys(["rel_alt", "BAROMETER", "Hb", "H"], "rel_alt (m)"),
    "abs_alt": "abs_alt (m)",
    "altitude": "altitude (m)",
}


def is_subtitles(text: str) -> bool:
    return re.match(rf"\s*\d+\s+{_CUE.pattern}", text) is not None


def subtitle_table(text: str, hints: FileHints) -> FileTable:
    cues = list(_CUE.finditer(text))
    features: list[Feature] = []
    last_s = last_place = None
    is_order_assumed = False
    for cue, end in zip(cues, [*(cue.start() for cue in cues[1:]), len(text)], strict=True):
        body = text[cue.end() : end]
        feature: Feature = {_COLUMNS[name]: number + unit for name, number, unit in _NAMED.findall(body)}
        if "latitude" not in feature and (pair := _TUPLE.search(body)):
            # The third number counts satellites, but for the Matrice, which adds an M and swaps the others.
            is_north_first = hints.axis_order == "lat,lon" if hints.axis_order else bool(pair[3])
            feature["latitude"], feature["longitude"] = (
                pair.group(1, 2) if is_north_first else pair.group(2, 1)
            )
            is_order_assumed = not hints.axis_order
        time_s = 3600 * int(cue[1]) + 60 * int(cue[2]) + int(cue[3]) + float(f"0.{cue[4]}")
        place = feature.get("latitude"), feature.get("longitude")
        if place != last_place or last_s is None or round(time_s - last_s, 3) >= 1:
            features.append({"time (s)": time_s, **feature})
            last_s, last_place = time_s, place
    if not any("latitude" in feature for feature in features):
        raise table_error("These SRT subtitles hold no position; export the flight's log as CSV or GPX")
    table = feature_table(features, hints, row_word="subtitle")
    if len(features) < len(cues):
        table.note(f"Skipped {len(cues) - len(features):,} subtitles that repeat a position within a second.")
    if is_order_assumed:
        first = next(feature for feature in features if "latitude" in feature)
        table.note(
            f"Assumed that the flight starts at latitude {first['latitude']} and longitude "
            f"{first['longitude']}, since GPS(...) names neither; --axis-order says otherwise."
        )
    return table
