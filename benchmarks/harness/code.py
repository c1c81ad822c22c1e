"""Which code a result comes from. Comments, docstrings and layout do not count."""

import ast
import compileall
import hashlib
import platform
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

from benchmarks.harness.jobs import ROOT, Job, Unavailable

LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "optax", "scipy")


def digest(job: Job, quick: bool, root: Path = ROOT) -> str:
    """The name of a job's result. A peer's does not depend on jggm, apart from its simulations."""
    module, name = job.function.__module__, job.function.__name__
    if job.commit:
        subject = job.commit
    elif job.peer:
        subject = _version(job.peer) + _source(root, "simulate.py")
    else:
        subject = _source(root, "**/*.py")
    libraries = [platform.python_version(), *map(_version, LIBRARIES)]
    return _hash([repr((name, job.key, job.alone, quick)), subject, _used(root, module, name), *libraries])


def git(*arguments: str, root: Path = ROOT) -> str:
    try:
        done = subprocess.run(["git", *arguments], cwd=root, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise Unavailable(f"`git {' '.join(arguments)}` failed in {root}.") from error
    return done.stdout.strip()


def commit(root: Path = ROOT) -> str | None:
    """The commit that holds the code as it stands, or None if there is none."""
    try:
        changed = git("status", "--porcelain", "--", "jggm", "benchmarks", ":!benchmarks/results", root=root)
        return None if changed else git("rev-parse", "--short=7", "HEAD", root=root)
    except Unavailable:
        return None


def export(commit: str | None, folder: Path, root: Path = ROOT) -> Path:
    """A copy of a commit, or of the checkout's jggm, with its bytecode as pip would leave it."""
    if commit:
        archive = folder.with_suffix(".zip")
        git("archive", f"--output={archive}", commit, "jggm", "benchmarks", root=root)
        shutil.unpack_archive(archive, folder)
    else:
        shutil.copytree(root / "jggm", folder / "jggm")
    compileall.compile_dir(folder / "jggm", quiet=1)
    return folder


def _hash(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


@cache
def _version(package: str) -> str:
    """Of a Python package, or of R's if it starts with `R:`."""
    try:
        if package.startswith("R:"):
            command = ["Rscript", "-e", f'cat(format(packageVersion("{package[2:]}")))']
            return subprocess.run(command, capture_output=True, text=True).stdout
        return metadata.version(package)
    except (OSError, metadata.PackageNotFoundError):
        return ""


@cache
def _parse(path: Path) -> ast.Module:
    tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return tree


@cache
def _source(root: Path, pattern: str) -> str:
    files = sorted((root / "jggm").glob(pattern))
    return _hash(path.relative_to(root).as_posix() + ast.dump(_parse(path)) for path in files)


def _file(root: Path, module: str) -> Path:
    return root.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _used(root: Path, module: str, name: str) -> str:
    """A function of the benchmarks and all of theirs that it names, so that tables can change freely."""
    seen, waiting, parts = set(), [(module, name)], set()
    while waiting:
        if (place := waiting.pop()) in seen or not _file(root, place[0]).is_file():
            continue
        seen.add(place)
        body = _parse(_file(root, place[0])).body
        imported = {
            alias.asname or alias.name: (node.module or "", alias.name)
            for node in body
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        if place[1] in imported:
            waiting.append(imported[place[1]])
        for definition in (node for node in body if place[1] in _defines(node)):
            parts.add(ast.dump(definition))
            for node in ast.walk(definition):
                match node:
                    case ast.Name(id=used):
                        waiting.append((place[0], used))
                    case ast.Attribute(value=ast.Name(id=owner), attr=used) if owner in imported:
                        waiting.append((".".join(imported[owner]), used))
                    case ast.Constant(value=str(file)) if file.endswith(".R"):
                        parts.add(_file(root, place[0]).with_name(file).read_text())
    return _hash(sorted(parts))


def _defines(statement: ast.stmt) -> Iterator[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        yield statement.name
    else:
        names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
        yield from (node.id for node in names if isinstance(node.ctx, ast.Store))
