"""A simulated receiver for `nr3d`: echoes that fade, and panels that detect them.

`receiver.py`, `unit.py` and `channel.py` know the truth, and `detector.py` is given noisy samples.
`scanner.py` turns the peaks into what radios report: unlabelled detections among false alarms.
"""

from sarams.sim.panel.receiver import PanelReceiver

__all__ = ["PanelReceiver"]
