"""Measure how well the paper's sliding windows foretell a burst, with and without whitening.

Run `python -m benchmarks.burst_whitening`, with the `train` extra. A small perceptron stands in for the network, which
takes minutes to train.
"""

import warnings
from collections.abc import Callable

import numpy as np
import torch
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score
from sklearn.neural_network import MLPClassifier

from benchmarks.burst_skill import CHANNELS, FIRST_SEED, FS
from betabus.methods.arrays import Floats32
from betabus.studies.bursts.examples import BurstExamples, label_sliding, paper_grid
from betabus.studies.bursts.networks import PaperCnn
from betabus.studies.bursts.splits import labelled_spans
from betabus.studies.bursts.training import TrainingData


def probe_auc(training: BurstExamples, test: BurstExamples, view: Callable[[torch.Tensor], torch.Tensor]) -> float:
    """Train a perceptron on the windows as `view` transforms them, and return its AUC-ROC on the test examples."""

    def inputs(examples: BurstExamples) -> Floats32:
        seen: Floats32 = view(torch.from_numpy(examples.windows())).numpy()
        return seen

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        probe = MLPClassifier((64, 64), max_iter=10, random_state=0).fit(inputs(training), training.labels)
    return float(roc_auc_score(test.labels, probe.predict_proba(inputs(test))[:, 1]))


def network_input(examples: Floats32, whiten: bool) -> Callable[[torch.Tensor], torch.Tensor]:
    """Return the transform that the network applies to windows before its first convolution."""
    network = PaperCnn(torch.from_numpy(examples), 1, whiten)
    network.layers = torch.nn.Sequential()
    return network


def main() -> None:
    for title in ("simulated patient", "white noise"):
        channel = CHANNELS[title](FIRST_SEED)
        parts = TrainingData.from_spans(channel, labelled_spans(channel.stretches))
        training, _, test = (BurstExamples.from_traces(part, paper_grid(FS), label_sliding) for part in parts)
        examples = training.sample(1000, np.random.default_rng(0)).windows()
        plain = probe_auc(training, test, network_input(examples, whiten=False))
        whitened = probe_auc(training, test, network_input(examples, whiten=True))
        print(f"{title}: AUC-ROC {plain:.2f} on the filtered signal, {whitened:.2f} whitened")


if __name__ == "__main__":
    main()
