"""Print the table of targets: `python -m benchmarks [GROUP...]`."""

import argparse
import importlib

GROUPS = (
    "solvers",
    "vamp",
    "window",
    "interaction",
    "launch",
    "soak",
    "recovery",
    "instruments",
    "release",
    "plugins",
    "maps",
    "advice",
    "vary",
    "scanners",
    "prior_operators",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measure the targets.")
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    groups = parser.parse_args().groups or GROUPS
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"no group {unknown.pop()!r}; choose from {', '.join(GROUPS)}")
    print("| at 512×512 unless stated | target | measured | met |\n|---|---|---|---|")
    for group in groups:
        for row in importlib.import_module(f"benchmarks.{group}").rows():
            met = {True: "yes", False: "**no**", None: "–"}[row.met]
            print(f"| {row.name} | {row.target} | {row.measured} | {met} |", flush=True)


if __name__ == "__main__":
    main()
