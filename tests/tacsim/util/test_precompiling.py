import os
import subprocess
import sys

import pytest

GAMES = """
import sys
from numba.extending import is_jitted
from tacsim import play
from tacsim.core.game import Streams, new_clock
from tacsim.util.precompiling import signature_of
from tacsim_markets.scm import ScmRules
from tacsim_markets.scm.game import ScmGame

earlier = ScmGame.of_version(2)(ScmRules(days=3), Streams(0), new_clock())
earlier.start()
earlier.env.run()
play("classic-finals", rules={"clients": 2})
play("classic", ["attac", "whitebear", "tatonnement+saa", "equilibrium+saa"], rules={"clients": 2})
play("classic", ["saa"])
play("scm", ["saa", "expected-value", "deep-maize", "greedy", "botticelli"], rules={"days": 30})
modules = [module for name, module in sys.modules.items() if name.startswith("tacsim_")]
for function in {each for module in modules for each in vars(module).values() if is_jitted(each)}:
    for signature in function.signatures:
        # A literal is typed only while a caller is compiled, and that caller's code then holds the callee's.
        print(function.__name__, signature == signature_of(function) or "Literal" in str(signature))
"""


def test_built_in_code_is_called_with_the_types_of_its_annotations():
    # In a fresh process, since other tests call these functions with types of their own.
    calls = subprocess.check_output([sys.executable, "-c", GAMES], text=True).splitlines()
    assert len(calls) > 40
    assert [call for call in calls if not call.endswith("True")] == []


KERNEL = """
from tacsim.util.arrays import Floats2D
from tacsim.util.compiled import compiled

@compiled
def first(table: Floats2D) -> float:
    return table[0, 0]

@compiled
def last(table: Floats2D) -> float:
    return table[-1, -1]
"""
SCRIPT = """
import sys
import numpy as np
from tacsim.util import precompiling
import tacsim_kernel as kernel

precompiling.usable_cores = lambda: 2
{}
precompiling.precompile()
table = np.arange(4.0).reshape(2, 2)
print(kernel.first(table), kernel.last(table))
print(len(kernel.first.stats.cache_misses) + len(kernel.last.stats.cache_misses))
"""


@pytest.mark.parametrize(
    ("change", "compiled_here"),
    [
        ("precompiling._work_through = lambda jobs: None", 0),
        ("sys.executable = 'no such python'", 2),
    ],
    ids=["by the helper alone", "with no helper"],
)
def test_functions_are_compiled(tmp_path, change, compiled_here):
    (tmp_path / "tacsim_kernel.py").write_text(KERNEL)
    (tmp_path / "script.py").write_text(SCRIPT.format(change))
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=variables, text=True)
    assert printed.split() == ["0.0", "3.0", str(compiled_here)]
