"""The public API documents what it really takes and gives, and ruff reads all its modules."""

import dataclasses
import inspect
import re
import tomllib
from pathlib import Path

import pytest

import prefall
from prefall import lightning


def public_callables():
    for name in prefall.__all__:
        thing = getattr(prefall, name)
        if callable(thing) and thing is not prefall.PrefallError:
            yield pytest.param(thing, id=name)
        for member, method in vars(thing).items() if inspect.isclass(thing) else ():
            if inspect.isfunction(method) and not member.startswith("_"):
                yield pytest.param(method, id=f"{name}.{member}")
    module, data = lightning.DetectorModule, lightning.CohortDataModule
    for thing in (module, module.forward, module.export, module.pretrained, data, data.recordings):
        yield pytest.param(thing, id=thing.__qualname__)


@pytest.mark.parametrize("thing", list(public_callables()))
def test_the_documented_arguments_are_the_real_ones(thing):
    text = inspect.getdoc(thing)
    heading = "Attributes" if dataclasses.is_dataclass(thing) else "Args"
    section = text.partition(f"\n{heading}:\n")[2].partition("\n\n")[0]
    signature = inspect.signature(thing)
    documented = re.findall(r"^    (\w+): ", section, re.MULTILINE)
    assert documented == [name for name in signature.parameters if name != "self"]
    if inspect.isfunction(thing):
        assert ("\nReturns:\n" in text) == (signature.return_annotation is not None)


def test_ruff_checks_each_module_of_the_api():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    (pattern,) = project["tool"]["ruff"]["lint"]["per-file-ignores"]
    checked = re.search(r"\{(.*)\}", pattern)[1].replace("/", ".").split(",")
    public = [
        getattr(package, name) for package in (prefall, lightning) for name in package.__all__
    ]
    things = filter(callable, public)
    assert {thing.__module__.removeprefix("prefall.") for thing in things} == set(checked)
