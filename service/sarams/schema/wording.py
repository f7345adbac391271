"""Figures as people write them."""

import numpy as np


def power_text(power_w: float) -> str:
    """Such as `34.9 W` or `119.7 mW`: to three figures and at least a tenth, and never with an exponent."""
    value, unit = (power_w, "W") if power_w >= 0.99995 else (power_w * 1e3, "mW")
    rounded = round(value, 1) if value >= 10 else float(f"{value:.3g}")
    return f"{np.format_float_positional(rounded, trim='-')} {unit}"
