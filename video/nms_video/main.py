"""nms-video: every job in turn. One that fails does not stop the rest."""

import io
import sys

from .detector import choose_detector
from .interrupts import Interrupts
from .jobs import plan_jobs
from .messages import DONE, FAILED, STOPPED, Failure, cause_of, say, write
from .options import Options, parse_options
from .work import Worker


def run(options: Options) -> int:
    interrupts = Interrupts()
    jobs = plan_jobs(options)
    worker = Worker(options, choose_detector(options), interrupts)
    statuses = []
    for number, job in enumerate(jobs, 1):
        try:
            if options.print_pipeline:
                statuses.append(worker.print_line(job))
            else:
                statuses.append(worker.run(job, f"{number}/{len(jobs)} " * (len(jobs) > 1)))
        except (Failure, OSError) as error:
            say(f"{job.input.title}: {cause_of(error)}. No file was written")
            statuses.append(FAILED)
        except KeyboardInterrupt:
            say(f"{job.input.title}: stopped. No file was written")
            statuses.append(STOPPED)
        if interrupts.has_come:
            break
    if len(jobs) > 1 and not options.print_pipeline:
        done, failed = statuses.count(DONE), statuses.count(FAILED)
        write(sys.stdout, f"{done} of {len(jobs)} done, {failed} failed\n")
    return max(statuses) if len(statuses) == len(jobs) else STOPPED


def main() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="surrogateescape")  # A file's name need not be UTF-8.
    try:
        return run(parse_options())
    except (Failure, OSError) as error:
        say(cause_of(error))
        return FAILED
    except KeyboardInterrupt:
        say("stopped")
        return STOPPED
