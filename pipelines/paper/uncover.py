"""uncover.py [FRAMES] < photo.jsonl > covers.jsonl

From the recording of one photo, makes one whose frames have all of its faces, then one fewer, and
so on down to none. With a limit on the frames, it takes larger steps.
"""

import json
import sys

photo = json.loads(sys.stdin.readline())
faces = sorted(photo["detections"], key=lambda face: face["box"])
frames = min([len(faces) + 1, *map(int, sys.argv[1:])])
for frame in range(frames):
    uncovered = len(faces) * frame // (frames - 1) if frames > 1 else len(faces)
    print(json.dumps(photo | {"frame": frame, "pts": None, "detections": faces[uncovered:]}))
