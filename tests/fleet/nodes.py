"""Ray nodes of one core each, on addresses of loopback. They do not have nms_fleet."""

import sys
from pathlib import Path

from support import Run

HEAD, OTHER = "127.0.0.2", "127.0.0.3"
ADDRESS = f"{HEAD}:6379"
ON_CLUSTER = ["--address", ADDRESS]
START = [
    *(str(Path(sys.executable).with_name("ray")), "start", "--block", "--num-cpus=1"),
    *("--disable-usage-stats", "--object-store-memory=80000000"),
]


def started(*flags, command=START, **variables):
    node = Run(*flags, command=command, PYTHONUNBUFFERED="1", PYTHONPATH="", **variables)
    node.hear("Ray runtime started")
    return node


def start_head():
    return started(
        *("--head", f"--node-ip-address={HEAD}", "--include-dashboard=false"),
        # Ray's own patience with a silent node would only make the tests longer.
        RAY_health_check_period_ms="500",
        RAY_health_check_initial_delay_ms="0",
    )


def start_other(without=None, **variables):
    """Killing it ends all its processes at once, like a power cut. `without` looks empty to it."""
    hide = ["sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(without)] if without else []
    command = ["unshare", "--pid", "--mount-proc", "--kill-child", *hide, *START]
    ports = [
        "--min-worker-port=20000",
        "--max-worker-port=20999",
        "--dashboard-agent-listen-port=0",
    ]
    return started(*ON_CLUSTER, f"--node-ip-address={OTHER}", *ports, command=command, **variables)
