"""How large a problem may be, and how much memory it will take."""

from verge_cli.config.spec import Spec
from verge_cli.inputs.dataset import Dataset


def check_size(spec: Spec, dataset: Dataset, workers: int) -> int:
    return (workers + 1) * (200_000_000 + 4 * dataset.x.nbytes)
