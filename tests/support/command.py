"""Runs the real command line."""

import json
import subprocess
import sys


def tacsim(*arguments, cwd=None, timeout=600, **options):
    command = [sys.executable, "-m", "tacsim", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=timeout, **options)


def tacsim_json(*arguments, **options):
    done = tacsim(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
