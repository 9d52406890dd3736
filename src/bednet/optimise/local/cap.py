"""A cap on the last state, for the sweep: an augmented Lagrangian whose multiplier moves by secant steps.

The sweep minimises the objective plus a price for what is spent. Each time it has nearly done so, the price moves
towards the one at which the cap is just met. The penalty keeps spending a smooth function of the price, also where
controls jump between their bounds.
"""

import math

from bednet.compiler.jit import inlined
from bednet.compiler.lanes import Lane, maximum, minimum, where
from bednet.compiler.memory import Block
from bednet.simulate.engine import MULTIPLIER, Engine

ROWS = 6
PENALTY, MISS, PRICE, STAKE, LAST_MISS, LAST_PRICE = range(ROWS)  # a miss is relative to the cap's size

# The first penalty, in objectives for a miss of the cap's size. A hundred times more takes 15 times the passes.
FIRST_PENALTY = 0.5
SLOW, STIFFER = 0.3, 2.0  # where a new price leaves this share of the miss, the penalty grows by this factor
LONGEST_SECANT = 10.0  # in plain updates of the multiplier
KEPT = 1e-5  # a schedule that passes its cap by more than this is over it, at any tolerance
MET = 0.01  # the miss that the sweep aims for, as a share of the residual allowed
NOTHING = 1e-6  # of the objective at full effort: one below this, as money is at rest, gives no scale
# A cap cannot be met if it is missed by this share, at a price that makes the miss worth this many objectives.
HOPELESS, DOMINANT = 1e-3, 1e4
# The price moves once the residual is below this share of the miss, within these limits. At 3, one solve in six fails.
READY, LOOSEST, TIGHTEST = 0.5, 0.1, 0.2


@inlined
def penalise(e: Engine, state: Block, steps: int, fresh: Lane, objective: Lane) -> Lane:
    """After a forward pass: what the cap adds to the objective. Its slope is added to the costate."""
    size, stake = e.cap[1], where(abs(objective) > NOTHING * e.cap[2], abs(objective), e.cap[2])
    penalty = state[PENALTY] = where(fresh, FIRST_PENALTY * stake / (size * size), state[PENALTY])
    state[STAKE] = stake
    state[LAST_MISS] = where(fresh, math.inf, state[LAST_MISS])
    multiplier = e.slots[MULTIPLIER]
    excess = maximum(e.path[steps, 0, e.n - 1] - e.cap[0], -multiplier / penalty)
    state[MISS], state[PRICE] = excess / size, maximum(multiplier + penalty * excess, 0.0)
    e.costate[e.n - 1] += state[PRICE]
    return excess * (multiplier + 0.5 * penalty * excess)


@inlined
def reprice(e: Engine, state: Block, accepted: Lane, residual: Lane, allowed: float) -> tuple[Lane, Lane]:
    """Where the cap is met or cannot be, and where the multiplier has moved, so that the pass must be repeated."""
    miss, price, last = state[MISS], state[PRICE], state[LAST_MISS]
    hopeless = (miss > HOPELESS) & (price * miss * e.cap[1] > DOMINANT * state[STAKE])
    met = accepted & ((abs(miss) <= MET * allowed) & (miss <= KEPT) | hopeless)
    moves = accepted & ~met & (residual <= maximum(minimum(READY * abs(miss), LOOSEST), TIGHTEST * allowed))
    secant = (price - state[LAST_PRICE]) / (last - miss)
    secant = where(secant > 0.0, minimum(secant, LONGEST_SECANT * state[PENALTY] * e.cap[1]), 0.0)
    e.slots[MULTIPLIER] = where(moves, maximum(price + secant * miss, 0.0), e.slots[MULTIPLIER])
    state[PENALTY] = where(moves & (miss / last > SLOW), STIFFER, 1.0) * state[PENALTY]
    state[LAST_MISS], state[LAST_PRICE] = where(moves, miss, last), where(moves, price, state[LAST_PRICE])
    return met, moves
