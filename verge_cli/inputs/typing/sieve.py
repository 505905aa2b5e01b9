"""Applying the rules that find columns which are not features, and telling the user what they did."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from verge_cli.common.wording import listed
from verge_cli.errors import Note
from verge_cli.inputs.typing.non_features import Removal
from verge_cli.inputs.typing.predictors import PredictorMatrix


@dataclass
class Sieve:
    """A matrix from which one rule after another removes columns.

    kept: the columns that the config asks for, which no rule may remove.
    doubted: the columns that stay, and have been reported already.
    """

    matrix: PredictorMatrix
    kept: set[str]
    notes: list[Note] = field(default_factory=list)
    doubted: set[str] = field(default_factory=set)

    def apply(self, findings: Iterable[Removal]) -> None:
        """Remove the columns that these findings leave out, and note what each one found."""
        names, label, unwanted = self.matrix.names, self.matrix.table.label, set[int]()
        for positions, reason, leave_out, warning in findings:
            positions = [at for at in positions if names[at] not in self.kept and at not in unwanted]
            positions = [at for at in positions if leave_out or names[at] not in self.doubted]
            # A rule that would take every column has misread the table.
            if not positions or len(positions) + len(unwanted) == len(names):
                continue
            found = listed([names[at] for at in positions])
            if leave_out:
                unwanted.update(positions)
                text = f"left {found} out of the predictors, as {reason}. data.predictors.keep overrides this."
            else:
                self.doubted.update(names[at] for at in positions)
                text = f"kept {found} among the predictors: {reason}."
                text += " Settle it with data.predictors.exclude or data.predictors.keep." if warning else ""
            self.notes.append(Note(f"{label}: {text}", warning))
        self.matrix = self.matrix.without(unwanted)
