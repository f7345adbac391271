"""A site with no azimuth into sectors."""

from sarams.files.sites.rows import Fields
from sarams.files.sites.rules import ImportRules


def sectors_of(site: Fields, count: int, rules: ImportRules) -> list[Fields]:
    """RUs that share the full circle, from north or from the default azimuth."""
    width_deg = 360 / count
    shared = dict(site)
    if site.get("field_of_view_deg", 360) == 360:
        shared.pop("field_of_view_deg", None)
        # A panel's pattern fades by itself, and overlaps its neighbours'.
        if view_deg := rules.defaults.get("field_of_view_deg", width_deg if rules.is_flat else None):
            shared["field_of_view_deg"] = view_deg
    first_deg = float(rules.defaults.get("azimuth_deg", 0))
    return [shared | {"azimuth_deg": (first_deg + index * width_deg) % 360} for index in range(count)]
