"""Run the speed benchmarks, each in a process of its own, and print the ratios.

usage: python -m benchmarks [NAME ...]

They need the `benchmarks` extra, R with MASS, jsonlite, mgcv, survey, glmmTMB and lme4, and JAGS.
"""

import subprocess
import sys

NAMES = (
    "fit",
    "jackknife",
    "stepwise",
    "stephens_maccall",
    "mixed",
    "smooths",
    "jags_simulations",
    "stratified",
    "vpa",
    "reading",
    "commands",
    "fleet",
    "scale",
)


def main(names: list[str]) -> int:
    """Run the named benchmarks, or all. One that fails, say for want of a peer, does not stop the others."""
    if unknown := [name for name in names if name not in NAMES]:
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    failed = []
    for name in names or NAMES:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return len(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
