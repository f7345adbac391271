"""The map tiles that the console draws behind a network in WGS 84."""

import re
from urllib.parse import urlsplit

from sarams.schema.allocation import OutputModel

# A security policy can name no other kind of host, and these characters cannot add a directive to it.
_ADDRESS = re.compile(r"https?://[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*(:[0-9]{1,5})?[/?][^\s#]*")
_PLACEHOLDER = re.compile(r"\{[^}]*\}?")


class Basemap(OutputModel):
    tiles: str
    """An XYZ template that `is_tile_template` accepts."""
    attribution: str

    @property
    def origin(self) -> str:
        address = urlsplit(self.tiles)
        return f"{address.scheme}://{address.netloc}"


def is_tile_template(text: str) -> bool:
    return bool(_ADDRESS.fullmatch(text)) and set(_PLACEHOLDER.findall(text)) == {"{z}", "{x}", "{y}"}
