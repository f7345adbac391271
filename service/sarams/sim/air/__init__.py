"""A simulated receiver that works on a frame's resource grid, element by element.

`signal.py` is what an RU sends, `channel.py` what reaches a panel, and `detector.py` the range-Doppler
processing, which is given only samples. `receiver.py` gives its peaks as `sim.panel` does.
"""

from sarams.sim.air.receiver import GridReceiver

__all__ = ["GridReceiver"]
