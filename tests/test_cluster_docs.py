"""The clusters in docs/clusters.md serve HTTP on the loopback interface only.

Dask's scheduler and workers serve it on every interface by default, even with the dashboard off.
"""

import ast
import re
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs" / "clusters.md").read_text(encoding="utf-8")
LOOPBACK = "127.0.0.1:"


def http_address(words):
    return words[words.index("--dashboard-address") + 1]


def test_the_commands_give_a_loopback_address():
    commands = re.findall(r"^    dask (?:scheduler|worker) .*", PAGE, re.MULTILINE)
    assert len(commands) >= 2
    for command in commands:
        assert http_address(command.split()).startswith(LOOPBACK)


def test_the_slurm_example_gives_one_to_the_scheduler_and_to_the_workers():
    (example,) = re.findall(r"^```py\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    calls = [node for node in ast.walk(ast.parse(example)) if isinstance(node, ast.Call)]
    (cluster,) = [call for call in calls if ast.unparse(call.func) == "SLURMCluster"]
    options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in cluster.keywords}
    assert options["scheduler_options"]["dashboard_address"].startswith(LOOPBACK)
    assert http_address(options["worker_extra_args"]).startswith(LOOPBACK)
