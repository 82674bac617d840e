"""Making what the user's own command names in `_target_`. Never used on a stored run's config."""

import inspect
from collections.abc import Mapping
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate

from prefall.errors import PrefallError, one_line
from prefall.typed import TARGET


def made(key: str, config: Any) -> Any:
    """`config` as it is, with each `_target_` in it replaced by the object that it describes."""
    if isinstance(config, list):
        return [made(key, item) for item in config]
    if not isinstance(config, Mapping):
        return config
    try:
        return instantiate(dict(config), _convert_="all")
    except InstantiationException as error:
        raise _refusal(key, config.get(TARGET), error.__cause__ or error) from error


def named(key: str, target: str) -> Any:
    try:
        return get_object(target)
    except (ImportError, ValueError) as error:
        raise _refusal(key, target, ImportError("no such name")) from error


def with_callable(key: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """For an optimiser or a scheduler, which the module builds once it has the parameters."""
    others = {k: made(key, v) for k, v in settings.items() if k not in (TARGET, "_partial_")}
    return {**others, TARGET: named(key, settings[TARGET])} if TARGET in settings else others


def own_loss(arguments: Mapping[str, Any]) -> Any:
    """A class is constructed with the arguments, and a function is given them at each call."""
    is_class = inspect.isclass(named("loss", arguments[TARGET]))
    return made("loss", {**arguments, "_partial_": not is_class})


def _refusal(key: str, target: object, cause: BaseException) -> PrefallError:
    missing = isinstance(cause, ImportError)
    remedy = "install its package, or correct the name" if missing else "correct its arguments"
    return PrefallError(f"{key}._target_={target}: {one_line(cause)[:200].rstrip('.')}; {remedy}")
