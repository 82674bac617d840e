"""From a config's plain values to its dataclass, with any fault as one line."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, Literal, TypeVar

from omegaconf import DictConfig, OmegaConf
from pydantic import BeforeValidator, ConfigDict, TypeAdapter, ValidationError

from prefall.errors import PrefallError
from prefall.training.hydra_app import resolved

Config = TypeVar("Config")
Extra = Literal["ignore", "forbid"]

_INTERPOLATION = re.compile(r"\$\{([\w.]+)\}")


def typed(kind: type[Config], values: Mapping[str, Any]) -> Config:
    """Keys that `kind` lacks are passed over, since a stored run may hold any."""
    try:
        return validated(kind, values, "ignore")
    except ValidationError as error:
        fault = error.errors()[-1]
        key = _key(fault["loc"], values)
        if fault["type"] == "missing":
            key = f"{key}.{fault['loc'][-1]}".lstrip(".")
            raise PrefallError(f"{key} has no value; add +{key}=... to the command") from None
        remedy = (
            fault["msg"]
            .partition(", unable")[0]
            .replace("Input should", "it should")
            .replace("tuple", "list")
        )
        raise PrefallError(f"{key}={fault['input']} is not allowed; {remedy}") from None


def refuse_unread_keys(kind: type, cfg: DictConfig) -> None:
    """A key that nothing reads would leave the user believing that it had an effect."""
    values = resolved(cfg)
    unread = []
    # Faults of other kinds are left to `typed`, so that a sweep records them and goes on.
    with suppress(PrefallError):
        try:
            validated(kind, values, "forbid")
        except ValidationError as error:
            faults = error.errors()
            unread = [f["loc"] for f in faults if f["type"] == "unexpected_keyword_argument"]
    references = _INTERPOLATION.findall(OmegaConf.to_yaml(cfg))
    for key in (_key(place, values) for place in unread):
        if not any(_refers_to(reference, key) for reference in references):
            raise PrefallError(
                f"{key} is not a setting, so it would have no effect; "
                "leave it out, and add '--cfg job' to list the keys"
            )


def _refers_to(reference: str, key: str) -> bool:
    if reference.startswith("."):  # relative, as in ${..path}
        return key.endswith(f".{reference.lstrip('.')}")
    return f"{reference}.".startswith(f"{key}.")


def validated(kind: Any, values: Mapping[str, Any], extra: Extra) -> Any:
    return _adapter(kind, extra).validate_python([values], context=extra)[0]


def with_open_arguments(kind: Any) -> BeforeValidator:
    """Keys that are no fields of `kind` go into its `arguments`, for another library to judge."""
    names = {field.name for field in dataclasses.fields(kind)} - {"arguments"}

    def gather(values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        own = {key: value for key, value in values.items() if key in names}
        return {**own, "arguments": {key: values[key] for key in values if key not in names}}

    return BeforeValidator(gather)


@cache
def _adapter(kind: Any, extra: Extra) -> TypeAdapter[Any]:
    # pydantic takes options for a plain dataclass only through a type that holds it.
    return TypeAdapter(list[kind], config=ConfigDict(extra=extra, coerce_numbers_to_str=True))


def _key(place: Sequence[str | int], values: Any) -> str:
    """As the user types it: pydantic's own path also has positions and the names of types."""
    steps = []
    for step in place:
        if isinstance(values, Mapping) and step in values:
            steps.append(str(step))
            values = values[step]
    return ".".join(steps)
