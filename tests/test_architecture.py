"""What the import rules cannot see."""

import ast
import re

from tests.support import ROOT

PACKAGE = ROOT / "raydt"
WAYS_IN = {"__init__", "__main__", "cli", "run"}
UNTYPED = re.compile(r"(dict|Mapping)\[str, Any\]")


def test_only_the_ways_in_lie_at_the_top():
    assert {path.stem for path in PACKAGE.glob("*.py")} == WAYS_IN


def signatures(node):
    """The annotations that a user of this function, class or alias meets."""
    if isinstance(node, ast.FunctionDef):
        return [ast.unparse(node.args), ast.unparse(node.returns or ast.Constant(None))]
    if isinstance(node, ast.ClassDef):
        public = [part for part in node.body if not getattr(part, "name", "").startswith("_")]
        return [text for part in public for text in signatures(part)]
    return [ast.unparse(node)] if isinstance(node, ast.Assign | ast.AnnAssign) else []


def test_no_untyped_dictionary_crosses_a_package():
    trees = {path: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}
    checked = 0
    for path, tree in trees.items():
        for line in ast.walk(tree):
            if not isinstance(line, ast.ImportFrom) or not line.module.startswith("raydt."):
                continue
            source = ROOT / f"{line.module.replace('.', '/')}.py"
            same_package = line.module.split(".")[1] == path.relative_to(PACKAGE).parts[0]
            # Result.summary is public, and is the serialised form.
            if same_package or source not in trees or line.module.startswith("raydt.api"):
                continue
            names = {alias.name for alias in line.names}
            for node in trees[source].body:
                name = getattr(node, "name", None) or ast.unparse(node).split(" ")[0]
                if name in names:
                    checked += 1
                    assert not UNTYPED.search(" ".join(signatures(node))), (source, name)
    assert checked > 500
