"""Check that torch, an optional dependency, is installed, and export its networks to ONNX."""

import importlib.util
import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from betabus.schemas.errors import InputError

if TYPE_CHECKING:
    import torch


def has_torch() -> bool:
    """Return whether the `train` extra is installed, without importing it."""
    return all(importlib.util.find_spec(name) for name in ("torch", "onnx", "onnxscript"))


def require_torch() -> None:
    """Raise an `InputError` unless torch is installed. Call this before importing a module that imports torch."""
    if not has_torch():
        raise InputError("training needs the `train` extra: run `make install-train`, or pip install '.[train]'")


def export_onnx(
    network: "torch.nn.Module",
    example_inputs: Mapping[str, "torch.Tensor"],
    output_names: Sequence[str],
    optimize: bool = True,
) -> bytes:
    """Return a network as an ONNX file, in evaluation mode and for any batch size.

    The batch of `example_inputs` must hold two or more examples.
    """
    import torch

    batch = torch.export.Dim("batch")
    for logger_name in ("torch.onnx", "onnxscript"):
        logging.getLogger(logger_name).setLevel(logging.ERROR)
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
