"""A site with no azimuth into sectors."""

from sarams.files.sites.ids import unused_id
from sarams.files.sites.rows import Fields
from sarams.files.sites.rules import ImportRules


def sectors_of(site: Fields, count: int, rules: ImportRules, taken_ids: set[str]) -> list[Fields]:
    """RUs that share the full circle, from north or from the default azimuth. Their ids become taken."""
    width_deg = 360 / count
    shared = dict(site)
    if site.get("field_of_view_deg", 360) == 360:
        shared.pop("field_of_view_deg", None)
        # A panel's pattern fades by itself, and overlaps its neighbours'.
        if view_deg := rules.defaults.get("field_of_view_deg", width_deg if rules.is_flat else None):
            shared["field_of_view_deg"] = view_deg
    sectors = []
    for index in range(count):
        ru_id = unused_id(f"{site['id']:.120}-{index + 1}", taken_ids)
        taken_ids.add(ru_id)
        azimuth_deg = (float(rules.defaults.get("azimuth_deg", 0)) + index * width_deg) % 360
        sectors.append(shared | {"id": ru_id, "azimuth_deg": azimuth_deg})
    return sectors
