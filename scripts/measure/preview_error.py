"""The radar filter's elevation error in seas that it is not told of. A minute of sea takes 20 s of one core.

python scripts/measure/preview_error.py [--seconds 60] [--spreads 25 0 5] [--seeds 0 1 2]
"""

import argparse
from itertools import product

from threadpoolctl import threadpool_limits

from wecrt.preview.skill import BUOY_BAND, SETTLE_S, WHOLE_BAND, band_top, measure_skill
from wecrt.studies.radar import LEAD_TIMES, untold_sea

PART_S = 600  # a long run is given part by part, so that a drift shows

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--spreads", type=float, nargs="+", default=[25, 0, 5], help="true ones, in degrees")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2], choices=range(3))
    args = parser.parse_args()
    print(
        f"Error up to {band_top(untold_sea(0, 0)):.2f} rad/s, which moves the buoy (and over the whole band)"
    )
    print("spread", "seed", "from, s", *(f"{lead:g} s ahead" for lead in LEAD_TIMES), sep="\t")
    for spread, seed in product(args.spreads, args.seeds):
        with threadpool_limits(1):
            skill = measure_skill(untold_sea(seed, spread), args.seconds, LEAD_TIMES)
        for part in range(0, args.seconds, PART_S):
            start = max(part, SETTLE_S)
            errors = (skill.relative(start, part + PART_S, band) for band in (BUOY_BAND, WHOLE_BAND))
            cells = (f"{moving:.1%} ({whole:.1%})" for moving, whole in zip(*errors, strict=True))
            print(f"{spread:g}°", seed, f"{start:g}", *cells, sep="\t", flush=True)
