"""nms-fleet: nms-video's job over a folder or a list of cameras, on Ray. See docs/fleet.md."""

from importlib.util import find_spec
from pathlib import Path

from nms_video import messages
from nms_video.messages import FAILED, STOPPED, Failure, cause_of, say

from .options import parse_options
from .ray_settings import apply_ray_settings


def run() -> int:
    if not (find_spec("ray") and find_spec("yaml")):
        raise Failure("it needs Ray and PyYAML: pip install 'nmsfilter[fleet]'")
    options = parse_options()
    apply_ray_settings(is_local=options.address is None)

    # These import Ray, which reads its settings then.
    from .cameras import record_cameras
    from .folder import process_folder

    return (
        process_folder(options) if Path(options.video.input).is_dir() else record_cameras(options)
    )


def main() -> int:
    messages.program = "nms-fleet"
    try:
        return run()
    except (Failure, OSError) as error:
        say(cause_of(error))
        return FAILED
    except KeyboardInterrupt:
        say("stopped")
        return STOPPED
