"""Holds what the product shows to the lines of product/surface.txt."""

from pathlib import Path

PINNED = set((Path(__file__).parent / "product" / "surface.txt").read_text().splitlines())
# Under these lie the user's own column names, and config keys, which are pinned as such.
_NOT_OPENED = ("scale-fit .missing", ".chosen_shares", ".votes", " .config")


def keys(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            if not f"{path}.{key}".endswith(_NOT_OPENED):
                yield from keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, path)


def assert_pinned(found, prefix):
    pinned = {line for line in PINNED if line.startswith(prefix)}
    assert not pinned - set(found), "programs rely on these"
    assert not set(found) - pinned, "add these to surface.txt"


def pinned_json(name, answer):
    """`answer`, once its keys are seen to be those that `name` has always had."""
    assert_pinned(list(keys(answer, f"json {name} ")), f"json {name} ")
    return answer
