"""mypyc compiles == between instances of an attrs class as `is`, which the pure build would never show."""

import ast
from pathlib import Path

from mypy import build
from mypy.modulefinder import BuildSource
from mypy.nodes import ComparisonExpr
from mypy.options import Options
from mypy.server.subexpr import get_subexpressions
from mypy.types import Instance, flatten_nested_unions, get_proper_type

ROOT = Path(__file__).parents[1]
PLANTED = "import attrs\n@attrs.frozen\nclass A:\n    x: int\nsame = A(1) == A(1)\n"


def compiled_sources():
    statements = ast.parse((ROOT / "setup.py").read_text()).body
    patterns = next(each.value for each in statements if ast.unparse(each).startswith("COMPILED ="))
    paths = [path for pattern in ast.literal_eval(patterns) for path in ROOT.glob(pattern)]
    return [
        BuildSource(str(path), ".".join(path.relative_to(ROOT).with_suffix("").parts), base_dir=str(ROOT))
        for path in paths
        if path.stem != "__init__"
    ]


def comparisons_of_attrs_classes(sources):
    options = Options()
    options.export_types = options.preserve_asts = options.ignore_missing_imports = True
    options.incremental = False
    checked = build.build(sources, options)
    return {
        f"{source.module} line {expression.line}"
        for source in sources
        for expression in get_subexpressions(checked.files[source.module])
        if isinstance(expression, ComparisonExpr) and {"==", "!="} & set(expression.operators)
        for operand in expression.operands
        if operand in checked.types
        for each in map(get_proper_type, flatten_nested_unions([checked.types[operand]]))
        if isinstance(each, Instance) and "attrs" in each.type.metadata
    }


def test_no_compiled_module_compares_attrs_classes():
    planted = BuildSource(None, "planted", PLANTED)
    assert comparisons_of_attrs_classes([*compiled_sources(), planted]) == {"planted line 5"}
