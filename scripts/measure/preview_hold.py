"""The radar filter's elevation error through an hour of short-crested sea. It takes 15 minutes of one core."""

from threadpoolctl import threadpool_limits

from wecrt.config.load import load_config
from wecrt.preview.skill import SETTLE_S, measure_skill

HOUR_S, PART_S = 3600, 600
LEAD_TIMES = [0.0, 8.0, 16.0, 24.0]

if __name__ == "__main__":
    with threadpool_limits(1):
        skill = measure_skill(load_config("radar", {"sea.field.spread_deg": 20}), HOUR_S, LEAD_TIMES)
    print("minutes", *(f"{lead:g} s ahead" for lead in LEAD_TIMES), sep="\t")
    for start in range(0, HOUR_S, PART_S):
        errors = skill.relative(max(start, SETTLE_S), start + PART_S)
        print(f"{start // 60} to {(start + PART_S) // 60}", *(f"{error:.1%}" for error in errors), sep="\t")
