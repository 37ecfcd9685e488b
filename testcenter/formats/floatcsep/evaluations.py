"""The tests of a floatCSEP experiment, as `tests.yml` lists them, under our names for them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from testcenter.core.errors import quote, suggest
from testcenter.core.experiment import Scoring
from testcenter.formats.floatcsep.yaml_file import Node

LIKELIHOOD, GAIN = "log-likelihood", "gain"
KEYS = ("func", "func_kwargs", "ref_model", "plot_func", "plot_args", "plot_kwargs", "markdown")
FUNCTION_KEYS = ("num_simulations", "alpha", "variance", "seed", "verbose", "binary", "spatial_only")
BRIER_OF_COUNTS = "count-Brier"
BRIER_OF_CELLS = "cell-Brier"
BRIER_OF_CELL_COUNTS = "cell-count-Brier"
BRIER_VARIANTS = (BRIER_OF_COUNTS, BRIER_OF_CELLS, BRIER_OF_CELL_COUNTS)
_NEVER_RUN = {
    "pseudolikelihood_test": ("PL",),
    "resampled_magnitude_test": ("RM",),
    "MLL_magnitude_test": ("MLL",),
    "brier_score_test": ("Brier",),
}
_AGAINST_A_REFERENCE = {
    "paired_t_test": ("T",),
    "paired_ttest_point_process": ("T",),
    "w_test": ("W",),
    "binary_paired_t_test": ("binary-T",),
    "sequential_information_gain": (GAIN,),
}
_ALL_PAIRS = "vector_poisson_t_w_test"
_FUNCTIONS = {
    "number_test": ("N",),
    "spatial_test": ("S",),
    "magnitude_test": ("M",),
    "likelihood_test": ("L",),
    "conditional_likelihood_test": ("CL",),
    "negative_binomial_number_test": ("NBN",),
    "binary_spatial_test": ("binary-S",),
    "binary_conditional_likelihood_test": ("binary-CL",),
    "binomial_spatial_test": ("binary-S",),
    "binomial_conditional_likelihood_test": ("binary-CL",),
    "brier_score": ("Brier",),
    "sequential_likelihood": (LIKELIHOOD,),
    _ALL_PAIRS: ("T", "W"),
    **_AGAINST_A_REFERENCE,
    **_NEVER_RUN,
}


@dataclass(frozen=True)
class Evaluation:
    """`scoring.tests` holds our tests or scores for it. Each model meets each of the `references`."""

    name: str
    scoring: Scoring
    references: tuple[str, ...]
    variance: float | None
    last_window_only: bool
    skipped_by_floatcsep: bool


def read_evaluations(node: Node, models: Collection[str]) -> list[Evaluation]:
    return [_evaluation(name, options, models) for name, options in node.named()]


def _evaluation(name: str, options: Node, models: Collection[str]) -> Evaluation:
    function, given = options["func"].text().rpartition(".")[2], options["func_kwargs"]
    if function not in _FUNCTIONS:
        raise options["func"].error(f"there is no test {quote(function)}. {suggest(function, _FUNCTIONS)}")
    tests = (_kind_of_brier(given),) if function == "brier_score" else _FUNCTIONS[function]
    references = tuple(models) if function == _ALL_PAIRS else ()
    if function in _AGAINST_A_REFERENCE:
        references = (reference := options["ref_model"].text(),)
        if reference not in models:
            raise options["ref_model"].error(
                f"there is no model {quote(reference)}. {suggest(reference, models)}"
            )
    asked = given["num_simulations"].count(1_000_000, default=Scoring.simulations)
    with given["alpha"].blamed():
        scoring = Scoring(tests, simulations=max(asked, 100), alpha=given["alpha"].number(Scoring.alpha))
    variance = given["variance"].number() if given["variance"] else None
    return Evaluation(name, scoring, references, variance, function == _ALL_PAIRS, function in _NEVER_RUN)


def _kind_of_brier(arguments: Node) -> str:
    """`binary: false` scores the number of events in a bin, and `spatial_only` joins a cell's bins."""
    binary = arguments["binary"].flag(default=True)
    if arguments["spatial_only"].flag(default=False):
        return BRIER_OF_CELLS if binary else BRIER_OF_CELL_COUNTS
    return "Brier" if binary else BRIER_OF_COUNTS


def plot_code(node: Node) -> Iterator[Node]:
    """Each `code` among the settings. floatCSEP hands it to Python, to touch up a plot."""
    if isinstance(node.value, dict) and node["code"]:
        yield node["code"]
    if isinstance(node.value, dict | list):
        for child in node.items() if isinstance(node.value, list) else map(node.__getitem__, node.value):
            yield from plot_code(child)
