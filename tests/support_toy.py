"""A whole sampler: x walks with the weight exp(-beta E), where E = x^2 / 2."""

import numpy as np

from pyctint import montecarlo as mc


class Context(mc.Context):
    expansion = "toy"

    def numbers(self):
        return {"energy": mc.Formula(lambda mean: mean.of("square") / 2)}

    def datasets(self):
        return {"beta": self.beta}

    @classmethod
    def from_datasets(cls, datasets, version):
        return cls(beta=datasets["beta"], sites=1, columns=("weight", "square"))

    def pooled_with(self, other):
        return self


class Chain(mc.Chain):
    x = 0.0

    def prepare(self, order):
        return mc.Pace(sweep=2e-4)

    def sweep(self, count, measuring):
        rows = np.ones((count, 2))
        for row, (step, chance) in zip(
            rows, np.random.Generator(self.generator).random((count, 2)), strict=True
        ):
            new = self.x + 4 * step - 2
            self.x = (
                new if chance < np.exp(self.context.beta * (self.x**2 - new**2) / 2) else self.x
            )
            row[1] = self.x**2
        return mc.Stint(rows, np.zeros(count, int))

    def state(self):
        return {"x": np.array([self.x])}

    def set_state(self, arrays):
        (self.x,) = arrays["x"]


class Sampler(mc.Plan):
    cost = 0.0
    forecast = mc.Forecast("toy", order=0.0, memory_bytes=0, sweep_seconds=2e-4)
    context = None

    def __init__(self, bath, interaction, settings):
        self.context, self.settings = Context.from_datasets({"beta": bath.beta}, 0), settings

    def plan(self, stored, spent, start):
        return self

    def chain(self, seed, stream, ranks):
        return Chain(self.context, self.settings, seed, stream, ranks)
