"""``l1magic demo``."""

import argparse
from pathlib import Path

import numpy as np

from .. import _checks
from .._demos import DEMOS, SMALLEST_SIZE
from . import _flags, _pictures
from ._report import ExitCode, figures, print_figures, print_json, verdict


def configure(parser: argparse.ArgumentParser) -> None:
    parser.description = "Run one of the l1-magic toolbox's examples, and draw it."
    parser.epilog = "demos:\n" + "\n".join(f"  {n:11}{demo.summary}" for n, demo in DEMOS.items())
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("name", choices=DEMOS, metavar="NAME", help="one of the demos below")
    picture = parser.add_mutually_exclusive_group()
    picture.add_argument(
        "-o", "--plot", type=Path, metavar="FILE", help="where to put the picture (NAME.png)"
    )
    picture.add_argument("--no-plot", action="store_true", help="draw nothing")
    parser.add_argument(
        "--size", type=int, metavar="N", help="the signal's length or the image's side"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the random data (0)")
    _flags.add_reporting(parser)
    _flags.add_keywords(parser, ("tol", "method", "max_iter", "time_limit", "threads"))
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> ExitCode:
    demo = DEMOS[args.name]
    size = demo.size if args.size is None else _checks.count(args.size, "--size", SMALLEST_SIZE)
    rng = np.random.default_rng(_checks.count(args.seed, "--seed", least=0))
    picture = None if args.no_plot else args.plot or Path(f"{args.name}.png")
    if picture is not None:
        _pictures.check(picture)
    experiment = demo.build(size, rng)
    result = experiment.solve(**_flags.given_keywords(args))
    report = {
        "demo": f"{args.name}: {demo.summary}" if not args.json else args.name,
        "unknowns": experiment.truth.size,
        "measurements": experiment.b.size,
        "error": experiment.error(result.x),
        "baseline_error": experiment.error(experiment.baseline),
    } | figures(result)
    if picture is not None:
        _pictures.save(_pictures.of_experiment(experiment, result), picture)
        report["picture"] = str(picture)
    (print_json if args.json else print_figures)(report)
    return verdict([result])
