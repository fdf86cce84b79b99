"""XGBoost's trees as an ONNX tree ensemble."""

import json
from typing import Any

from betabus.agents.contacts.therapeutic_window_model import MODEL_INPUT
from betabus.replay.readers.libraries import import_optional

IR_VERSION = 8
OPSETS = {"": 17, "ai.onnx.ml": 3}


def to_onnx(booster: Any, description: str) -> bytes:
    """Contacts × features in, with NaN for a missing one; contacts × 1 out.

    The description goes into the file, and so into its hash: the same trees under another card are another model.
    """
    onnx = import_optional("onnx", "window")
    helper, single = onnx.helper, onnx.TensorProto.FLOAT
    learner = json.loads(booster.save_raw("json"))["learner"]
    nodes: list[dict[str, object]] = []
    leaves: list[dict[str, object]] = []
    for number, tree in enumerate(learner["gradient_booster"]["model"]["trees"]):
        for node, left in enumerate(tree["left_children"]):
            is_leaf, value = left < 0, float(tree["split_conditions"][node])  # a leaf keeps its value there
            nodes.append(
                {
                    "nodes_treeids": number,
                    "nodes_nodeids": node,
                    "nodes_modes": "LEAF" if is_leaf else "BRANCH_LT",
                    "nodes_featureids": 0 if is_leaf else tree["split_indices"][node],
                    "nodes_values": value,
                    "nodes_truenodeids": max(left, 0),
                    "nodes_falsenodeids": max(tree["right_children"][node], 0),
                    "nodes_missing_value_tracks_true": int(tree["default_left"][node]),
                }
            )
            if is_leaf:
                leaves.append(
                    {"target_treeids": number, "target_nodeids": node, "target_ids": 0, "target_weights": value}
                )
    ensemble = helper.make_node(
        "TreeEnsembleRegressor",
        [MODEL_INPUT],
        ["window"],
        domain="ai.onnx.ml",
        n_targets=1,
        base_values=[float(learner["learner_model_param"]["base_score"].strip("[]"))],
        **{name: [row[name] for row in rows] for rows in (nodes, leaves) for name in rows[0]},
    )
    graph = helper.make_graph(
        [ensemble],
        "window",
        [helper.make_tensor_value_info(MODEL_INPUT, single, ["contacts", booster.num_features()])],
        [helper.make_tensor_value_info("window", single, ["contacts", 1])],
    )
    opsets = [helper.make_opsetid(*each) for each in OPSETS.items()]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION, doc_string=description)
    return bytes(model.SerializeToString())
