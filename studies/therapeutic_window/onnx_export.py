"""Export XGBoost's trees as an ONNX tree ensemble."""

import json
from typing import Any

from betabus.agents.contacts.therapeutic_window_model import MODEL_INPUT
from betabus.replay.readers.libraries import import_optional

IR_VERSION = 8
OPSETS = {"": 17, "ai.onnx.ml": 3}


def to_onnx(booster: Any, description: str) -> bytes:
    """Return an ONNX file that takes contacts × features, with NaN for a missing one, and returns contacts × 1.

    The description goes into the file, and so into its hash: the same trees under another card are another model.
    """
    onnx = import_optional("onnx", "window")
    helper = onnx.helper
    float32 = onnx.TensorProto.FLOAT
    learner = json.loads(booster.save_raw("json"))["learner"]
    ensemble = helper.make_node(
        "TreeEnsembleRegressor",
        [MODEL_INPUT],
        ["window"],
        domain="ai.onnx.ml",
        n_targets=1,
        base_values=[float(learner["learner_model_param"]["base_score"].strip("[]"))],
        **_tree_attributes(learner["gradient_booster"]["model"]["trees"]),
    )
    graph = helper.make_graph(
        [ensemble],
        "window",
        [helper.make_tensor_value_info(MODEL_INPUT, float32, ["contacts", booster.num_features()])],
        [helper.make_tensor_value_info("window", float32, ["contacts", 1])],
    )
    opsets = [helper.make_opsetid(domain, version) for domain, version in OPSETS.items()]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION, doc_string=description)
    return bytes(model.SerializeToString())


def _tree_attributes(trees: list[dict[str, Any]]) -> dict[str, list[object]]:
    """Return the trees as ONNX wants them: a list for each attribute, with an entry for each node or each leaf."""
    attributes: dict[str, list[object]] = {}
    for number, tree in enumerate(trees):
        for node, left in enumerate(tree["left_children"]):
            is_leaf = left < 0
            value = float(tree["split_conditions"][node])  # a leaf keeps its value there
            entries = {
                "nodes_treeids": number,
                "nodes_nodeids": node,
                "nodes_modes": "LEAF" if is_leaf else "BRANCH_LT",
                "nodes_featureids": 0 if is_leaf else tree["split_indices"][node],
                "nodes_values": value,
                "nodes_truenodeids": max(left, 0),
                "nodes_falsenodeids": max(tree["right_children"][node], 0),
                "nodes_missing_value_tracks_true": int(tree["default_left"][node]),
            }
            if is_leaf:
                entries |= {"target_treeids": number, "target_nodeids": node, "target_ids": 0, "target_weights": value}
            for name, entry in entries.items():
                attributes.setdefault(name, []).append(entry)
    return attributes
