"""A copy of a Python function whose calls, branches and loops go through hooks while it is traced.

The function itself, NumPy and the rest of the process are left as they are.
"""

from __future__ import annotations

import ast
import copy
import dis
import itertools
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CellType, CodeType, FunctionType
from typing import Any

HOOKS = "_estiflow_"
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_SCOPES_TOO = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_LEFT_ALONE = (ast.Global, ast.Await, ast.ClassDef)
#: The statements of a function that has one of these cannot be moved into functions of their own.
_NO_REGIONS = (ast.Nonlocal, ast.Yield, ast.YieldFrom)
_sites = itertools.count()
_made: set[CodeType] = set()


def rewritten(function: FunctionType, hooks: object) -> FunctionType | None:
    """None where its source is not at hand, or it defines a class or sets a global."""
    if function.__code__ in _made:
        return function
    if (code := _rewritten_code(function.__code__, function.__code__.co_filename)) is None:
        return None
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    closure = tuple(cells.get(name) or CellType(hooks) for name in code.co_freevars)
    twin = FunctionType(code, function.__globals__, None, function.__defaults__, closure)
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


@lru_cache(maxsize=4096)
def _rewritten_code(code: CodeType, file: str) -> CodeType | None:
    found = _definitions(file, "".join(linecache.getlines(file))).get(code.co_firstlineno, [])
    for node in found:
        if getattr(node, "name", "<lambda>") == code.co_name and _is_source_of(node, code):
            if any(isinstance(x, _LEFT_ALONE) or _is_mangled(x) for x in ast.walk(node)):
                return None
            try:
                regions = not any(isinstance(x, _NO_REGIONS) for x in ast.walk(node))
                made = _compiled(_Rewriter(regions).visit(_bare(node)), code)
            except SyntaxError:
                return None
            _made.update(_within(made))
            return made
    return None


@lru_cache(maxsize=64)
def _definitions(file: str, text: str) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
    except SyntaxError:
        return found
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(x.lineno for x in [node, *getattr(node, "decorator_list", ())])
            found.setdefault(first, []).append(node)
    return found


def _bare(node: Any) -> Any:
    """A copy with nothing that is worked out as it is defined."""
    node = copy.deepcopy(node)
    node.decorator_list, node.returns, arguments = [], None, node.args
    arguments.defaults, arguments.kw_defaults = [], [None] * len(arguments.kwonlyargs)
    for one in ast.walk(arguments):
        one.annotation = None  # type: ignore[attr-defined]
    return node


def _compiled(node: Any, like: CodeType) -> CodeType:
    """Its code, inside a function that has the same free variables."""
    outer: Any = ast.parse(f"def outer({', '.join([HOOKS, *like.co_freevars])}): pass")
    own = getattr(node, "name", "")
    # A function that calls itself by a global name must go on doing so.
    outer.body[0].body = [ast.Global([own])] * bool(own and own not in like.co_freevars)
    outer.body[0].body.append(node if own else ast.Expr(node))
    with warnings.catch_warnings(action="ignore"):
        module = compile(
            ast.fix_missing_locations(outer), like.co_filename, "exec", dont_inherit=True
        )
    return list(_within(module))[2]


def _within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _within(inner)


def _is_source_of(node: Any, code: CodeType) -> bool:
    """Whether it still is: the file may have been edited since, or have two lambdas on a line."""

    def marks(whole: CodeType) -> list[object]:
        steps = (step for one in _within(whole) for step in dis.get_instructions(one))
        named = ("NAME", "GLOBAL", "ATTR", "METHOD", "FAST", "DEREF", "_OP", "UNARY", "CONST")
        return [
            step.argval if "UNARY" not in step.opname else step.opname
            for step in steps
            if any(word in step.opname for word in named) and not isinstance(step.argval, CodeType)
        ]

    # pytest has its own version of each assert.
    if any(name.startswith("@py") for name in code.co_varnames):
        return True
    try:
        ours = marks(_compiled(_bare(node), code))
    except SyntaxError:
        return False
    theirs = marks(code)
    return _plain(ours) == _plain(theirs)


def _plain(marks: list[object]) -> list[str]:
    return [repr(sorted(x, key=repr) if isinstance(x, frozenset) else x) for x in marks]


def _is_mangled(node: ast.AST) -> bool:
    name = getattr(node, "attr", None) or getattr(node, "id", "")
    return name.startswith("__") and not name.endswith("__")


