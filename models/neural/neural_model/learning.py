"""What the two heads share: a network that corrects a generic law, and the loop that trains it."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn


def tensor(values: ArrayLike) -> Tensor:
    return torch.from_numpy(np.asarray(values, dtype=np.float32))


class Correction(nn.Module):
    """Its outputs start at 0 and stay within `limit`, however unlike the training set its inputs are."""

    def __init__(self, inputs: int, hidden: int, outputs: int, limit: float) -> None:
        super().__init__()
        self.limit = limit
        self.mean = nn.Buffer(torch.zeros(inputs))
        self.spread = nn.Buffer(torch.ones(inputs))
        self.layers = nn.Sequential(
            nn.Linear(inputs, hidden),
            nn.SiLU(),
            nn.Linear(hidden, hidden),
            nn.SiLU(),
            nn.Linear(hidden, outputs),
        )
        nn.init.zeros_(self.layers[-1].weight)
        nn.init.zeros_(self.layers[-1].bias)

    def standardise(self, features: Tensor) -> None:
        spread, self.mean = torch.std_mean(features.flatten(end_dim=-2), dim=0, correction=0)
        self.spread = spread + 0.1

    def forward(self, features: Tensor) -> Tensor:
        scaled = ((features - self.mean) / self.spread).clamp(-6, 6)
        return self.limit * torch.tanh(self.layers(scaled) / self.limit)


def train(head: nn.Module, examples: Sequence[Tensor], epochs: int) -> list[float]:
    """Maximises `head.log_likelihood(*examples)`, and returns its mean in each epoch.

    The first of the `examples` holds the network's features. A thin catalog gives few steps and a strong
    decay of the weights, so the head stays near its generic law.
    """
    if not examples or not (count := len(examples[0])):
        return []
    head.correction.standardise(examples[0])
    batch = min(max(count // 50, 16), head.BATCH)
    decay = head.DECAY * (1 + 10_000 / (count + 300))
    groups = [
        {"params": [values], "weight_decay": decay if name.endswith("weight") else 0.0}
        for name, values in head.named_parameters()
    ]
    optimiser = torch.optim.AdamW(groups, head.LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, epochs * len(range(0, count, batch)))
    means = []
    for _ in range(epochs):
        total = 0.0
        for rows in torch.randperm(count).split(batch):
            log_likelihood = head.log_likelihood(*(column[rows] for column in examples)).sum()
            optimiser.zero_grad()
            (-log_likelihood / batch).backward()
            optimiser.step()
            schedule.step()
            total += log_likelihood.item()
        means.append(total / count)
    return means
