import pytest
import torch

from betabus.studies.early_stopping import run_with_early_stopping, train_with_early_stopping


def test_it_stops_when_patience_runs_out_and_a_tie_is_no_gain():
    losses = iter([3.0, 2.0, 2.0, 2.5, 0.0])
    assert run_with_early_stopping(lambda _: next(losses), max_steps=5, patience=2) == (2, 2.0)
    assert list(losses) == [0.0]


@pytest.mark.parametrize(("initial_loss", "best_epoch"), [(9.0, 2), (0.5, 0)])
def test_a_network_is_left_at_its_best_epoch_which_may_be_the_untrained_one(initial_loss, best_epoch):
    network, losses = torch.nn.Linear(1, 1), [initial_loss, 2.0, 1.0, 3.0]
    torch.nn.init.zeros_(network.weight)

    def run_epoch(epoch):
        torch.nn.init.constant_(network.weight, epoch)
        return losses[epoch]

    assert train_with_early_stopping(network, run_epoch, 3, 3, initial_loss) == losses[best_epoch]
    assert network.weight.item() == best_epoch