def _own(nodes: list[Any], stop: tuple[type, ...] = ()) -> Iterator[Any]:
    """The nodes of one scope."""
    for node in nodes:
        yield node
        if isinstance(node, _SCOPES_TOO):
            yield from (x.target for x in ast.walk(node) if isinstance(x, ast.NamedExpr))
        elif not isinstance(node, _SCOPES + stop):
            yield from _own(list(ast.iter_child_nodes(node)), stop)


def _assigned(nodes: list[Any]) -> list[str]:
    names = set()
    for node in _own(nodes):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.Nonlocal):
            names.update(node.names)
        elif isinstance(getattr(node, "name", None), str):
            names.add(node.name)
        elif isinstance(node, ast.MatchMapping) and node.rest:
            names.add(node.rest)
    return sorted(name for name in names if not name.startswith(HOOKS))


def _hook(name: str, *arguments: Any) -> ast.Call:
    return ast.Call(
        ast.Attribute(ast.Name(HOOKS, ast.Load()), name, ast.Load()), list(arguments), []
    )


def _has(nodes: list[Any], kinds: Any, stop: tuple[type, ...] = ()) -> bool:
    return any(isinstance(node, kinds) for node in _own(nodes, stop))


class _Rewriter(ast.NodeTransformer):
    def __init__(self, regions: bool) -> None:
        self._regions, self._first = regions, list[str]()

    def visit(self, node: Any) -> Any:
        new = super().visit(node)
        for one in new if isinstance(new, list) else [new]:
            ast.copy_location(one, node)
        return new

    def visit_FunctionDef(self, node: Any) -> Any:
        self._first += [x.arg for x in [*node.args.posonlyargs, *node.args.args][:1]]
        names = [ast.Name(name, ast.Store()) for name in _assigned(node.body)]
        self.generic_visit(node)
        if names and self._regions:
            # This never runs, but it keeps each name local, for the regions to refer to.
            node.body.insert(
                0, ast.If(ast.Constant(False), [ast.Assign(list(names), ast.Constant(0))], [])
            )
        return node

    def _region(self, hook: str, body: list[Any], item: str = "", *arguments: Any) -> list[Any]:
        site = next(_sites)
        function: Any = ast.parse(f"def {HOOKS}{site}({item}): pass").body[0]
        names = _assigned(body)
        function.body = [ast.Nonlocal(names)] * bool(names) + body
        call = _hook(hook, ast.Name(function.name, ast.Load()), ast.Constant(site), *arguments)
        return [function, ast.Expr(call)]

    def visit_If(self, node: Any) -> Any:
        self.generic_visit(node)
        return self._branch([node])

    def _branch(self, body: list[Any]) -> list[Any]:
        leaves = _has(body, ast.Return | ast.Break | ast.Continue)
        return body if leaves or not self._regions else self._region("branch", body)

    def visit_Match(self, node: Any) -> Any:
        """A pattern cannot call a hook, so each that tests a type or an identity gets a class."""
        self.generic_visit(node)
        classes: list[Any] = []
        for one in (x for case in node.cases for x in ast.walk(case.pattern)):
            if isinstance(one, ast.MatchSingleton):
                one.__class__, one.cls = ast.MatchClass, ast.Constant(one.value)  # type: ignore[assignment,attr-defined]
                vars(one).update(patterns=[], kwd_attrs=[], kwd_patterns=[])
            if isinstance(one, ast.MatchClass):
                name = f"{HOOKS}{next(_sites)}"
                classes.append(ast.Assign([ast.Name(name, ast.Store())], _hook("pattern", one.cls)))
                one.cls = ast.Name(name, ast.Load())
        return self._branch([*classes, node])

    def visit_Name(self, node: Any) -> Any:
        return _hook("loaded", node) if isinstance(node.ctx, ast.Load) else node

    def visit_FormattedValue(self, node: Any) -> Any:
        self.generic_visit(node)
        node.value = _hook("formatted", node.value)
        return node

    def visit_Nonlocal(self, node: Any) -> Any:
        return [node, ast.Expr(_hook("effect"))]

    def visit_With(self, node: Any) -> Any:
        self.generic_visit(node)
        for item in node.items:
            item.context_expr = _hook("managed", item.context_expr)
        return node

    def _round(self, node: Any) -> list[Any] | None:
        """The loop's body as that of a function, which returns whether to go on."""
        self.generic_visit(node)
        if node.orelse or _has(node.body, ast.Return) or not self._regions:
            return None
        for one in list(_own([ast.Module(node.body, [])], (ast.For, ast.While))):
            inner = isinstance(one, ast.For | ast.While)
            for field in ("orelse",) if inner else ("body", "orelse", "finalbody"):
                items = getattr(one, field, None)
                for n, x in enumerate(items) if isinstance(items, list) else ():
                    if isinstance(x, ast.Break | ast.Continue):
                        getattr(one, field)[n] = ast.Return(ast.Constant(type(x) is ast.Continue))
        return [*node.body, ast.Return(ast.Constant(True))]

    def visit_While(self, node: Any) -> Any:
        if (body := self._round(node)) is None:
            return node
        test = ast.If(node.test, [ast.Pass()], [ast.Return(ast.Constant(False))])
        return self._region("loop", [test, *body])

    def visit_For(self, node: Any) -> Any:
        if (body := self._round(node)) is None:
            return node
        take = ast.Assign([node.target], ast.Name(f"{HOOKS}item", ast.Load()))
        return self._region("each", [take, *body], f"{HOOKS}item", node.iter)

    def _choice(self, node: Any) -> Any:
        self.generic_visit(node)
        if any(isinstance(x, (ast.NamedExpr, *_NO_REGIONS)) for x in ast.walk(node)):
            return node
        later = ast.Lambda(ast.arguments([], [], None, [], [], None, []), node)
        return _hook("branch", later, ast.Constant(next(_sites)))

    visit_IfExp = visit_BoolOp = _choice

    def visit_Compare(self, node: Any) -> Any:
        if any(isinstance(op, ast.Is | ast.IsNot | ast.In | ast.NotIn) for op in node.ops):
            if len(node.ops) > 1:
                raise SyntaxError
            sides = map(self.visit, [node.left, *node.comparators])
            hook = "identical" if isinstance(node.ops[0], ast.Is | ast.IsNot) else "contains"
            return _hook(hook, *sides, ast.Constant(isinstance(node.ops[0], ast.Is | ast.In)))
        return self._choice(node) if len(node.ops) > 1 else self.generic_visit(node)

    def visit_UnaryOp(self, node: Any) -> Any:
        return self._choice(node) if isinstance(node.op, ast.Not) else self.visit_BinOp(node)

    def visit_Call(self, node: Any) -> Any:
        if getattr(node.func, "id", "") != "super":
            self.generic_visit(node)
            node.func = _hook("callee", node.func)
        elif not node.args:
            node.args = [ast.Name(name, ast.Load()) for name in ("__class__", self._first[0])]
        return node

    def visit_Attribute(self, node: Any) -> Any:
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            node.value = _hook("Attributes", node.value)
            return node
        return _hook("attribute", node.value, ast.Constant(node.attr))

    def visit_MatchValue(self, node: Any) -> Any:
        return node

    visit_MatchClass = visit_MatchMapping = visit_MatchValue

    def visit_Subscript(self, node: Any) -> Any:
        self.generic_visit(node)
        fixed = not any(isinstance(x, ast.Name) for x in ast.walk(node.slice))
        if not (fixed and isinstance(node.ctx, ast.Load)):
            node.value = _hook("Items", node.value)
        return node

    def visit_BinOp(self, node: Any) -> Any:
        return _hook("fresh", self.generic_visit(node))

    def visit_AnnAssign(self, node: Any) -> Any:
        return (
            self.generic_visit(ast.Assign([node.target], node.value)) if node.value else ast.Pass()
        )

    def visit_AugAssign(self, node: Any) -> Any:
        self.generic_visit(node)
        if not isinstance(node.target, ast.Name):
            return node
        name = ast.Name(node.target.id, ast.Load())
        return [ast.Assign([node.target], _hook("updating", _hook("loaded", name))), node]

    def visit_Raise(self, node: Any) -> Any:
        self.generic_visit(node)
        node.exc = node.exc and _hook("raising", node.exc)
        return node

    def visit_Assert(self, node: Any) -> Any:
        fail = ast.Raise(ast.Name("AssertionError", ast.Load()), None)
        return self.visit_If(ast.If(node.test, [ast.Pass()], [fail]))

    def visit_Try(self, node: Any) -> Any:
        self.generic_visit(node)
        if node.handlers or _has(node.finalbody, ast.Return | ast.Break | ast.Continue):
            node.body = [ast.With([ast.withitem(_hook("trying"))], node.body)]
        return node
