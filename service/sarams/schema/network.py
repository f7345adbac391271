"""A network: the RUs that sense together, their DUs, the waveform and one power budget."""

import math
from collections.abc import Callable, Iterable
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema, field_validator, model_validator

from sarams.errors import Path
from sarams.schema.base import (
    AS_STORED,
    Airtime,
    AngleDeg,
    BandwidthMhz,
    Capacity,
    Id,
    InputModel,
    NoiseFigureDb,
    Number,
    PowerDbm,
    first_repeat,
    omitted_at,
    refusal,
    require_unique_ids,
    whole_number,
)
from sarams.schema.frame import SYMBOLS_A_SLOT, Frame
from sarams.schema.limits import MAX_AREAS, MAX_BANDWIDTHS, MAX_DUS, MAX_PRUNED_OPTIONS, MAX_RUS, MAX_SYMBOLS
from sarams.schema.position import NEEDS_TERRAIN, Position
from sarams.schema.terrain import Terrain
from sarams.schema.watch import WatchedArea

Split = Literal["8", "7.1", "7.2a", "7.2", "7.2b"]
SPLITS: tuple[Split, ...] = get_args(Split)
ModelName = Literal["paper", "nr", "nr3d"]

POWER_TOLERANCE = 1e-12


def _read_split(value: Any) -> Any:
    text = str(value).lower() if isinstance(value, str | int | float) else ""
    if value == 8 or text in SPLITS:
        return "8" if value == 8 else text
    if text in ("7.2x", "7-2x"):
        raise refusal(
            f"{value!r} is O-RAN's name for a family of splits; choose '7.2a' if the RU's sensing chain "
            "ends at beamforming, '7.2' if it also equalizes, or '7.2b' if it sends range-Doppler maps"
        )
    raise refusal("must be one of '8', '7.1', '7.2a', '7.2' or '7.2b'")


SplitName = Annotated[
    Split, BeforeValidator(_read_split), WithJsonSchema({"enum": [*SPLITS, "7.2A", "7.2B", 8, 7.1, 7.2]})
]
Symbols = Annotated[int, *whole_number(1, MAX_SYMBOLS)]
Count = Annotated[int, *whole_number(1, 65_536)]


class RadioSettings(InputModel):
    """The waveform and the receiver chain, shared by all RUs of a network."""

    model: ModelName = "paper"
    """`paper` is the paper's ranging information, and `nr` the Cramér-Rao bound of an NR waveform.

    Both are flat. `nr3d` adds heights, antenna panels and echoes that fade.
    """
    carrier_ghz: Annotated[Number, Field(ge=0.001, le=1_000)] = 3.5
    subcarrier_spacing_khz: Annotated[Number, Field(ge=1, le=10_000)] = 30
    bandwidths_mhz: Annotated[tuple[BandwidthMhz, ...], Field(min_length=1, max_length=MAX_BANDWIDTHS)] = (
        10.0,
        20.0,
        40.0,
        50.0,
        60.0,
        80.0,
        90.0,
        100.0,
    )
    """The channel bandwidths that an RU may be given."""
    min_bandwidth_mhz: BandwidthMhz | None = None
    min_symbols: Symbols = 42
    max_symbols: Symbols = 560
    """Also the length of the sensing frame over which fronthaul is averaged."""
    beams: Count = 17
    adc_bits: Annotated[int, *whole_number(1, 64)] = 12
    float_bits: Annotated[int, *whole_number(1, 128)] = 32
    fft_padding: Literal["power_of_two", "none"] = "power_of_two"
    """Whether the range-Doppler transform is padded to a power of two on each axis."""
    map_range_bins: Count = 128
    map_doppler_bins: Count = 128
    map_range_padding: Count = 10
    map_doppler_padding: Count = 10
    cfar_reference_cells: Count = 32
    cfar_guard_cells: Annotated[int, *whole_number(0, 65_536)] = 8
    cfar_range_bins: Count = 128
    cfar_doppler_bins: Count = 128
    detection_probability: Annotated[Number, Field(gt=0, lt=1)] = 0.9
    false_alarm_probability: Annotated[Number, Field(ge=1e-30, lt=1)] = 1e-7
    min_radial_m_per_s: Annotated[Number, Field(ge=0, le=1_000)] = omitted_at(0)
    """Under `nr3d`, the clutter notch: an RU misses a target that nears or leaves it more slowly."""


