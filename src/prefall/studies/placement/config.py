"""The placement study's settings, which conf/study/placement.yaml explains."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import model_validator

from prefall.errors import PrefallError
from prefall.ranges import Count, Index, Share
from prefall.studies.placement.own_trials import Nesting
from prefall.studies.placement.ranking import Weight
from prefall.studies.placement.site_sets import Sites
from prefall.tasks.streaming import StreamingTask
from prefall.training.config import TrialConfig


@dataclass(frozen=True)
class RankingConfig:
    by: Weight
    variance_share: Share
    max_iterations: Count


@dataclass(frozen=True)
class UnseenConfig:
    folds: Index
    most_sensors: Index
    beam: Count
    greedy_steps: Index


@dataclass(frozen=True, kw_only=True)
class PlacementConfig(TrialConfig):
    sites: tuple[str, ...] | None
    pairs: bool
    most_lost_share: Share
    ranking: RankingConfig
    own_trials: Index
    unseen: UnseenConfig
    recipe: Nesting
    settings: Mapping[str, Any]  # all of them as they came, for the winners' run folders

    @model_validator(mode="before")
    @classmethod
    def _keep_settings(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        return {**values, "settings": values}

    @property
    def streaming_task(self) -> StreamingTask:
        if not isinstance(self.task, StreamingTask):
            raise PrefallError("this study places the sensors of a detector; use a streaming task=")
        return self.task

    def with_sites(self, sites: Sites, **model_arguments: Any) -> Self:
        model = replace(self.model, arguments={**self.model.arguments, **model_arguments})
        return replace(self, data=replace(self.data, sites=sites), model=model)
