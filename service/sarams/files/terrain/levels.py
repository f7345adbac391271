"""A network's heights, once it has a ground to count from."""

from typing import Any, Literal

from sarams.files.tables.table import listed, table_error
from sarams.schema.network import Network

_TALLEST_MAST_M = 150


def with_levels(network: Network, mast_heights: Literal["ground", "sea"], notes: list[str]) -> dict[str, Any]:
    """The network's fields. A height above the ground stays as it is, so a second run is harmless."""
    document = network.model_dump(exclude_unset=True, exclude={"terrain"})
    masts = {ru.id: ru.position for ru in network.rus if ru.position}
    heights_m = {name: mast.height_m for name, mast in masts.items() if mast.above_ground_m is None}
    if len(heights_m) < len(masts):
        notes.append(f"Kept the above_ground_m that {len(masts) - len(heights_m):,} RUs already have.")
    if lowly := [name for name, height_m in heights_m.items() if not height_m]:
        notes.append(
            f"Warning: {listed(lowly)} have no height; import-sites reads heights under --model nr3d."
        )
    if not heights_m:
        return document
    span = f"{min(heights_m.values()):,g} to {max(heights_m.values()):,g} m"
    if mast_heights == "sea":
        notes.append(f"Kept the RUs' height_m, {span}, as heights on the level of the ground's file.")
        return document
    if sunken := [name for name, height_m in heights_m.items() if height_m < 0]:
        raise table_error(f"The height_m of {listed(sunken)} is negative, so it cannot count from the ground")
    for ru in document["rus"]:
        if ru["id"] in heights_m:
            ru["position"].pop("height_m", None)
            ru["position"]["above_ground_m"] = heights_m[ru["id"]]
    notes.append(f"Made the RUs' height_m, {span}, their above_ground_m.")
    if max(heights_m.values()) > _TALLEST_MAST_M:
        notes.append("Warning: few masts are that tall. If they count from the sea, give --mast-heights sea.")
    if network.terrain:
        notes.append("Warning: until now, those heights counted from the level of the network's old terrain.")
        return document
    # The network's one level was the ground, for its areas as for its masts.
    for area, fields in zip(network.watch, document.get("watch", []), strict=True):
        if "heights_above" not in area.model_fields_set:
            fields["heights_above"] = "ground"
            notes.append(
                f"Assumed that {area.id!r}, from {area.min_height_m:,g} to {area.max_height_m:,g} m, counts "
                "from the ground as the masts do. If it counts from the sea, add it after the terrain."
            )
    return document
