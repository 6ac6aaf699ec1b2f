import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from nmsfilter import batched_nms, nms
from scenes import crowd, textbook


def test_threads_do_not_mix_their_frames():
    def repeat(seed):
        boxes, scores, classes = crowd(30 + 200 * seed, seed)
        right = textbook(boxes, scores, 0.5, classes)
        boxes = boxes.astype(np.float64)
        return all(batched_nms(boxes, scores, classes, 0.5).tolist() == right for _ in range(100))

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(repeat, range(8)))


def test_another_thread_runs_during_a_call():
    boxes, scores, _ = crowd(20_000)
    go, ran = threading.Event(), []
    other = threading.Thread(target=lambda: ran.append(go.wait()))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # Now nothing but the call can hand the GIL over.
    try:
        other.start()
        go.set()
        for _ in range(2000):
            nms(boxes, scores, 0.5)
            if ran:
                break
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_a_call_from_within_a_call_leaves_its_result_alone():
    boxes, scores, _ = crowd(50)
    right = textbook(boxes[:-1], scores[:-1], 0.5)
    scores[-1] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = lambda *_: nms(*crowd(50, seed=1)[:2], 0.1)
        assert nms(boxes, scores, 0.5).tolist() == right


def test_a_program_can_end_while_a_daemon_is_in_a_call():
    program = """
import threading, time, numpy as np, nmsfilter
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.1)
def spin(call, *arguments):
    while True:
        call(*arguments)
arguments = nmsfilter.nms, np.ones((5000, 4)), np.ones(5000), 0.5
threading.Thread(target=spin, args=arguments, daemon=True).start()
time.sleep(0.05)
time.lingering = Slow()
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)
