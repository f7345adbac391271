"""The files' heights on a terrain's cells, with the holes filled."""

import numpy as np
from rasterio.fill import fillnodata
from scipy import ndimage

from sarams.arrays import Mask, ShortFloats
from sarams.files.terrain.rules import file_error, name_of
from sarams.files.terrain.sheet import Sheet
from sarams.files.terrain.sources import Source, Sources

_INTERPOLATED_CELLS = 30
_LOWEST_OBSTACLE_M = 0.5
"""Two surveys of the same bare ground differ by less."""
_DOUBTFUL_M = 3
_SKYLINE_M = 100
"""No city or forest is this high over half of a map."""


class Layers:
    """Rows run from the south."""

    def __init__(self, sources: Sources, sheet: Sheet, cell_m: float) -> None:
        self._sheet = sheet
        self._cell_m = cell_m
        self.notes: list[str] = []
        self.ground_m = np.zeros(sheet.shape(cell_m), np.float32)
        self.obstacles_m = np.zeros_like(self.ground_m)
        self.is_guessed: Mask = np.zeros(self.ground_m.shape, np.bool_)
        """Where the ground had holes."""
        if sources["ground"]:
            self._add_ground(sources["ground"])
        else:
            self.notes.append("Assumed flat ground at 0 m, since there is no --ground.")
        if sources["surface"]:
            self._add_surface(sources["surface"], has_ground=bool(sources["ground"]))
        if sources["obstacles"]:
            self._add_obstacles(sources["obstacles"])

    def _painted_m(self, files: list[Source]) -> ShortFloats:
        heights_m = np.full(self.ground_m.shape, np.nan, np.float32)
        for source in files:
            source.paint(heights_m, self._sheet, self._cell_m)
        return np.ascontiguousarray(heights_m[::-1])

    def _note_holes(self, is_hole: Mask, files: list[Source], role: str, remedy: str) -> None:
        if is_hole.all():
            raise file_error(files[0].path, "has only holes (nodata) around the masts")
        if (share := is_hole.mean()) > 0:
            self.notes.append(f"The {role} has no data on {max(share, 0.001):.1%} of the map. {remedy}")

    def _add_ground(self, files: list[Source]) -> None:
        ground_m = self._painted_m(files)
        self.is_guessed = np.isnan(ground_m)
        self._note_holes(self.is_guessed, files, "ground", "Filled that from the heights around it.")
        if self.is_guessed.any():
            ground_m = fillnodata(ground_m, (~self.is_guessed).view(np.uint8), _INTERPOLATED_CELLS)
        if (is_hole := np.isnan(ground_m)).any():
            nearest = ndimage.distance_transform_edt(is_hole, return_distances=False, return_indices=True)
            ground_m[is_hole] = ground_m[tuple(nearest[:, is_hole])]
        self.ground_m = ground_m

    def _add_surface(self, files: list[Source], *, has_ground: bool) -> None:
        surface_m = self._painted_m(files)
        is_hole = np.isnan(surface_m)
        self._note_holes(is_hole, files, "surface", "Assumed bare ground there.")
        above_m = surface_m - self.ground_m
        if has_ground and np.count_nonzero(above_m < -_DOUBTFUL_M) > np.count_nonzero(~is_hole) / 2:
            raise file_error(
                files[0].path,
                "lies mostly below the ground. If it counts from the ground, give it to --obstacles; if not, "
                "check that the two have one level and the right units, and are not swapped",
            )
        if (least_m := np.percentile(above_m[~is_hole], 1)) > _DOUBTFUL_M:
            self.notes.append(
                f"Warning: the surface is {least_m:,.0f} m or more above the ground nearly everywhere, so "
                "what is near the ground will be inside it. Give a --ground that counts from the same level."
            )
        # On a bare slope, a cell's highest point is above its middle, but not above its neighbours'.
        is_obstacle = surface_m > ndimage.maximum_filter(self.ground_m, 3) + _LOWEST_OBSTACLE_M
        np.copyto(self.obstacles_m, above_m, where=is_obstacle)

    def _add_obstacles(self, files: list[Source]) -> None:
        is_hole = np.ones(self.ground_m.shape, np.bool_)
        for source in files:
            heights_m = self._painted_m([source])
            is_known = ~np.isnan(heights_m)
            is_hole &= ~is_known
            # Where bare ground is nodata, a few towers may be all that is known.
            if (heights_m > _SKYLINE_M).mean() > max(is_known.mean() / 2, 0.05):
                raise file_error(
                    source.path,
                    f"is over {_SKYLINE_M} m high in most places, so it is a picture, such as a "
                    "hillshade, or it counts from the sea and belongs to --surface",
                )
            if not (heights_m > 1).any():
                self.notes.append(f"Warning: nothing in {name_of(source.path)} is over 1 m high on this map.")
            elif (heights_m > _LOWEST_OBSTACLE_M).mean() > 0.95:
                self.notes.append(
                    f"Warning: {name_of(source.path)} leaves almost no bare ground. If it counts from the "
                    "sea, give it to --surface."
                )
            np.fmax(self.obstacles_m, heights_m, out=self.obstacles_m)
        if is_hole.any():
            share = max(is_hole.mean(), 0.001)
            self.notes.append(f"Assumed no obstacles on the {share:.1%} of the map where they have no data.")
