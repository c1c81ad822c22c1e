"""Run every benchmark. jggm is always run afresh; the peers' results are kept from earlier runs."""

import argparse
from importlib import import_module

CACHED = ("accuracy", "real_data", "peers", "paper", "sensitivity", "consistency")
UNCACHED = ("speed", "warmup", "changes", "figures")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that everything runs")
    parser.add_argument("--peers", action="store_true", help="run the peers afresh too")
    args = parser.parse_args()
    for name in (*UNCACHED, *CACHED):
        print(f"\n## {name}", flush=True)
        options = {"redo": ["*" if args.peers else "jggm*"]} if name in CACHED else {}
        import_module(f"benchmarks.{name}").main(args.quick, **options)


if __name__ == "__main__":
    main()
