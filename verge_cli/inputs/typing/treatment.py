"""Reading the treatment: a variable with two or more levels, or a dose."""

import re

import numpy as np

from verge_cli.common.wording import listed, quoted
from verge_cli.config.data_spec import TreatmentSpec
from verge_cli.errors import InputError
from verge_cli.inputs.typing.columns import SampleColumn
from verge_cli.inputs.typing.raw import RawVariable
from verge_cli.inputs.typing.variables import categorical, with_first_level

_CONTROL = re.compile(r"placebo|control|untreated|unexposed|none|sham|vehicle|(usual|standard)[ _-]care", re.IGNORECASE)
# Each level has a term of its own in every draw, and the report compares every two.
MOST_LEVELS = 12


def _is_dose(column: SampleColumn, treatment: TreatmentSpec) -> bool:
    """Return whether the column is a dose. Raise `InputError` if its numbers could as well be codes for levels."""
    if treatment.dose is not None:
        return treatment.dose
    declared = column.table.types.get(column.name)
    if treatment.reference or declared == "categorical" or not column.has_numbers:
        return False
    values = np.unique(column.numbers(" If the column holds levels, set data.treatment.dose: false."))
    if len(values) > 2 and np.ptp(values) < max(len(values), 10) <= MOST_LEVELS and not (values % 1).any():
        raise InputError(
            f"{column} holds {listed(values.tolist(), show='{:g}'.format)}, which could be doses or codes for the "
            "arms. Set data.treatment.dose to true for doses, or to false for arms."
        )
    return len(values) > 2


def read_treatment(column: SampleColumn, treatment: TreatmentSpec) -> RawVariable:
    """Return the treatment as a numeric variable if it is a dose, and otherwise with its reference level first.

    Unless the config names the reference, it is the one level with a name such as "placebo", or else the first.
    """
    if _is_dose(column, treatment):
        return RawVariable(column.name, "numeric", column.numbers())
    variable = categorical(column)
    if len(variable.levels) > MOST_LEVELS:
        remedy = "If it is a dose, set data.treatment.dose: true." if column.has_numbers else "Merge some of them."
        raise InputError(
            f"{column} has {len(variable.levels):,} levels, and a treatment may have {MOST_LEVELS}. {remedy}"
        )
    if (counts := np.bincount(codes := variable.values.astype(np.int64))).min() == 1:
        row = int((counts[codes] == 1).argmax())
        raise InputError(
            f"{column.place(row)}: no other row has the treatment {quoted(variable.levels[codes[row]])}, so its effect "
            "cannot be estimated. Correct it if it is mistyped, or else remove the row."
        )
    controls = [level for level in variable.levels if _CONTROL.fullmatch(level)]
    reference = treatment.reference or (controls[0] if len(controls) == 1 else variable.levels[0])
    return with_first_level(variable, reference, column, "data.treatment")