class Radio(RadioSettings):
    """The waveform and the receiver chain, shared by all RUs of a network."""

    physics_checks: ClassVar[list[Callable[["Radio"], None]]] = []
    """The radio models add their own rules here, since the contract knows no physics."""

    @model_validator(mode="after")
    def _check_together(self, info: ValidationInfo) -> Self:
        if self.min_symbols > self.max_symbols:
            raise refusal(
                f"{self.min_symbols} exceeds max_symbols ({self.max_symbols}); lower it or raise max_symbols",
                "min_symbols",
            )
        if self.cfar_guard_cells > self.cfar_reference_cells:
            raise refusal(
                f"must be at most cfar_reference_cells ({self.cfar_reference_cells})", "cfar_guard_cells"
            )
        self._check_bandwidths()
        if info.context is not AS_STORED:
            for check in self.physics_checks:
                check(self)
        return self

    def _check_bandwidths(self) -> None:
        if (index := first_repeat(self.bandwidths_mhz)) is not None:
            raise refusal("is listed twice; remove one", "bandwidths_mhz", index)
        for index, bandwidth_mhz in enumerate(self.bandwidths_mhz):
            if bandwidth_mhz * 1e3 < 2 * self.subcarrier_spacing_khz:
                raise refusal(
                    f"must hold two subcarriers: at least {self.subcarrier_spacing_khz / 500:g} MHz",
                    "bandwidths_mhz",
                    index,
                )
        widest_mhz = max(self.bandwidths_mhz)
        if (self.min_bandwidth_mhz or 0) > widest_mhz:
            raise refusal(
                f"rules out every bandwidth; lower it to {widest_mhz:g} or less", "min_bandwidth_mhz"
            )


class AntennaArray(InputModel):
    """A panel's elements. Spacings are in wavelengths."""

    columns: Annotated[int, *whole_number(1, 1024)] = 8
    rows: Annotated[int, *whole_number(1, 1024)] = 8
    column_spacing: Annotated[Number, Field(ge=0.01, le=100)] = 0.5
    row_spacing: Annotated[Number, Field(ge=0.01, le=100)] = 0.5


class RuSettings(InputModel):
    """What a radio unit can do."""

    du: Id
    """The DU that processes this RU's echoes. It may register later."""
    split: SplitName
    """Where the receiver chain passes from the RU to the DU."""
    max_power_dbm: PowerDbm = 23
    min_power_dbm: PowerDbm | None = None
    """A floor keeps the RU lit, so that it can find new targets."""
    max_bandwidth_mhz: BandwidthMhz | None = None
    fronthaul_mbps: Capacity = 500
    compute_gops: Capacity = 90
    tx_antennas: Count = 8
    rx_antennas: Count = 8
    noise_figure_db: NoiseFigureDb = 7
    noise_bandwidth_mhz: BandwidthMhz = 100
    azimuth_deg: AngleDeg | None = None
    """Compass direction of the boresight; 0 (north) if absent."""
    field_of_view_deg: Annotated[Number, Field(gt=0, le=360)] | None = None
    """Limits predicted echoes only. If absent, 360 without an azimuth; with one, 120, or 180 under `nr3d`."""
    max_range_m: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    """Limits predicted echoes only. If absent, c / (2 · subcarrier spacing)."""
    position: Position | None = None
    max_airtime: Airtime = omitted_at(1)
    """The largest share of the carrier that sensing may take from communication."""
    array: AntennaArray | None = omitted_at(None)
    """Under `nr3d`; 8 × 8 at half a wavelength if absent. `rx_antennas` still sets the loads."""
    downtilt_deg: Annotated[Number, Field(ge=-90, le=90)] = omitted_at(0)
    """Under `nr3d`. A negative tilt looks up."""
    system_loss_db: Annotated[Number, Field(ge=0, le=100)] = omitted_at(0)
    """Under `nr3d`, taken off every predicted echo."""
    max_epre_dbm: PowerDbm | None = omitted_at(None)
    """With a `frame`, the most power in one resource element."""

    def floor_above_ceiling(self) -> str:
        return (
            f"puts the floor ({self.min_power_dbm:g} dBm) above the ceiling ({self.max_power_dbm:g} dBm); "
            "lower min_power_dbm or raise max_power_dbm"
        )

    @model_validator(mode="after")
    def _check_power_range(self) -> Self:
        if self.min_power_dbm is not None and self.min_power_dbm > self.max_power_dbm:
            raise refusal(self.floor_above_ceiling(), "min_power_dbm")
        return self


class _Named(InputModel):
    id: Id


class Ru(RuSettings, _Named):
    """A radio unit, which acts as a monostatic radar."""


class DuSettings(InputModel):
    """What a distributed unit can do."""

    compute_gops: Capacity = 60


class Du(DuSettings, _Named):
    """A distributed unit, whose compute its RUs share."""


