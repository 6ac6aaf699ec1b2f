"""What Ray reads from the environment as it is imported."""

import os
import secrets


def apply_ray_settings(is_local: bool) -> None:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"  # It would upload the current folder.
    if is_local:
        # At Ray's 15, any other program would take a camera's time.
        os.environ.setdefault("RAY_worker_niceness", "0")
        # Despite its name, this keeps Ray on loopback on Linux too.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        # Whoever reaches Ray can run programs, and other users reach loopback.
        os.environ["RAY_AUTH_MODE"] = "token"
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex()
    else:
        os.environ.setdefault("RAY_NUM_REDIS_GET_RETRIES", "2")  # Of 40 seconds each, to connect.
