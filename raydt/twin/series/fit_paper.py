"""The paper's twin: a plain LSTM, trained on everyone for a fixed number of epochs."""

from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from raydt.cohort.cohort import Cohort
from raydt.common.progress import SILENT, Progress
from raydt.results.validation import TrainingRecord
from raydt.study import Study
from raydt.study.paper_schedule import BATCH_PEOPLE, EPOCHS, LEARNING_RATE
from raydt.twin.lstm.checkpoint import Training
from raydt.twin.lstm.module import Network
from raydt.twin.series.cells import network_inputs
from raydt.twin.series.histories import build_histories
from raydt.twin.series.model import SeriesTwin
from raydt.twin.terms.features import paper_encoding
from raydt.twin.terms.form import Form


def fit_paper(
    study: Study,
    cohort: Cohort,
    progress: Progress = SILENT,
    checkpoint: Path | None = None,
    rate_boost: float = 1,
) -> SeriesTwin:
    """Train, carrying on from `checkpoint` if an interrupted fit left one there.

    The learning rate starts at `rate_boost` times the study's, and falls to it by the last epoch.
    """
    settings = study.twin
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    form = Form(study, paper_encoding(study, cohort.covariates))
    histories = build_histories(form, cohort, cohort.length)
    inputs = torch.tensor(network_inputs(form, histories.cells), device=device)
    node = torch.tensor(histories.node, device=device)
    outcomes = torch.tensor(cohort.outcomes, device=device)
    epochs, rate = settings.epochs or EPOCHS, settings.learning_rate or LEARNING_RATE
    rates = np.linspace(rate, rate * rate_boost, epochs)[::-1]

    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        torch.manual_seed(settings.seed)
        network = Network(inputs.shape[1], len(study.outcomes), settings).to(device)
        training = Training(network, rate, checkpoint)
        training.resume(progress)
        batches, left = -(-cohort.people // BATCH_PEOPLE), epochs - len(training.losses)
        with progress.stage(
            f"Training the paper's LSTM ({device.type})", left * batches
        ) as advance:
            for _ in range(left):
                torch.manual_seed(training.begin_epoch(settings.seed)[1])
                training.optimiser.learning_rate = float(rates[len(training.losses)])
                total = torch.zeros((), device=device)
                for people in torch.randperm(cohort.people).split(BATCH_PEOPLE):
                    on_record = node[people] >= 0
                    logits = network(inputs[node[people]])[on_record]
                    target = outcomes[people][on_record].float()
                    loss = binary_cross_entropy_with_logits(logits, target)
                    training.descend([loss])
                    total += loss.detach()
                    advance()
                training.losses.append(float(total) / batches)
                training.save()
    record = TrainingRecord(training_loss=tuple(training.losses))
    return SeriesTwin(
        **vars(form), lstm_parameters=network.lstm_parameters(), coefficients=None, training=record
    )
