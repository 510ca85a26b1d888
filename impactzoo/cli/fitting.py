"""The part that every fitting command shares."""

import inspect
from collections.abc import Callable
from typing import Any

from impactzoo.cli import options
from impactzoo.cli.output import Output, plain_messages
from impactzoo.models.model import Model


def fitting_command(specify: Callable[..., Model]) -> Callable[..., None]:
    """Make a command from a function that turns a model's own options into the model.

    The command takes FILE, those options and the ones below. It fits, prints and saves.
    """

    def command(
        file: options.DataFile,
        *,
        draws: options.Draws = 1000,
        chains: options.Chains = 4,
        seed: options.Seed = 0,
        warmup: options.Warmup = None,
        sampler: options.Sampler = "auto",
        interval: options.Interval = 0.95,
        as_json: options.Json = False,
        report: options.Report = None,
        save: options.Save = None,
        **choices: Any,
    ) -> None:
        with plain_messages() as said:
            output = Output(interval, as_json, report, save)
            output.check(file)
            fit = specify(**choices).fit(
                file, draws=draws, chains=chains, seed=seed, warmup=warmup, sampler=sampler
            )
            said |= output.deliver(fit)

    # Typer reads the options from the signature, so the model's take the place of **choices.
    file, *shared, _ = inspect.signature(command).parameters.values()
    own = inspect.signature(specify).parameters.values()
    command.__signature__ = inspect.Signature([file, *own, *shared])  # type: ignore[attr-defined]
    command.__name__, command.__doc__ = specify.__name__, specify.__doc__
    return command
