"""From scores to alarms inside the graph: the threshold, the warm-up and the silence."""

import math

import numpy as np

from prefall.detector.alarms import SILENCE_S, TIME_TOLERANCE_S
from prefall.models.graph import BOOL, FLOAT, Graph


def warmup_steps(warmup_s: float, rate_hz: float, hop: int) -> int:
    """How many hops end before the warm-up does."""
    return max(0, math.ceil(((warmup_s - TIME_TOLERANCE_S) * rate_hz + 1) / hop) - 1)


def emit_alarm(
    graph: Graph, score: str, threshold: float, warmup_s: float, rate_hz: float, hop: int
) -> str:
    """Alarms [steps] from scores [steps].

    The state machine is one recurrent layer of three ReLU units, which is exact for any number
    of hops a call and costs a single operator. All units hold small whole numbers for ever:

        on   = 1                                          zero only at switch-on
        fire = relu(high - wait - fire - (1 - on))
        wait = relu(wait - 1 + (silence - 1) fire + warm (1 - on))
    """
    warm = warmup_steps(warmup_s, rate_hz, hop)
    silence = math.ceil((SILENCE_S - TIME_TOLERANCE_S) * rate_hz / hop)
    cold = min(warm, 1)
    from_high = np.array([[[0], [1], [0]]], np.float32)
    from_units = np.array([[[0, 0, 0], [cold, -1, -1], [-warm, silence - 1, 1]]], np.float32)
    bias = np.array([[1, -cold, warm - 1, 0, 0, 0]], np.float32)

    high = graph.op("Cast", graph.op("GreaterOrEqual", score, float(threshold)), to=FLOAT)
    slot = graph.carry(1, 1, 3)
    units, slot.new = graph.ops(
        "RNN",
        2,
        graph.op("Reshape", high, [-1, 1, 1]),
        from_high,
        from_units,
        bias,
        "",
        slot.old,
        hidden_size=3,
        activations=["Relu"],
    )
    fire = graph.op("Reshape", graph.op("Gather", units, 1, axis=3), [-1])
    return graph.op("Cast", fire, to=BOOL)
