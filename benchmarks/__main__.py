"""Run every benchmark. jggm is always run afresh; the peers' results are kept from earlier runs."""

import argparse
from importlib import import_module

WITH_PEERS = ("accuracy", "known_graphs", "real_data", "peers", "paper", "learned", "latent", "prediction")
JGGM_ONLY = (
    "converged",
    "settling",
    "speed",
    "scale",
    "startup",
    "launches",
    "warmup",
    "changes",
    "error_rates",
    "evidence",
    "preparing",
    "answers",
    "sensitivity",
    "consistency",
    "prediction_constants",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that everything runs")
    parser.add_argument("--peers", action="store_true", help="run the peers afresh too")
    args = parser.parse_args()
    for name in (*JGGM_ONLY, *WITH_PEERS):
        print(f"\n## {name}", flush=True)
        redo = "jggm*" if name in WITH_PEERS and not args.peers else "*"
        import_module(f"benchmarks.{name}").main(quick=args.quick, redo=[redo])


if __name__ == "__main__":
    main()
