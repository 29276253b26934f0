"""Run problems x methods x seeds. Finished runs are kept, so the same command resumes."""

import resource
import warnings

import torch._dynamo  # noqa: F401  (torch loads it with the first optimizer: once, not in each run)

from . import methods, networks, suites
from .resume import command_line, measure_missing
from .trial import Trial

METHODS = methods.METHODS | networks.METHODS
SUITES = suites.SUITES | networks.SUITES


def measure(run):
    warnings.simplefilter("ignore")
    trial = Trial(run.protocol, run.problem, run.seed)
    METHODS[run.method](trial)
    return {
        **run._asdict(),
        "peak_mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        **trial.curves,
        **({"reported_igd": trial.reported_igd} if trial.reported_igd else {}),
        **({"front": trial.front.round(3).tolist()} if run.problem == "Rosetta" else {}),
    }


def main():
    parser = command_line(__doc__)
    parser.add_argument("suites", nargs="*", help=f"default: all of {', '.join(SUITES)}")
    args = parser.parse_args()
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"unknown suite {', '.join(unknown)}; choose from {', '.join(SUITES)}")
    for suite in args.suites or SUITES:
        path = args.results / f"{suite}.jsonl"
        measure_missing(measure, SUITES[suite], suites.Run._fields, path, args.jobs)


if __name__ == "__main__":
    main()
