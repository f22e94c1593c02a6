"""The paper's twin: a plain LSTM, trained on everyone for a fixed number of epochs."""

import time
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from raydt.cohort.cohort import Cohort
from raydt.progress import SILENT, Progress
from raydt.storage import load_arrays, save_arrays
from raydt.study import Study
from raydt.twin.features import fit_scaling, network_inputs
from raydt.twin.histories import build_histories
from raydt.twin.model import NETWORK_PREFIX, Twin, prefixed
from raydt.twin.network import Network

EPOCHS = 2000
LEARNING_RATE = 1e-4
# The paper gives no batch size; this is the default in its authors' code.
BATCH_PEOPLE = 32
CHECKPOINT_VERSION = 1
CHECKPOINT_SECONDS = 5.0


def fit_paper(
    study: Study, cohort: Cohort, progress: Progress = SILENT, checkpoint: Path | None = None
) -> Twin:
    """Train, carrying on from `checkpoint` if an interrupted fit left one there."""
    settings = study.twin
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    scaling = fit_scaling(study, cohort.covariates)
    histories = build_histories(study, cohort.covariates, cohort.doses, cohort.length)
    inputs = torch.tensor(network_inputs(study, scaling, histories), device=device)
    node = torch.tensor(histories.node, device=device)
    outcomes = torch.tensor(cohort.outcomes, device=device)
    epochs = settings.epochs or EPOCHS

    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        torch.manual_seed(settings.seed)
        network = Network(inputs.shape[1], len(study.outcomes), settings).to(device)
        optimiser = torch.optim.Adam(network.parameters(), settings.learning_rate or LEARNING_RATE)
        losses = []
        if checkpoint and checkpoint.exists():
            losses = _restore(checkpoint, network, optimiser)
            progress.note(f"Resuming the twin's training after epoch {len(losses)}.")
        batches = -(-cohort.people // BATCH_PEOPLE)
        saved_at = -np.inf
        description = f"Training the paper's LSTM ({device.type})"
        with progress.stage(description, (epochs - len(losses)) * batches) as advance:
            for epoch in range(len(losses), epochs):
                # Seeded by epoch, so that a resumed fit draws what an unbroken one would.
                torch.manual_seed(
                    int(np.random.default_rng([settings.seed, epoch]).integers(2**63))
                )
                total = torch.zeros((), device=device)
                for people in torch.randperm(cohort.people).split(BATCH_PEOPLE):
                    on_record = node[people] >= 0
                    logits = network(inputs[node[people]])[on_record]
                    target = outcomes[people][on_record].float()
                    loss = binary_cross_entropy_with_logits(logits, target)
                    optimiser.zero_grad()
                    loss.backward()
                    optimiser.step()
                    total += loss.detach()
                    advance()
                losses.append(float(total) / batches)
                if checkpoint and time.monotonic() - saved_at > CHECKPOINT_SECONDS:
                    _save(checkpoint, network, optimiser, losses)
                    saved_at = time.monotonic()
    return Twin(study, scaling, network.weights(), None, {"training_loss": losses})


def _save(path: Path, network: Network, optimiser: torch.optim.Adam, losses: list[float]) -> None:
    arrays = {NETWORK_PREFIX + name: value for name, value in network.weights().items()}
    for number, moments in optimiser.state_dict()["state"].items():
        arrays |= {f"adam.{number}.{name}": value.cpu().numpy() for name, value in moments.items()}
    save_arrays(path, "twin checkpoint", CHECKPOINT_VERSION, arrays, {"losses": losses})


def _restore(path: Path, network: Network, optimiser: torch.optim.Adam) -> list[float]:
    arrays, facts = load_arrays(path, "twin checkpoint", CHECKPOINT_VERSION)
    network.set_weights(prefixed(arrays, NETWORK_PREFIX))
    state = optimiser.state_dict()
    for number in state["param_groups"][0]["params"]:
        moments = prefixed(arrays, f"adam.{number}.")
        state["state"][number] = {name: torch.tensor(value) for name, value in moments.items()}
    optimiser.load_state_dict(state)
    return list(facts["losses"])
