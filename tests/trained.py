"""Small trained runs on the simulator, for tests that need real ones."""

from prefall.locations import CONF
from prefall.training.hydra_app import compose, resolved

MODELS = sorted({path.stem for path in (CONF / "model").glob("[!_]*.yaml")} - {"own"})
TINY = [
    "+data.options.simulator={people:5,trials:1}",
    "trainer.max_epochs=2",
    "sampling.min_batches=12",
    "sampling.batch_size=32",
    "sampling.passes=0.01",
]
SMALL = [*TINY, "model.width=4", "sampling.min_batches=4"]  # where learning does not matter
FEW_TREES = {
    "gboost": ["model.estimator.max_iter=15"],
    "adaboost": ["model.estimator.n_estimators=8"],
}


def tiny_config(*overrides):
    return resolved(compose("config", [*TINY, *overrides]))
