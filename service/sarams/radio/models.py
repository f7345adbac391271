"""The radio models by name, and the rules that their physics puts on a network."""

from sarams.radio.base import RadioModel
from sarams.radio.nr import NrModel
from sarams.radio.nr3d import Nr3dModel
from sarams.radio.paper import PaperModel
from sarams.radio.physics import required_snr
from sarams.schema.base import refusal
from sarams.schema.network import Radio

MODELS: dict[str, type[RadioModel]] = {"paper": PaperModel, "nr": NrModel, "nr3d": Nr3dModel}


def model_of(radio: Radio) -> RadioModel:
    return MODELS[radio.model](radio)


def is_spatial(model_name: str) -> bool:
    return MODELS[model_name].is_spatial


def check_physics(radio: Radio) -> None:
    if radio.detection_probability <= radio.false_alarm_probability or required_snr(radio) <= 0:
        message = "is too low for the detection model; raise it or lower false_alarm_probability"
        raise refusal(message, "detection_probability")
    if error := model_of(radio).channel_refusal():
        raise error
