"""A simulated receiver for `nr3d`: echoes that fade, panels that detect them, and fusion in space.

    receiver = PanelReceiver(Deployment(network))
    for sighting in receiver.sense(random, allocation.rus, true_targets):
        sighting.detections  # each RU's, ready for the next report
        sighting.position  # the fused fix, or None

Each of `true_targets` is a `Target` at its true position. `receiver.observe` repeats a frame many times.

`receiver.py`, `unit.py` and `channel.py` know the truth. `detector.py` is given noisy samples, and
`fusion.py` the detector's peaks.
"""

from sarams.sim.panel.receiver import PanelReceiver

__all__ = ["PanelReceiver"]
