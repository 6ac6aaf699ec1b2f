"""What a user's mypy must make of the package. An ignore that is not needed fails it too."""

from typing import Any, assert_type

import nmsfilter
import numpy as np
from numpy.typing import NDArray


class Tensor:
    def detach(self) -> "Tensor":
        return self

    def __dlpack_device__(self) -> tuple[int, int]:
        return 1, 0


boxes, scores = np.zeros((1, 4), np.float32), np.ones(1)
assert_type(nmsfilter.nms(boxes, scores, 0.5), NDArray[np.int64])
assert_type(nmsfilter.batched_nms([[0, 0, 1, 1.5]], [1], [0], 0.5), NDArray[np.int64])
assert_type(nmsfilter.nms(Tensor(), Tensor(), 0.5), Tensor)
assert_type(nmsfilter.suppress(Tensor(), Tensor(), method="vote").boxes, Tensor)
assert_type(nmsfilter.suppress(boxes, scores, class_agnostic=True).cluster_sizes, NDArray[Any])
nmsfilter.nms(boxes, scores, "0.5")  # type: ignore[call-overload]
