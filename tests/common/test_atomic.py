import os
import subprocess
import sys
from pathlib import Path

from jggm._common.atomic import replacing

KILLED = """
import os, sys
from jggm._common.atomic import replacing
with replacing(sys.argv[1]) as scratch:
    scratch.write_text("half")
    os._exit(0)
"""


def test_a_write_clears_the_part_files_of_ended_writers_and_no_others(tmp_path):
    subprocess.check_call([sys.executable, "-c", KILLED, tmp_path / "a"], cwd=Path(__file__).parents[2])
    assert len(list(tmp_path.iterdir())) == 1
    old, elsewhere, users = (
        tmp_path / f".jggm-{name}.part"
        for name in ("0123456789ab", "00000000-999999999-0123456789ab", "notes")
    )
    for path in (old, elsewhere, users):
        path.touch()
    for path in (old, users):
        os.utime(path, (0, 0))
    with replacing(tmp_path / "a") as first:
        first.write_text("one")
        with replacing(tmp_path / "b") as second:
            second.write_text("two")
    assert set(tmp_path.iterdir()) == {tmp_path / "a", tmp_path / "b", elsewhere, users}
