"""A target's precision, 1 / SPEB, and the bounds that follow from its form.

With information λ_k along bearing φ_k, and z_k = exp(2iφ_k),

    1 / SPEB = det J / tr J = ¼ Σ λ_k |z_k − z̄|² = min over m of ¼ Σ λ_k |z_k − m|²,

where z̄ is the λ-weighted mean. The sum has no cancellation, and every centre m bounds it from above
by something linear in λ. That bound is the certificate: it holds however m was found.
"""

import math

from sarams.arrays import Floats, Record, Records
from sarams.solver.jit import entry_point, kernel
from sarams.solver.scene import Scene


@kernel
def norm_squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def scaled(factor: float, z: complex) -> complex:
    """`factor * z`, which Numba would compute as a product of two complex numbers."""
    return complex(factor * z.real, factor * z.imag)


@kernel
def measure(target: Record, echoes: Records, weight: Floats, power: Floats) -> tuple[float, complex, float]:
    """A target's total information, mean phasor and precision. The first and last carry ¼·scale."""
    total = 0.0
    moment = 0j
    for e in range(target.first, target.end):
        echo = echoes[e]
        information = echo.gain * weight[echo.ru] * power[echo.ru]
        total += information
        moment += scaled(information, echo.phasor)
    if total == 0.0:
        return 0.0, 0j, 0.0
    mean = scaled(1.0 / total, moment)
    spread = 0.0
    for e in range(target.first, target.end):
        echo = echoes[e]
        spread += echo.gain * weight[echo.ru] * power[echo.ru] * norm_squared(echo.phasor - mean)
    return 0.25 * target.scale * total, mean, 0.25 * target.scale * spread


@kernel
def worst_precision(scene: Scene, weight: Floats, power: Floats) -> float:
    worst = float("inf")
    for target in scene.targets:
        worst = min(worst, measure(target, scene.echoes, weight, power)[2])
    return worst


@entry_point
def fill_precisions(
    targets: Records, echoes: Records, weight: Floats, power: Floats, precisions: Floats
) -> None:
    for q, target in enumerate(targets):
        precisions[q] = measure(target, echoes, weight, power)[2]


@entry_point
def locates_all(targets: Records, echoes: Records, weight: Floats, power: Floats, limit_m2: float) -> bool:
    for target in targets:
        if not limit_m2 * measure(target, echoes, weight, power)[2] >= target.scale:
            return False
    return True


@entry_point
def fill_ellipses(targets: Records, echoes: Records, weight: Floats, power: Floats, ellipses: Floats) -> None:
    for q, target in enumerate(targets):
        total, mean, precision = measure(target, echoes, weight, power)
        # tr J is 4 · total, its eigenvalues are 2 · total · (1 ± |mean z|), and det J is precision · tr J.
        larger = 2.0 * total * (1.0 + math.sqrt(norm_squared(1.0 + mean)))
        ellipses[q, 0] = math.sqrt(target.scale * larger / (4.0 * total * precision))
        ellipses[q, 1] = math.sqrt(target.scale / larger)
        best_known_deg = target.frame_deg + math.degrees(math.atan2(mean.imag, 1.0 + mean.real)) / 2.0
        ellipses[q, 2] = (best_known_deg + 90.0) % 180.0


@kernel
def fill_prices(scene: Scene, duals: Records, price: Floats) -> None:
    """The cut from each target's `share` y ≥ 0 and `centre` m.

    The worst precision is at most any average of precisions, so for *every* choice of options and powers

        worst precision ≤ Σ_k price_k · weight_k · power_k,   price_k = Σ_q y_q ¼ gain_kq |z_kq − m_q|² / Σ y.
    """
    for k in range(len(price)):
        price[k] = 0.0
    total_share = 0.0
    for dual in duals:
        total_share += dual.share
    for q, target in enumerate(scene.targets):
        factor = 0.25 * target.scale * duals[q].share / total_share
        for e in range(target.first, target.end):
            echo = scene.echoes[e]
            price[echo.ru] += factor * echo.gain * norm_squared(echo.phasor - duals[q].centre)
