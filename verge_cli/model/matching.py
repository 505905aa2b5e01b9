"""Whether a binary response's subjects are matched sets, which are then compared within themselves."""

import numpy as np

from verge_cli.common.wording import counted, quoted
from verge_cli.config.spec import Spec
from verge_cli.errors import InputError
from verge_cli.families import CONDITIONAL
from verge_cli.families.matched import cases_in_each
from verge_cli.inputs.dataset import Dataset


def with_matching(spec: Spec, dataset: Dataset) -> Spec:
    """Return the spec with the conditional link if the subjects are matched sets and the config leaves that open.

    Raise `InputError` if that link is asked for, and there are no sets or some have several cases.
    """
    is_asked = spec.model.link == CONDITIONAL
    if not (is_asked or spec.may_be_matched):
        return spec
    if dataset.group is None:
        if is_asked:
            raise InputError(f"model.link: {CONDITIONAL} needs sets of several rows. Name their column in data.group.")
        return spec
    crowded = int((np.bincount(dataset.group, dataset.response.y) > 1).sum())
    if is_asked and crowded:
        raise InputError(
            f"{quoted(str(dataset.encoding.group))} has {counted(crowded, 'set')} with several cases, and model.link: "
            f"{CONDITIONAL} needs at most one in each. Split such a set, giving each case some of its controls."
        )
    if crowded or not cases_in_each(dataset.group, dataset.response.y):
        return spec
    return spec.model_copy(update={"model": spec.model.model_copy(update={"link": CONDITIONAL})})