def floor_excess(rus: Iterable[Ru], budget_dbm: float | None) -> str | None:
    """What to change, if these RUs' floors come to more than the budget."""
    floors_mw = sum(10 ** (ru.min_power_dbm / 10) for ru in rus if ru.min_power_dbm is not None)
    if budget_dbm is None or floors_mw <= 10 ** (budget_dbm / 10) * (1 + POWER_TOLERANCE):
        return None
    least_dbm = math.ceil(1e4 * math.log10(floors_mw)) / 1e3
    return (
        f"is less than the RUs' min_power_dbm together; raise it to at least {least_dbm:g}, or lower a floor"
    )


def pruning_excess(radio: Radio, frame: Frame | None, rus: Iterable[Ru]) -> str | None:
    """What to change, if finding these RUs' options would take too long."""
    kinds = {
        (ru.split, ru.rx_antennas, ru.max_bandwidth_mhz, ru.fronthaul_mbps, ru.compute_gops, ru.max_airtime)
        for ru in rus
    }
    counts = (
        SYMBOLS_A_SLOT * len(frame.tdd) // frame.comb if frame else radio.max_symbols - radio.min_symbols + 1
    )
    options = len(radio.bandwidths_mhz) * counts
    if len(kinds) * options <= MAX_PRUNED_OPTIONS:
        return None
    return (
        f"give {len(kinds):,} kinds of RU with {options:,} options each, and at most {MAX_PRUNED_OPTIONS:,} "
        "can be weighed; use fewer bandwidths, a narrower range of symbols, or RUs that are more alike"
    )


class Network(InputModel):
    """RUs that sense together, with their DUs and one power budget."""

    total_power_dbm: PowerDbm | None = None
    """The budget for all RUs together. Without it only their own limits apply."""
    radio: Radio = Radio()
    dus: Annotated[list[Du], Field(max_length=MAX_DUS)] = []
    rus: Annotated[list[Ru], Field(max_length=MAX_RUS)] = []
    watch: Annotated[list[WatchedArea], Field(max_length=MAX_AREAS)] = omitted_at([])
    """Under `nr3d`, the areas where a new target must not go unseen."""
    frame: Frame | None = omitted_at(None)
    """Under `nr` and `nr3d`, the TDD carrier in which each RU is given a place."""
    terrain: Terrain | None = omitted_at(None)
    """The ground and what stands on it, which hide targets from RUs."""

    physics_checks: ClassVar[list[Callable[["Network"], None]]] = []

    @field_validator("watch")
    @classmethod
    def _check_area_ids(cls, areas: list[WatchedArea]) -> list[WatchedArea]:
        require_unique_ids([area.id for area in areas], "area")
        return areas

    @field_validator("dus", "rus")
    @classmethod
    def _check_ids(cls, units: list[Du] | list[Ru]) -> list[Du] | list[Ru]:
        require_unique_ids([unit.id for unit in units], "unit")
        return units

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if excess := floor_excess(self.rus, self.total_power_dbm):
            raise refusal(excess, "total_power_dbm")
        for check in self.physics_checks:
            check(self)
        if excess := pruning_excess(self.radio, self.frame, self.rus):
            raise refusal(excess, "rus")
        self._check_kinds_of_position()
        if self.terrain is None:
            self._refuse_heights_above_ground()
        return self

    def _check_kinds_of_position(self) -> None:
        kinds: dict[Path, str] = {("terrain", "centre"): self.terrain.centre.kind} if self.terrain else {}
        kinds |= {("rus", k, "position"): ru.position.kind for k, ru in enumerate(self.rus) if ru.position}
        kinds |= {("watch", k, "polygon"): area.polygon[0].kind for k, area in enumerate(self.watch)}
        first = next((ru for ru in self.rus if ru.position), None)
        if (reference := first.position if first else self.terrain.centre if self.terrain else None) is None:
            return
        for path, kind in kinds.items():
            if kind != reference.kind:
                others = "the RUs are" if first else "the terrain is"
                if first and path[0] == "rus":
                    others = f"that of {first.id!r} is"
                raise refusal(f"is in {kind}, and {others} in {reference.kind}; use one kind for all", *path)

    def _refuse_heights_above_ground(self) -> None:
        for k, ru in enumerate(self.rus):
            if ru.position and ru.position.above_ground_m is not None:
                raise refusal(f"{NEEDS_TERRAIN}, or give height_m", "rus", k, "position", "above_ground_m")
        for k, area in enumerate(self.watch):
            if area.heights_above == "ground":
                raise refusal(f"'ground' {NEEDS_TERRAIN}, or use 'sea'", "watch", k, "heights_above")


def read_stored_network(document: str | bytes | dict[str, Any]) -> Network:
    """A store may hold FR2-1 channels above 52.6 GHz, which registration refuses. They must still open."""
    if isinstance(document, dict):
        return Network.model_validate(document, context=AS_STORED)
    return Network.model_validate_json(document, context=AS_STORED)
