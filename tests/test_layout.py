import ast

import pytest

import pint_perturbed_planets as planets
from tests import systems

LAYERS = ["dynamics", "timing", "files", "analysis", "cli"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    forbidden = {*LAYERS[LAYERS.index(layer) + 1 :]}
    forbidden |= {"pint", "astropy"} if layer == "dynamics" else set()
    for path in (systems.ROOT / "pint_perturbed_planets" / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                module = getattr(node, "module", None) or node.names[0].name
                assert module.split(".")[0] not in forbidden, path


@pytest.mark.parametrize("name", planets.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(planets, name).__doc__
    assert f"`{name}" in (systems.ROOT / "docs" / "api.md").read_text(encoding="utf-8")
