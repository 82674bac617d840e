"""A trained pipeline as one ONNX file."""

import copy

import onnx
from onnx.helper import make_tensor_value_info

from prefall.detector.info import METADATA_KEY, DetectorInfo
from prefall.detector.status import STATUS_BY_HOP
from prefall.files import to_json
from prefall.models.decision import emit_alarm
from prefall.models.graph import BOOL, FLOAT, Graph
from prefall.models.pipeline import Pipeline
from prefall.models.stages.health import Health


class DetectorExport:
    """The graph up to the score, built once, and files from it with any threshold."""

    def __init__(self, pipeline: Pipeline, health: Health) -> None:
        self._graph = graph = Graph("imu", pipeline.hop)
        verdict = health.emit(graph, "imu")
        self._score = pipeline.eval().emit(graph, verdict.samples, verdict.may_fire)
        graph.rename(verdict.status, STATUS_BY_HOP)
        graph.publish(graph.op("Gather", STATUS_BY_HOP, -1), 2)

    def file(self, info: DetectorInfo) -> bytes:
        """The detector file. It takes any whole number of hops a call."""
        graph = copy.deepcopy(self._graph)
        alarm = emit_alarm(
            graph, self._score, info.threshold, info.warmup_s, info.rate_hz, info.hop
        )
        model = graph.finish(
            [make_tensor_value_info("imu", FLOAT, ["samples", len(info.channels)])],
            {
                self._score: make_tensor_value_info("score", FLOAT, ["hops"]),
                alarm: make_tensor_value_info("alarm", BOOL, ["hops"]),
            },
        )
        return _with_metadata(model, info)


def export_offline(pipeline: Pipeline, metadata: object) -> bytes:
    """A file from `features` [rows, channels] to `score` [rows], with no state and no alarm."""
    graph = Graph("features", pipeline.hop)
    score = pipeline.eval().emit(graph, "features")
    model = graph.finish(
        [make_tensor_value_info("features", FLOAT, ["rows", len(pipeline.channels)])],
        {score: make_tensor_value_info("score", FLOAT, ["steps"])},
        streaming=False,
    )
    return _with_metadata(model, metadata)


def _with_metadata(model: onnx.ModelProto, metadata: object) -> bytes:
    onnx.helper.set_model_props(model, {METADATA_KEY: to_json(metadata, indent=None)})
    onnx.checker.check_model(model)
    return model.SerializeToString()
