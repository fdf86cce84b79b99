"""What every network needs: torch itself, which is optional, and a way out of it."""

import importlib.util
import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from betabus.schemas.errors import InputError

if TYPE_CHECKING:
    import torch


def has_torch() -> bool:
    return all(importlib.util.find_spec(name) for name in ("torch", "onnx", "onnxscript"))


def require_torch() -> None:
    """Call before importing a module that imports torch."""
    if not has_torch():
        raise InputError("training needs the `train` extra: run `make install-train`, or pip install '.[train]'")


def export_onnx(
    network: "torch.nn.Module",
    example_inputs: Mapping[str, "torch.Tensor"],
    output_names: Sequence[str],
    optimize: bool = True,
) -> bytes:
    """The network in evaluation mode, for any batch size. The example's batch must hold two or more."""
    import torch

    batch = torch.export.Dim("batch")
    for chatty in ("torch.onnx", "onnxscript"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program = torch.onnx.export(
            network.eval(),
            tuple(example_inputs.values()),
            input_names=list(example_inputs),
            output_names=list(output_names),
            dynamic_shapes=tuple({0: batch} for _ in example_inputs),
            dynamo=True,
            optimize=optimize,
            verbose=False,
        )
    assert program is not None
    model = program.model_proto
    # The exporter's notes hold stack traces, and with them this machine's paths.
    for part in (model, model.graph, *model.graph.node, *model.graph.value_info, *model.graph.initializer):
        del part.metadata_props[:]
    for part in (*model.graph.input, *model.graph.output):
        del part.metadata_props[:]
    onnx: bytes = model.SerializeToString()
    return onnx
