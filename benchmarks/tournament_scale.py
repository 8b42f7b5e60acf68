"""Does memory stay flat from 1,000 to 10,000 games of Classic dummies, and is their report quick?

    python benchmarks/tournament_scale.py [GAMES]

The targets are for 10000 games, which take several minutes. The default is a tenth of that.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

MEMORY_TARGET = 1.2
REPORT_TARGET_SECONDS = 10
TACSIM = sys.executable, "-m", "tacsim"


def peak_memory(games, folder):
    """In MiB: the most that the command held, and the most that it and its workers held together."""
    command = [*TACSIM, "tournament", "classic", "--agent=dummy", f"--games={games}", f"--out={folder}"]
    run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    own = together = 0
    while run.poll() is None:
        with suppress(psutil.NoSuchProcess):
            sizes = [process.memory_info().rss for process in [run, *run.children(recursive=True)]]
            own, together = max(own, sizes[0]), max(together, sum(sizes))
        time.sleep(0.05)
    if run.returncode:
        sys.exit("The tournament failed.")
    return own / 2**20, together / 2**20


def main():
    games = int(sys.argv[1]) if sys.argv[1:] else 1000
    with tempfile.TemporaryDirectory() as folder:
        peak_memory(1, f"{folder}/warm")  # compiling takes more memory than playing
        few, many = (peak_memory(count, f"{folder}/{count}") for count in (games // 10, games))
        for name, small, large in zip(("the command alone", "with its workers"), few, many, strict=True):
            print(
                f"{name}: {small:.0f} MiB for {games // 10:,} games, {large:.0f} MiB for {games:,}: "
                f"{large / small:.2f} times (target: at most {MEMORY_TARGET})"
            )
        start = time.perf_counter()
        subprocess.run([*TACSIM, "report", f"{folder}/{games}"], check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        print(f"report of {games:,} games: {seconds:.1f} s (target: under {REPORT_TARGET_SECONDS} s)")


if __name__ == "__main__":
    main()
