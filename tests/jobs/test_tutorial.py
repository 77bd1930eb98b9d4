import os
import re
import subprocess
import sys
from pathlib import Path

from support import MPIRUN, PROJECT, assert_within_error


def test_the_tutorial_runs_as_it_is_written(in_tmp):
    text, printed = (PROJECT / "docs/tutorial.md").read_text(), ""
    environment = {
        **os.environ,
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    for language, block in re.findall(r"```(toml|sh|python)\n(.*?)```", text, re.S):
        if language == "toml":
            (in_tmp / "patch.toml").write_text(block)
            continue
        block = block.replace("mpiexec", " ".join(MPIRUN))
        words = [
            "timeout",
            "200",
            *(["bash", "-ec"] if language == "sh" else ["python", "-c"]),
            block,
        ]
        done = subprocess.run(words, env=environment, capture_output=True, text=True)
        assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
        printed += done.stdout
    # The fits of single runs scatter by 0.6, as validation/frap.py finds.
    assert_within_error(float(re.search(r"D = (\S+) um", printed)[1]), 10, 0.6)
    _, first, second, *_, longer = re.findall(r"^Digest +(\w+)", printed, re.M)
    assert first == second != longer
    assert {path.stem for path in in_tmp.glob("*.html")} == {"frap", "patch-model", "patch", "weak"}
