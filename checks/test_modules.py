"""The modules of src/ use each other in one direction only."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

SOURCE = Path(__file__).parent.parent / "src"


def named_after(prefix: str, text: str) -> set[str]:
    """The first name of each path that begins with `prefix`, also within braces."""
    names = set(re.findall(rf"(?<![\w:]){prefix}(\w+)", text))
    for group in re.findall(rf"(?<![\w:]){prefix}\{{([^;]*)\}};", text):
        while (flat := re.sub(r"\{[^{}]*\}", "", group)) != group:
            group = flat
        names.update(re.findall(r"(?:^|,)\s*(\w+)", group))
    return names


def imports(source: Path) -> dict[str, set[str]]:
    used: dict[str, set[str]] = {path.stem: set() for path in source.iterdir() if path.stem != "main"}
    for file in source.rglob("*.rs"):
        parts = [part for part in file.relative_to(source).with_suffix("").parts if part != "mod"]
        # Below that mark `super` means the file's own module.
        text = file.read_text()
        outer = text.split("#[cfg(test)]\nmod tests {")[0]
        if parts[0] in used:
            named = named_after("crate::", text) | named_after("super::" * len(parts), outer)
            used[parts[0]] |= named & used.keys() - {parts[0]}
    return used


def test_no_module_imports_itself_through_others():
    used = imports(SOURCE)
    assert "control" in used["daemon"]
    TopologicalSorter(used).prepare()


@pytest.mark.parametrize("way_back", ["use crate::a::X;", "use crate::{c::{Y, Z}, a};", "use super::super::a;"])
def test_a_circle_is_found(tmp_path, way_back):
    (tmp_path / "b").mkdir()
    (tmp_path / "a.rs").write_text("fn f() { crate::b::g() }")
    (tmp_path / "b" / "inner.rs").write_text(way_back)
    with pytest.raises(CycleError):
        TopologicalSorter(imports(tmp_path)).prepare()
