"""Holds the code to the layers in docs/architecture.md.

Two things are checked: the pure crates pull in no runtime, flag parser, database or HTTP, not
even for their tests; and the modules that share a parent never import each other in a circle.
"""

import graphlib
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PURE_CRATES = ["market", "estimators", "engine", "studies"]
IMPURE = re.compile(r"tokio|mio|clap|sqlite|http|hyper|reqwest|axum|ureq|nats")

COMMENT = re.compile(r"//.*")
INLINE_TESTS = re.compile(r"#\[cfg\(test\)\]\nmod tests \{.*", re.DOTALL)
USE = re.compile(r"^ *(pub(?:\(\w+\))? )?use ([^;]+);", re.MULTILINE)
INLINE_PATH = re.compile(r"\b(?:crate|super)(?:::\w+)+")

Module = tuple[str, ...]


def impure_dependencies(crate: str) -> list[str]:
    command = ["cargo", "tree", "--locked", "--prefix=none", f"--package=tickrisk-{crate}"]
    tree = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    names = {line.split()[0] for line in tree.splitlines() if line}
    return sorted(name for name in names if IMPURE.search(name))


def paths_in(tree: str) -> Iterator[str]:
    """Spells out `a::{b, c::{d}}` as `a::b` and `a::c::d`."""
    prefix, brace, rest = tree.strip().partition("{")
    if not brace:
        yield prefix.split(" as ")[0]
        return
    depth = 0
    branch = ""
    for letter in rest[:-1] + ",":
        if letter == "," and depth == 0:
            if branch.strip():
                yield from (prefix + path for path in paths_in(branch))
            branch = ""
        else:
            depth += (letter == "{") - (letter == "}")
            branch += letter


def resolve(path: str, module: Module, modules: set[Module]) -> Module | None:
    """The path from the crate's root, or None if it leads into another crate."""
    parts = path.split("::")
    if parts[0] == "crate":
        return tuple(parts[1:])
    if parts[0] not in ("self", "super") and (*module, parts[0]) not in modules:
        return None
    while parts and parts[0] in ("self", "super"):
        module = module[:-1] if parts[0] == "super" else module
        parts = parts[1:]
    return (*module, *parts)


def read_modules(source: Path) -> dict[Module, str]:
    """Each module's code, without its comments and tests."""
    modules = {}
    for file in sorted(source.rglob("*.rs")):
        parts = file.relative_to(source).with_suffix("").parts
        if "tests" not in parts and parts != ("main",):
            module = parts[:-1] if parts[-1] in ("mod", "lib") else parts
            modules[module] = COMMENT.sub("", INLINE_TESTS.sub("", file.read_text()))
    return modules


def circles(source: Path) -> Iterator[str]:
    code = read_modules(source)
    modules = set(code)
    imports: dict[Module, list[Module]] = defaultdict(list)
    # A name that a parent passes on counts as an import of the child that defines it.
    passed_on: dict[Module, Module] = {}
    for module, text in code.items():
        for visibility, tree in USE.findall(text):
            for path in paths_in(tree):
                if target := resolve(path, module, modules):
                    imports[module].append(target)
                    if visibility:
                        passed_on[(*module, target[-1])] = target
        for path in INLINE_PATH.findall(USE.sub("", text)):
            if target := resolve(path, module, modules):
                imports[module].append(target)

    siblings: dict[Module, set[Module]] = defaultdict(set)
    for module, targets in imports.items():
        for target in targets:
            target = passed_on.get(target, target)
            for depth, (own, other) in enumerate(zip(module, target, strict=False), start=1):
                if own != other:
                    if target[:depth] in modules:
                        siblings[module[:depth]].add(target[:depth])
                    break
    while True:
        try:
            graphlib.TopologicalSorter(siblings).prepare()
            return
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            yield " imports ".join("::".join(module) for module in circle)
            siblings[circle[0]].discard(circle[1])


def main() -> int:
    faults = []
    for crate in PURE_CRATES:
        faults += [f"tickrisk-{crate} depends on {name}" for name in impure_dependencies(crate)]
    for source in [ROOT / "src", ROOT / "feeds/src", *sorted(ROOT.glob("crates/*/src"))]:
        faults += [f"{source.relative_to(ROOT)}: {circle}" for circle in circles(source)]
    print("\n".join(faults) or "The pure crates are pure, and no modules import each other.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
