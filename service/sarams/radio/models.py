"""The radio models by name, and the rules that their physics puts on a network."""

from sarams.radio.base import RadioModel
from sarams.radio.grid import FEWEST_PRBS, FramedRadio
from sarams.radio.nr import NrModel
from sarams.radio.nr3d import Nr3dModel
from sarams.radio.paper import PaperModel
from sarams.radio.physics import required_snr
from sarams.schema.base import refusal
from sarams.schema.network import Network, Radio

MODELS: dict[str, type[RadioModel]] = {"paper": PaperModel, "nr": NrModel, "nr3d": Nr3dModel}


def model_of(radio: Radio) -> RadioModel:
    return MODELS[radio.model](radio)


def radio_of(network: Network) -> Radio:
    """With the frame, on which the options depend."""
    if network.frame is None:
        return network.radio
    return FramedRadio.model_construct(**dict(network.radio), frame=network.frame)


def is_spatial(model_name: str) -> bool:
    return MODELS[model_name].is_spatial


def check_physics(radio: Radio) -> None:
    if radio.detection_probability <= radio.false_alarm_probability or required_snr(radio) <= 0:
        message = "is too low for the detection model; raise it or lower false_alarm_probability"
        raise refusal(message, "detection_probability")
    if error := model_of(radio).channel_refusal():
        raise error


def check_frame(network: Network) -> None:
    if network.frame is None:
        return
    radio = radio_of(network)
    model = model_of(radio)
    if not (isinstance(model, NrModel) and model.grid):
        message = f"needs an NR waveform, which the model {radio.model!r} is not; use 'nr' or 'nr3d'"
        raise refusal(message, "frame")
    if error := model.grid.refusal():
        raise error
    for index, bandwidth_mhz in enumerate(radio.bandwidths_mhz):
        is_too_narrow = model.resource_blocks(model.subcarriers(bandwidth_mhz)) < FEWEST_PRBS
        if is_too_narrow and bandwidth_mhz >= (radio.min_bandwidth_mhz or 0):
            message = (
                f"has fewer than the {FEWEST_PRBS} resource blocks that PRS needs; list only wider channels"
            )
            raise refusal(message, "radio", "bandwidths_mhz", index)
