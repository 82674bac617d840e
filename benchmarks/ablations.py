"""The reference recipe, shortened, with one change at a time. Nothing from here is shipped.

    PREFALL_DATA=DIR python benchmarks/ablations.py TEACHER [ROW ...]

TEACHER is the trial of experiment=reference's first fold, whose people all rows use.
"""

import sys
from dataclasses import replace

from reference import STUDIED, TRAINING_COHORTS, joined

from prefall import load_cohort
from prefall.cohorts.load import pool
from prefall.detector.alarms import alarm_times_s
from prefall.lightning.streams import stream
from prefall.training.config import TrialConfig
from prefall.training.fit import fit
from prefall.training.hydra_app import compose, resolved
from prefall.training.split import split_from_config
from prefall.typed import typed

SFU_FALSE_ALARMS_PER_HOUR = 40
# These rows also train on SFU's other three people, so that the studied ones stay unseen.
FROM_SFU = {
    "SFU's falls and daily trials": ("fall", "daily"),
    "and its near-falls": ("fall", "daily", "near_fall"),
}
ROWS = {
    "the recipe": "",
    "another seed": "seed=1",
    "no augmentation": "augment={rotation_deg:0,yaw_deg:0,mirror:0,stretch:0,gain:0,bias_mps2:0,"
    "noise_mps2:0,join:0,shake:0,sink_mps:0}",
    "no shaking or sinking": "augment.shake=0 augment.sink_mps=0",
    "no joins": "augment.join=0",
    "clipping and half rate": "augment.clip=0.1 augment.half_rate=0.2",
    "no physical inputs": "model.motion=false",
    "posture and norms": "model.motion=false model.posture=true model.norms=true",
    "AdamW": "optimizer.name=adamw",
    "no hard negatives": "sampling.hard_share=0",
    "no reward for early alarms": "loss.latch=false",
    "no cohort balancing": "sampling.balance_cohorts=0",
    "no near-falls": "task.near_fall_weight=0",
    "debounce of 3": "model.debounce=3",
    "distillation": "loss.teacher=TEACHER",
    **dict.fromkeys(FROM_SFU, ""),
}


def main(teacher, *names):
    own = load_cohort(TRAINING_COHORTS, rate_hz=100)
    sfu = load_cohort("sfu", rate_hz=100)
    studied = [r for r in sfu.recordings if r.subject in STUDIED]
    for name in names or ROWS:
        changes = ROWS[name].replace("TEACHER", teacher).split()
        cfg = compose("config", ["experiment=reference", "trainer.max_epochs=6", *changes])
        config = typed(TrialConfig, resolved(cfg))
        cohort = own
        split = split_from_config(own, config.data.split)
        if kinds := FROM_SFU.get(name):
            added = [r for r in sfu.recordings if r.kind in kinds and r.subject not in STUDIED]
            cohort = pool([own, replace(sfu, recordings=tuple(added))])
            split = replace(split, train=(*split.train, *sorted({r.person for r in added})))
        fitted = fit(config, cohort, split)
        task = fitted.task
        threshold = fitted.metrics["threshold"]
        unseen = task.tradeoff(studied, stream(fitted.pipeline, studied, task), task.lead_ms)
        daily = [r for r in own.of(split.val).recordings if r.kind == "daily"]
        apart, together = (
            sum(len(alarm_times_s(t, threshold)) for t in stream(fitted.pipeline, parts, task))
            for parts in (daily, [joined(daily)])
        )
        print(
            f"| {name} | {fitted.metrics['objective']:.2f} | "
            f"{unseen.caught_at(SFU_FALSE_ALARMS_PER_HOUR):.0%} | {apart}, {together} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
