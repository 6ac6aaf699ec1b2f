"""Real tensors, beside torchvision itself."""

import pytest
import torch
import torchvision
from nmsfilter import batched_nms, nms, suppress
from scenes import crowd

BOXES, SCORES, CLASSES = map(torch.from_numpy, crowd(100))
RIGHT = torchvision.ops.batched_nms(BOXES, SCORES, CLASSES, 0.4)


@pytest.mark.parametrize("threshold", [0, 0.1, 0.2, 0.3, 1 / 3, 0.45, 0.5, 0.6, 0.7, 1])
def test_the_indices_are_torchvisions(threshold):
    """Small whole boxes, so that many overlaps are exactly the threshold."""
    for seed in range(40):
        torch.manual_seed(seed)
        count = 1 + seed * seed
        corners = torch.randint(0, 4 + seed, (count, 2))
        boxes = torch.cat([corners, corners + torch.randint(0, 11, (count, 2))], 1).float()
        scores, classes = torch.randperm(count).float(), torch.randint(0, 3, (count,))
        right = torchvision.ops.nms(boxes, scores, threshold)
        assert torch.equal(nms(boxes, scores, threshold), right)
        right = torchvision.ops.batched_nms(boxes, scores, classes, threshold)
        assert torch.equal(batched_nms(boxes, scores, classes, threshold), right)


FORMS = {
    "half": torch.Tensor.half,
    "bfloat16": torch.Tensor.bfloat16,
    "long": torch.Tensor.long,
    "gradient": lambda tensor: torch.nn.Parameter(tensor) * 1,
    "strided": lambda tensor: torch.stack([tensor, tensor], -1)[..., 1],
    "negated lazily": lambda tensor: torch.complex(tensor, -tensor).conj().imag,
    "quantised": lambda tensor: torch.quantize_per_tensor(tensor, 1, 10, torch.quint8),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_tensor(form):
    kept = batched_nms(*(FORMS[form](tensor.float()) for tensor in (BOXES, SCORES, CLASSES)), 0.4)
    assert torch.equal(kept, RIGHT)


def test_eight_bit_floats():
    scores = SCORES.to(torch.float8_e4m3fn)
    assert torch.equal(nms(BOXES, scores, 0.4), nms(BOXES, scores.float(), 0.4))


def test_every_result_is_a_tensor():
    kept = suppress(BOXES, SCORES.tolist(), CLASSES.numpy(), iou_threshold=0.4)
    assert torch.equal(kept.boxes, BOXES[RIGHT]) and torch.equal(kept.scores, SCORES[RIGHT])
    assert kept.cluster_sizes.dtype == torch.int64 and kept.cluster_sizes.sum() == 100


def test_tensors_without_plain_values_are_refused():
    for boxes in (BOXES.to_sparse(), BOXES.to("meta"), BOXES.cfloat()):
        with pytest.raises(TypeError, match="boxes must be"):
            nms(boxes, SCORES, 0.5)


def test_an_export_cannot_freeze_one_result(monkeypatch):
    class Model(torch.nn.Module):
        def forward(self, boxes, scores):
            return nms(boxes, scores, 0.5)

    with pytest.raises(RuntimeError, match="numpy"):
        torch.export.export(Model(), (BOXES, SCORES))
    # As in torch.jit.trace, which the newest torch lacks.
    monkeypatch.setattr(torch.jit, "is_tracing", lambda: True, raising=False)
    with pytest.raises(RuntimeError, match="cannot be traced"):
        Model()(BOXES, SCORES)


def test_a_compiled_function_follows_its_input():
    compiled = torch.compile(lambda scores: nms(BOXES, scores * 2, 0.4), backend="eager")
    for scores in (SCORES, -SCORES):
        assert torch.equal(compiled(scores), torchvision.ops.nms(BOXES, scores, 0.4))
