"""Runs the code blocks of a page of the docs, in order, with `densecut` served by this process."""

import os
import re
import subprocess
from pathlib import Path

from densecut_spark.cli.main import main

DOCS = Path(__file__).parents[2] / "docs"

# The shell sends each call's arguments down one pipe, and waits for the exit code on another.
_RELAY = """
densecut() {{ local IFS=$'\\t'; echo "$*" >&{calls}; read -r -u {codes} reply; return "$reply"; }}
export -f densecut
set -e
"""


def follow(page, printed=None):
    """A `bash` block is saved as the script that its page is named for. Returns what the snippets define.

    A `text` block must be in what `printed()` returns, but for the lines that `...` stands for.
    """
    names = {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.S | re.M):
        if language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "bash":
            Path(page).with_suffix(".sh").write_text(code)
        elif language == "text":
            output = printed()
            for passage in code.split("...\n"):
                assert passage in output
        else:
            assert shell(code) == 0, code
    return names


def shell(script, densecut=main):
    (call_out, call_in), (code_out, code_in) = os.pipe(), os.pipe()
    command = ["bash", "-c", _RELAY.format(calls=call_in, codes=code_out) + script]
    with (
        subprocess.Popen(command, pass_fds=(call_in, code_out)) as bash,
        open(call_out) as calls,
        open(code_in, "w") as codes,
    ):
        os.close(call_in)
        os.close(code_out)
        for call in calls:
            print(densecut(call.rstrip("\n").split("\t")), file=codes, flush=True)
    return bash.returncode
