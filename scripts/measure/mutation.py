"""Change the safety code in one place at a time, and count the changes that its quick tests notice. Linux only.

The tests are collected once, and traced to see which reach each line. Each mutant is then a fork, in which the
changed code replaces the old and only those tests run. The changes: a comparison, `and`, `or`, `not`, an arithmetic
sign or operator, `min`, `max`, `any`, `all`, a boolean or an enum's member turned round; `abs` dropped; a
condition made constant; a statement dropped; 0 made 1, 1 made 0, and any other number ten times as large.
"""

import argparse
import ast
import collections
import copy
import importlib
import json
import os
import resource
import signal
import sys
import time
import types
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest  # noqa: E402
from _pytest.runner import runtestprotocol  # noqa: E402

ROOT = Path(__file__).parents[2].resolve()
MONITORS = ("check", "agreement", "trends", "monitor")
TICK = ("tick_safety", "tick_parts", "containment", "commands", "running_design", "last_command")
# Each file, and the files of tests that answer for it.
TARGETS = {
    **{f"wecrt/safety/{name}.py": ("guard",) for name in ("faults", "guard", "supervisor")},
    **{f"wecrt/safety/{name}.py": MONITORS for name in MONITORS},
    **dict.fromkeys(("wecrt/safety/hold.py", "wecrt/safety/watchdog.py"), ("watchdog",)),
    **dict.fromkeys(
        (f"wecrt/service/{name}.py" for name in ("tick", "output", "commands", "containment")), TICK
    ),
    **{f"wecrt/safety/{name}.py": ("probe",) for name in ("probe_plan", "probe_fit", "probe")},
}
OWN_PROCESS = ("_watch", "_hold", "_say")  # these run in the watchdog's process, which no mutant reaches
OPERATORS = [
    *((ast.Lt, ast.GtE), (ast.Gt, ast.LtE), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot), (ast.In, ast.NotIn)),
    *((ast.And, ast.Or), (ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr)),
]
WORDS = [("min", "max"), ("minimum", "maximum"), ("argmin", "argmax"), ("any", "all")]
SWAPS = {old: new for pair in OPERATORS + WORDS for old, new in (pair, pair[::-1])}
for members in ("DEGRADE SAFE_STATE RELEASE DISTRUST", "NONE DAMPER CONTROLLER"):
    SWAPS |= dict(zip(members.split(), [*members.split()[1:], members.split()[0]], strict=True))
SWAPS |= {"FAULT": "RUNNING", "RUNNING": "DEGRADED", "DEGRADED": "RUNNING", "DAMPING": "DISARMED"}


def tests_of(path):
    return tuple(str(next(ROOT.glob(f"tests/*/test_{name}.py")).relative_to(ROOT)) for name in TARGETS[path])


def changed(node, **fields):
    return type(node)(**dict(ast.iter_fields(node)) | fields)


def variants(node):
    """What one node can become."""
    match node:
        case ast.Compare():
            for n, op in enumerate(node.ops):
                yield changed(node, ops=[*node.ops[:n], SWAPS[type(op)](), *node.ops[n + 1 :]])
        case ast.BoolOp() | ast.BinOp() | ast.AugAssign() if type(node.op) in SWAPS:
            yield changed(node, op=SWAPS[type(node.op)]())
        case ast.UnaryOp(op=ast.Not() | ast.USub()):
            yield node.operand
        case ast.Call(func=ast.Name(id="abs") | ast.Attribute(attr="abs")):
            yield node.args[0]
        case ast.Name() if node.id in SWAPS:
            yield changed(node, id=SWAPS[node.id])
        case ast.Attribute() if node.attr in SWAPS:
            yield changed(node, attr=SWAPS[node.attr])
        case ast.Constant(value=bool()):
            yield ast.Constant(not node.value)
        case ast.Constant(value=int() | float()):
            yield ast.Constant(1 - node.value if node.value in (0, 1) else 10 * node.value)
        case ast.If() | ast.IfExp():
            yield from (changed(node, test=ast.Constant(value)) for value in (True, False))
    match node:
        case ast.Expr(value=ast.Call()) | ast.AugAssign() | ast.Raise() | ast.Continue():
            yield ast.Pass()
        case ast.Assign(targets=[ast.Attribute() | ast.Subscript(), *_]):
            yield ast.Pass()


def places(node, owner=None, line=None):
    """Each node below this one, with its holder and slot, its function (None: a constant) and its statement's line."""
    for field, value in ast.iter_fields(node):
        holder = value if isinstance(value, list) else vars(node)
        for slot, child in enumerate(value) if isinstance(value, list) else [(field, value)]:
            if not isinstance(child, ast.AST) or field in ("annotation", "returns", "decorator_list"):
                continue
            if isinstance(node, ast.Module) and isinstance(child, ast.If):  # `__main__`
                continue
            if isinstance(child, ast.keyword) and child.arg == "strict":  # an assertion, and no logic
                continue
            if isinstance(node, ast.ClassDef) and not isinstance(child, ast.FunctionDef):
                continue
            at = child.lineno if isinstance(child, ast.stmt) else line
            yield child, holder, slot, owner, at
            if isinstance(child, ast.FunctionDef) and not owner:
                yield from places(child, f"{node.name}.{child.name}" if hasattr(node, "name") else child.name)
            else:
                yield from places(child, owner, at)


