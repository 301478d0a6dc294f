"""The collector's running copy to InfluxDB: history as it is derived, and the farm's present state."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from silowatch.farm import Farm
from silowatch.influx.client import InfluxError
from silowatch.influx.copier import Copier
from silowatch.influx.mark import NewerSchema
from silowatch.influx.snapshots import Snapshots
from silowatch.pipeline.refresher import Refresher
from silowatch.pipeline.status import farm_status, survey_rest_s
from silowatch.storage import copies
from silowatch.storage.journal import Journal

_LEAST_SNAPSHOT_REST_S = 5.0

_log = logging.getLogger(__name__)


class InfluxWorker:
    def __init__(self, refresher: Callable[[], Refresher], clock: Callable[[], int]) -> None:
        self._current_refresher, self._clock = refresher, clock
        self._journal = Journal(refresher().farm.data_dir, durable=False)
        self._refresher: Refresher | None = None
        self._copier: Copier | None = None
        self._snapshots = Snapshots(refresher().farm)
        self._snapshot_s = 0.0
        self._copy_id: str | None = None
        self.problem: str | None = None  # also in the journal, for `doctor` and the page

    @property
    def refusal(self) -> str | None:
        """A request that InfluxDB keeps refusing, though it takes others."""
        return self._copier.problem if self._copier else None

    def step(self) -> float:
        refresher = self._current_refresher()
        farm = refresher.farm
        if refresher is not self._refresher:
            if self._copier:
                self._copier.client.close()
            self._copier = (
                Copier(farm, self._journal, refresher.uncopied, self._clock) if farm.influxdb else None
            )
            self._refresher, self._snapshots = refresher, Snapshots(farm)
        try:
            unfinished = self._copier and self._copy(farm, self._copier)
        except Exception as error:
            self._note(str(error) or type(error).__name__)
            raise
        if self.refusal not in (None, self.problem):
            _log.error("influxdb: %s; new points are still written", self.refusal)
        self._note(self.refusal)
        return 0.0 if unfinished else survey_rest_s(farm) / 2

    def _copy(self, farm: Farm, copier: Copier) -> bool:
        """History that cannot be copied does not keep the present from being shown."""
        try:
            unfinished = copier.step()
        except NewerSchema:
            raise
        except Exception:
            with suppress(InfluxError):
                self._write_snapshots(farm, copier)
            raise
        self._write_snapshots(farm, copier)
        return unfinished

    def _write_snapshots(self, farm: Farm, copier: Copier) -> None:
        if self._copy_id != (copy_id := copies.copy_id(self._journal)):
            self._copy_id, self._snapshots, self._snapshot_s = copy_id, Snapshots(farm), 0.0
        if time.monotonic() < self._snapshot_s:
            return
        status = farm_status(farm, self._journal, self._clock(), copier.configured)
        lines = self._snapshots.lines(status, self._clock()).encode()
        try:
            copier.client.write_series(lines.splitlines(keepends=True))
        except InfluxError:
            self._copy_id = None  # so that all are written again
            raise
        self._snapshot_s = time.monotonic() + max(survey_rest_s(farm), _LEAST_SNAPSHOT_REST_S)

    def _note(self, problem: str | None) -> None:
        self.problem = problem
        copies.note_copy_problem(self._journal, problem)

    def snapshot_soon(self) -> None:
        self._snapshot_s = 0.0

    def close(self) -> None:
        if self._copier:
            self._copier.client.close()
        self._journal.close()
