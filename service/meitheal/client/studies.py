"""Studies, which are queued, and calculators, which answer at once."""

from collections.abc import Iterator
from typing import Any

from meitheal.calculators.schemas import (
    AddedValueResult,
    ContributionRate,
    CrossSubsidy,
    LifResult,
    PensionComparison,
    PoolResult,
    SmoothingResult,
)
from meitheal.client.arguments import (
    path_of,
)
from meitheal.client.connection import Connection
from meitheal.studies.schemas.study import StoredStudy, StudySummary


class StudyMethods(Connection):
    def queue_study(self, **inputs: Any) -> StudySummary:
        return self._call(StudySummary, "POST", path_of("studies"), json=inputs)

    def study(self, study_id: str, wait: float = 0) -> StoredStudy:
        """Waits up to `wait` seconds, 60 at most, for it to finish."""
        return self._call(StoredStudy, "GET", path_of("studies", study_id), params={"wait": wait})

    def studies(self) -> Iterator[StudySummary]:
        return self._list(StudySummary, path_of("studies"))

    def cancel_study(self, study_id: str) -> StudySummary:
        return self._call(StudySummary, "DELETE", path_of("studies", study_id))

    def study_report(self, study_id: str) -> str:
        """One HTML page, with its charts inside."""
        return self.request("GET", path_of("studies", study_id, "report")).text

    def study_workbook(self, study_id: str) -> bytes:
        return self.request("GET", path_of("studies", study_id, "workbook")).content

    def calculate_smoothing(self, **inputs: Any) -> SmoothingResult:
        return self._call(SmoothingResult, "POST", path_of("calculators", "smoothing"), json=inputs)

    def calculate_lif(self, **inputs: Any) -> LifResult:
        return self._call(LifResult, "POST", path_of("calculators", "lif"), json=inputs)

    def compare_pensions(self, **inputs: Any) -> PensionComparison:
        return self._call(
            PensionComparison, "POST", path_of("calculators", "pension-comparison"), json=inputs
        )

    def calculate_added_value(self, **inputs: Any) -> AddedValueResult:
        return self._call(
            AddedValueResult, "POST", path_of("calculators", "added-value"), json=inputs
        )

    def calculate_survival_pool(self, **inputs: Any) -> PoolResult:
        return self._call(PoolResult, "POST", path_of("calculators", "survival-pool"), json=inputs)

    def calculate_cdc_contribution_rate(self, **inputs: Any) -> ContributionRate:
        return self._call(
            ContributionRate, "POST", path_of("calculators", "cdc-contribution-rate"), json=inputs
        )

    def calculate_cdc_cross_subsidy(self, **inputs: Any) -> CrossSubsidy:
        return self._call(
            CrossSubsidy, "POST", path_of("calculators", "cdc-cross-subsidy"), json=inputs
        )
