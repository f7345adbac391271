"""NR panels that locate targets in three dimensions.

`world.py` has the echoes, and `detection.py` their fading.
"""

from sarams.radio.nr import NrModel


class Nr3dModel(NrModel):
    is_spatial = True
    unused_fields = frozenset({"tx_antennas", "noise_bandwidth_mhz", "detection_probability"})
