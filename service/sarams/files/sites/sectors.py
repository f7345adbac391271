"""A site with no azimuth into sectors."""

from sarams.files.sites.ids import unused_id
from sarams.files.sites.rows import Fields


def sectors_of(site: Fields, count: int, defaults: Fields, taken_ids: set[str]) -> list[Fields]:
    """RUs that share the full circle, from north or from the default azimuth. Their ids become taken."""
    width_deg = 360 / count
    view_deg = site.get("field_of_view_deg", 360)
    if view_deg == 360:
        view_deg = defaults.get("field_of_view_deg", width_deg)
    sectors = []
    for index in range(count):
        ru_id = unused_id(f"{site['id']:.120}-{index + 1}", taken_ids)
        taken_ids.add(ru_id)
        azimuth_deg = (defaults.get("azimuth_deg", 0) + index * width_deg) % 360
        sectors.append(site | {"id": ru_id, "azimuth_deg": azimuth_deg, "field_of_view_deg": view_deg})
    return sectors
