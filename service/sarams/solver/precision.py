"""A target's precision, 1 / SPEB, and the bounds that follow from its form.

With information λ_k along bearing φ_k, and z_k = exp(2iφ_k),

    1 / SPEB = det J / tr J = ¼ Σ λ_k |z_k − z̄|² = min over m of ¼ Σ λ_k |z_k − m|²,

where z̄ is the λ-weighted mean. The sum has no cancellation, and every centre m bounds it from above
by something linear in λ. That bound is the certificate: it holds however m was found.
"""

import math

from sarams.solver.jit import entry_point, kernel
from sarams.solver.problem import Fleet, Floats, Indices, Record, Scene, Table


@kernel
def norm_squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def scaled(factor: float, z: complex) -> complex:
    """`factor * z`, which Numba would compute as a product of two complex numbers."""
    return complex(factor * z.real, factor * z.imag)


@kernel
def measure(target: Record, echoes: Table, weight: Floats, power: Floats) -> tuple[float, complex, float]:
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
    targets: Table, echoes: Table, weight: Floats, power: Floats, scaled: bool, precisions: Floats
) -> None:
    for q, target in enumerate(targets):
        precisions[q] = measure(target, echoes, weight, power)[2] / (1.0 if scaled else target.scale)


@entry_point
def fill_ellipses(targets: Table, echoes: Table, weight: Floats, power: Floats, ellipses: Floats) -> None:
    """Each row: the semi-major and semi-minor axes of J⁻¹, and the major axis's bearing in degrees."""
    for q, target in enumerate(targets):
        total, mean, precision = measure(target, echoes, weight, power)
        # tr J is 4 · total, its eigenvalues are 2 · total · (1 ± |mean z|), and det J is precision · tr J.
        larger = 2.0 * total * (1.0 + math.sqrt(norm_squared(1.0 + mean)))
        ellipses[q, 0] = math.sqrt(target.scale * larger / (4.0 * total * precision))
        ellipses[q, 1] = math.sqrt(target.scale / larger)
        best_known_deg = target.frame_deg + math.degrees(math.atan2(mean.imag, 1.0 + mean.real)) / 2.0
        ellipses[q, 2] = (best_known_deg + 90.0) % 180.0


@kernel
def fill_weights(fleet: Fleet, choice: Indices, weight: Floats) -> None:
    for k in range(len(choice)):
        weight[k] = fleet.options[choice[k]].weight


@kernel
def fill_prices(scene: Scene, duals: Table, price: Floats) -> None:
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


@kernel
def _best_threshold(fleet: Fleet, price: Floats, weight: Floats, need: float, by_worth: bool) -> float:
    """The least worth θ ≥ 0 at which the RUs above it hold no more than `need`, found as in quickselect.

    What an RU holds is its room above its floor, times the worth of its power if `by_worth`.
    """
    too_low, threshold = -1.0, float("inf")
    for pivot in range(-1, len(price)):
        candidate = price[pivot] * weight[pivot] if pivot >= 0 else 0.0
        if too_low < candidate < threshold:
            held = 0.0
            for k, ru in enumerate(fleet.rus):
                worth = price[k] * weight[k]
                if worth > candidate:
                    held += (ru.upper_power - ru.lower_power) * (worth if by_worth else 1.0)
            if held > need:
                too_low = candidate
            else:
                threshold = candidate
    return threshold


@kernel
def cut_bound(fleet: Fleet, price: Floats, weight: Floats) -> float:
    """The highest value that a cut allows at these weights: a continuous knapsack over the power limits.

    For any threshold θ ≥ 0 on the worth of power, price × weight, the worst precision is at most

        θ · power above the floors  +  the floors' worth  +  Σ_k room_k · max(worth_k − θ, 0).

    Under a budget that bounds the precision. Under a requirement it bounds the power from below.
    """
    floor_power = floor_worth = 0.0
    for k, ru in enumerate(fleet.rus):
        floor_power += ru.lower_power
        floor_worth += ru.lower_power * price[k] * weight[k]
    has_requirement = fleet.requirement > 0.0
    need = max(fleet.requirement - floor_worth if has_requirement else fleet.total_power - floor_power, 0.0)
    threshold = _best_threshold(fleet, price, weight, need, has_requirement)
    surplus = 0.0
    for k, ru in enumerate(fleet.rus):
        surplus += max(price[k] * weight[k] - threshold, 0.0) * (ru.upper_power - ru.lower_power)
    if not has_requirement:
        return threshold * need + floor_worth + surplus
    if threshold == 0.0:
        return 0.0 if surplus < need else 1.0 / floor_power
    return 1.0 / (floor_power + (need - surplus) / threshold)