def mutants(path):
    """A name, function, line and the changed module of each. The module is valid until the next is taken."""
    source = (ROOT / path).read_text()
    tree, seen = ast.parse(source), collections.Counter()
    for node, holder, slot, owner, line in list(places(tree)):
        for variant in () if owner in OWN_PROCESS else variants(node):
            old, new = (
                ast.unparse(ast.fix_missing_locations(each)).split("\n")[0] for each in (node, variant)
            )
            name = f"{path} {owner or '-'}: {old:.70} -> {new:.70}"
            if len(old) < 12:
                name += f" in {source.splitlines()[node.lineno - 1].strip():.90}"
            seen[name] += 1
            holder[slot] = variant
            yield name + (f" #{seen[name]}" if seen[name] > 1 else ""), owner, line, tree
            holder[slot] = node


def install(path, owner, tree):
    """Put the changed function, or the changed constants, into the modules that are already loaded."""
    module = importlib.import_module(path.removesuffix(".py").replace("/", "."))
    if owner:
        scope = dict(vars(module))
        exec(compile(tree, module.__file__, "exec"), scope)
        old, new = module, types.SimpleNamespace(**scope)
        for part in owner.split("."):
            old, new = getattr(old, part), getattr(new, part)
        old, new = (getattr(each, "fget", getattr(each, "__func__", each)) for each in (old, new))
        old.__code__, old.__defaults__ = new.__code__, new.__defaults__
        return
    before, constants = copy.copy(vars(module)), [node for node in tree.body if isinstance(node, ast.Assign)]
    exec(compile(ast.Module(constants, []), module.__file__, "exec"), vars(module))
    for other in [
        each for name, each in sys.modules.items() if name.startswith(("wecrt", "firmware_bridge"))
    ]:
        for name in before.keys() & vars(other).keys():
            if name.isupper() and getattr(other, name) is before[name]:
                setattr(other, name, getattr(module, name))


def passes(item):
    return not any(report.failed for report in runtestprotocol(item, log=False))


def forked(work, seconds):
    """What `work` returns in a child, or None if it crashed or used up this much CPU time."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            resource.setrlimit(resource.RLIMIT_CPU, (round(seconds),) * 2)
            resource.setrlimit(resource.RLIMIT_AS, (2**32,) * 2)
            signal.alarm(round(20 + 2 * seconds))  # for one that blocks
            os.write(writing, json.dumps(work()).encode())
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading) as answer:
        found = json.loads(answer.read() or "null")
    os.waitpid(child, 0)
    return found


def trace(items):
    """For each test, its CPU time and the lines that it reaches."""
    files, found = {str(ROOT / path): path for path in TARGETS}, []

    def on_line(frame, event, argument):
        lines.add(f"{files[frame.f_code.co_filename]}:{frame.f_lineno}")
        return on_line

    for item in items:
        lines, began = set(), time.process_time()
        sys.settrace(lambda frame, *_: on_line(frame, *_) if frame.f_code.co_filename in files else None)
        passed = passes(item)
        sys.settrace(None)
        found.append((passed, time.process_time() - began, sorted(lines)))
    return found


class Campaign:
    def __init__(self, results, only):
        self._path, self._only = results, only
        self._killed = json.loads(results.read_text()) if results.exists() else {}

    def pytest_runtestloop(self, session):
        items = session.items
        for item in items:
            item.repr_failure = lambda *_, **__: "failed"  # a report takes longer than most tests
        traced = forked(lambda: trace(items), 600)
        assert not (failing := [items[n].name for n, row in enumerate(traced) if not row[0]]), failing
        reach, alive, count = [set(row[2]) for row in traced], [], 0
        for path in self._only or TARGETS:
            kills = collections.Counter()
            for name, owner, line, tree in mutants(path):
                count += 1
                if self._killed.get(name):
                    continue
                own = [n for n, item in enumerate(items) if item.nodeid.startswith(tests_of(path))]
                chosen = [n for n in own if f"{path}:{line}" in reach[n]] if owner else own
                chosen = chosen or own
                chosen.sort(key=lambda n: traced[n][1] / (0.05 + kills[owner, n] + 0.1 * kills[n]))  # noqa: B023

                def first_failure(path=path, owner=owner, tree=tree, chosen=chosen):
                    try:
                        install(path, owner, tree)
                    except Exception:  # a changed constant can fail by itself; a function was just not tried
                        return -1 if owner else None
                    return next((n for n in chosen if not passes(items[n])), -1)

                killer = forked(first_failure, 2 + 1.5 * sum(traced[n][1] for n in chosen))
                kills.update([(owner, killer), killer])
                self._killed[name] = killer != -1
                self._path.write_text(json.dumps(self._killed, indent=0))
                if killer == -1:
                    alive.append(name)
                    print("survived:", name, flush=True)
        print(f"{count - len(alive)} of {count} mutants died: {1 - len(alive) / count:.1%}")
        return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "results", type=Path, help="a JSON file; mutants that it lists as dead are not run again"
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help="default: all that TARGETS lists")
    args = parser.parse_args()
    campaign = Campaign(args.results.resolve(), args.files)
    os.chdir(ROOT)
    tests = sorted({test for path in args.files or TARGETS for test in tests_of(path)})
    sys.exit(
        pytest.main(
            ["-qs", "--assert=plain", "-W", "ignore", "-p", "no:cacheprovider", "-p", "no:timeout", *tests],
            plugins=[campaign],
        )
    )
