"""Time `act` of a stored controller. The last line of the output is JSON.

python benchmarks/act.py [CONTROLLER]
"""

import json
import sys
import time
from pathlib import Path

from koopman_enmpc.process import pin_threads

FIXTURE = Path(__file__).parents[1] / "tests" / "fixtures" / "koopman_format1.npz"
CALLS = 2000


def main() -> None:
    pin_threads()
    import numpy as np

    from koopman_enmpc import load_controller
    from koopman_enmpc.readers.prices.synthetic import synthetic_prices

    controller = load_controller(sys.argv[1] if sys.argv[1:] else FIXTURE)
    plant, prices, rng = controller.plant, synthetic_prices().to_numpy(), np.random.default_rng(0)
    milliseconds = np.empty(CALLS)
    for call in range(CALLS):
        state = plant.state_scaling.unscale(rng.uniform(*controller.data_range))
        storage, hour = rng.uniform(0, plant.storage_hours), rng.integers(len(prices) // 2)
        forecast = prices[hour : hour + controller.horizon + 1]
        start = time.thread_time()
        controller.act(state, storage, forecast)
        milliseconds[call] = 1000 * (time.thread_time() - start)
    median, slow = np.percentile(milliseconds, [50, 99]).round(3).tolist()
    print(f"{plant.name}: {median} ms of CPU time a call; one call in 100 takes over {slow} ms.")
    print(json.dumps({"median_ms": median, "p99_ms": slow}))


if __name__ == "__main__":
    main()
