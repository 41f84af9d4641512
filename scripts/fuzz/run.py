"""Fuzz the parsers of users' files, guided by coverage. Needs `pip install atheris`.

    python scripts/fuzz/run.py                       lists the targets
    python scripts/fuzz/run.py TARGET --seconds 120  fuzzes one for that much CPU time
    python scripts/fuzz/run.py TARGET --replay FILE  runs one saved input

A finding is any error but InputError, a numerical warning, an input that takes over 5 s of CPU, or 2 GB of memory.
Each kind is reported once and its input saved, and the run goes on. The exit code is 1 if there was any.
Targets are the TARGETS of each targets_*.py beside this file.
"""

import argparse
import importlib
import logging
import os
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
HERE = Path(__file__).resolve().parent
sys.path[1:1] = [str(HERE.parents[1]), str(HERE.parents[1] / "tests" / "helpers")]

import atheris  # noqa: E402
from target import Target  # noqa: E402

SLOW_S = 5.0
TRACED = ("wecrt.text", "wecrt.sea", "wecrt.config", "wecrt.hydro.bem", "wecrt.identification")


class Hang(BaseException):
    """Not an Exception, so that no reader takes it for a damaged file."""


def hang(*_: object) -> None:
    raise Hang


def targets() -> dict[str, Target]:
    modules = (importlib.import_module(path.stem) for path in sorted(HERE.glob("targets_*.py")))
    return {name: target for module in modules for name, target in module.TARGETS.items()}


def trace_readers() -> None:
    """Only the readers: tracing every import would take much of the run."""
    for name, module in list(sys.modules.items()):
        for thing in list(vars(module).values()) if name.startswith(TRACED) else ():
            for inner in vars(thing).values() if isinstance(thing, type) else [thing]:
                function = getattr(inner, "__wrapped__", inner)
                if hasattr(function, "__code__") and function.__module__ == name:
                    atheris.instrument_func(function)


def fuzz(name: str, target: Target, path: Path, corpus: Path, seconds: float) -> None:
    from wecrt.base.errors import InputError

    findings: set[tuple[str, int | None]] = set()
    counts = {"read": 0, "refused": 0}
    end = time.process_time() + seconds

    def one(data: bytes) -> None:
        path.write_bytes(data)
        signal.setitimer(signal.ITIMER_PROF, SLOW_S)
        try:
            target.parse(path)
            counts["read"] += 1
        except InputError:
            counts["refused"] += 1
        except (Exception, Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if f"{os.sep}wecrt{os.sep}" in frame.filename] or frames
            if (place := (ours[-1].filename, ours[-1].lineno)) not in findings:
                findings.add(place)
                saved = corpus.with_name(f"{name}-finding-{len(findings)}")
                saved.write_bytes(data)
                print(f"FINDING {saved}: {error!r:.200} at {place[0]}:{place[1]}", flush=True)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        if time.process_time() > end:
            print(f"{name}: {counts} in {seconds:g} s of CPU, {len(findings)} findings", flush=True)
            os._exit(bool(findings))  # libFuzzer never returns, and its own limit is in wall time

    words = corpus.with_suffix(".words")
    escaped = (
        "".join(f"\\x{byte:02x}" for byte in word.encode()) for word in ("nan", "1e308", *target.words)
    )
    words.write_text("".join(f'"{word}"\n' for word in escaped))
    signal.signal(signal.SIGPROF, hang)
    flags = [f"-dict={words}", f"-artifact_prefix={corpus}-", "-rss_limit_mb=2000", "-verbosity=0", "-seed=1"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], one)
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("target", nargs="?")
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--replay", type=Path)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()) / "wecrt-fuzz")
    args = parser.parse_args()
    known = targets()
    if args.target not in known:
        sys.exit(f"choose a target: {', '.join(known)}")
    target, corpus = known[args.target], args.folder / args.target
    path = args.folder / f"{args.target}-input" / target.filename
    for folder in (corpus, path.parent):
        folder.mkdir(parents=True, exist_ok=True)
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    for number, seed in enumerate(target.seeds(path.parent)):
        (corpus / f"seed-{number}").write_bytes(seed)
        path.write_bytes(seed)
        target.parse(path)  # a seed must be valid, and this loads what the reader imports late
    if args.replay:
        path.write_bytes(args.replay.read_bytes())
        print(target.parse(path))
        return
    os.nice(max(0, 15 - os.nice(0)))
    trace_readers()
    fuzz(args.target, target, path, corpus, args.seconds)


if __name__ == "__main__":
    main()
