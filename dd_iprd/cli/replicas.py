"""`run --replicas K`, and `resume` of such a set."""

from argparse import Namespace

from ..api.batches.replica_sets import Recipe, run_set
from ..api.summary import labelled
from ..model import checks
from ..model.recording import MOST_STEPS
from ..storage.layout import replica_folder
from ..storage.replicas import is_linked_set
from .options import batch_options

_LASTING_OPTIONS = ("steps", "compress", "checkpoint_every")


def run_replicas(output: str, recipe: Recipe, arguments: Namespace, is_new: bool) -> None:
    lasting = recipe["options"]
    lasting |= {key: getattr(arguments, key) for key in _LASTING_OPTIONS if key in arguments}
    if "steps" in lasting:
        lasting["steps"] = checks.whole("--steps", lasting["steps"], 0, MOST_STEPS)
    options = batch_options(Namespace(**(lasting | vars(arguments))))
    outcome = run_set(output, recipe, options, is_new, "overwrite" in arguments)
    if "quiet" not in arguments:
        lines = [f"{output}, after {outcome['seconds']:.3g} s"]
        if is_linked_set(output):
            lines.append(f"its runs lie in {replica_folder(output)}, so keep the two together")
        print(labelled([("Output", lines), ("Digest", [outcome["digest"]])]))
