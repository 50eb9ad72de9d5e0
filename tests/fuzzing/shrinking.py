"""Making a failing program as small as it can be while it still fails."""

import ast
import copy


def shrink(text, fails):
    """Greedy: it takes each smaller variant that `fails`, until none does."""
    position, idle = 0, 0
    while idle < len(variants := list(_variants(text))):
        position %= len(variants)
        if len(variants[position]) < len(text) and fails(variants[position]):
            text, idle = variants[position], 0
        else:
            position, idle = position + 1, idle + 1
    return text


def _variants(text):
    tree = ast.parse(text)
    for node in ast.walk(tree.body[0]):
        for field, value in ast.iter_fields(node):
            for smaller in _smaller(value, field):
                setattr(node, field, smaller)
                yield ast.unparse(tree) + "\n"
            setattr(node, field, value)


def _smaller(value, field):
    """What may stand in a node's field in place of this."""
    if isinstance(value, list):
        for n, item in enumerate(value):
            rest = [[]] if len(value) > 1 or field == "orelse" else []
            if isinstance(item, ast.stmt):
                rest += [x for k in ("body", "orelse") if (x := getattr(item, k, None))]
            for items in rest + [[x] for x in _smaller(item, field)]:
                yield value[:n] + items + value[n + 1 :]
    elif isinstance(value, ast.expr) and field not in ("func", "targets", "target"):
        yield from (copy.copy(x) for x in ast.iter_child_nodes(value) if isinstance(x, ast.expr))
        if not isinstance(value, ast.Name | ast.Constant):
            yield ast.Constant(1)
