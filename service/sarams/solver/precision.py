"""A target's precision, 1 / SPEB, and the bounds that follow from its form.

With information λ_k along bearing φ_k, and z_k = exp(2iφ_k),

    1 / SPEB = det J / tr J = ¼ Σ λ_k |z_k − z̄|² = min over m of ¼ Σ λ_k |z_k − m|²,

where z̄ is the λ-weighted mean. The sum has no cancellation, and every centre m bounds it from above
by something linear in λ. That bound is the certificate: it holds however m was found.
"""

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
def cut_bound(fleet: Fleet, price: Floats, weight: Floats) -> float:
    """The most that a cut allows at these weights: a continuous knapsack over the power limits.

    For any threshold θ ≥ 0 on the worth of power, it is at most θ · spare power, plus what the floors
    are worth, plus each RU's room above its floor times its worth above θ. The best θ is the least
    at which the RUs above it cannot hold more than the spare power; it is found as in quickselect.
    """
    spare_power = fleet.total_power
    for ru in fleet.rus:
        spare_power -= ru.lower_power
    too_low, threshold = -1.0, float("inf")
    for pivot in range(-1, len(price)):
        candidate = price[pivot] * weight[pivot] if pivot >= 0 else 0.0
        if too_low < candidate < threshold:
            room = 0.0
            for k, ru in enumerate(fleet.rus):
                if price[k] * weight[k] > candidate:
                    room += ru.upper_power - ru.lower_power
            if room > max(spare_power, 0.0):
                too_low = candidate
            else:
                threshold = candidate
    bound = threshold * spare_power
    for k, ru in enumerate(fleet.rus):
        worth = price[k] * weight[k]
        bound += worth * ru.lower_power + max(worth - threshold, 0.0) * (ru.upper_power - ru.lower_power)
    return float(bound)
