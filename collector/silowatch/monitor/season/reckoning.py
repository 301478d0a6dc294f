"""Weighing the sensors, the passes, the logbook and the rangefinder against each other."""

import math

from msgspec import Struct, field

from silowatch.monitor.logbook import Stage
from silowatch.monitor.probes import LOAD_KPA
from silowatch.monitor.season import heights
from silowatch.monitor.season.burial import LAYER_M, Bounds, Burial, bounds
from silowatch.monitor.season.evidence import Basis, Doubt, Extent, Setting, Sight
from silowatch.monitor.season.growth import LAYER_KPA, PAUSE_MS, Growth
from silowatch.monitor.season.heights import ROUGH_M, Claim, Claims
from silowatch.monitor.season.rangefinder import Rangefinder
from silowatch.monitor.season.stage import Work
from silowatch.times import DAY_MS, HOUR_MS, MINUTE_MS

_DISAGREES_M = 0.5
_THINNEST_M = 0.01
_MAX_DOUBTS = 20
_CALIBRATION_MS = HOUR_MS
_STOOD_MS = 30 * MINUTE_MS
_BARE_MS = 10 * MINUTE_MS
_LAST_SEASON_MS = 30 * DAY_MS
# Silage settles by 10-20 % of its height. The time constants are of fast and of usual settling.
_MOST_SETTLING, _FAST_MS = 0.2, 5 * DAY_MS
_USUAL_SETTLING, _USUAL_MS = 0.14, 12 * DAY_MS


class Season(Struct, array_like=True):
    burials: list[Burial]
    work: Work = field(default_factory=Work)
    growth: Growth = field(default_factory=Growth)
    claims: Claims = field(default_factory=Claims)
    rangefinder: Rangefinder = field(default_factory=Rangefinder)
    doubts: tuple[Doubt, ...] = ()
    emptied: bool = False  # the season before this one was seen to end
    logged_ms: float = math.inf  # of the latest entry
    begun_ms: float = math.inf  # when silage first came
    arrived_ms: float = -math.inf  # and when it last came
    arrived_kpa: float = 0.0
    resting_ms: float = math.inf  # since when silage has lain with none coming
    stood: Extent | None = None  # as the silage last lay at rest
    settled_m: float = 0.0  # how much of the height had done its settling when silage last came
    bare_ms: float | None = None
    extent: Extent = Extent()

    @property
    def restless(self) -> bool:
        """Whether to look at it each minute, and not only each hour."""
        return (
            self.work.filling
            or self.growth.t_ms - max(self.arrived_ms, self.growth.vehicle_ms) <= PAUSE_MS
            or self.bare_ms is not None
            or self.rangefinder.restless
            or any(one.since_ms is not None and not one.covered for one in self.burials)
        )

    @property
    def _arriving(self) -> bool:
        return self.arrived_kpa > 0 and self.growth.t_ms - self.arrived_ms <= PAUSE_MS

    def advance(self, sight: Sight, setting: Setting) -> "Season":
        """This season one sight later, or the next one if the silo has been emptied."""
        season = _following(sight) if self._ends(sight, setting) else self
        season._advance(sight, setting)
        return season

    def _advance(self, sight: Sight, setting: Setting) -> None:
        t_ms = sight.t_ms
        if sight.stage is not None or not math.isnan(sight.logged_m):
            self.logged_ms = t_ms
        if sight.stage == Stage.STORAGE:
            self.work.filling = self.growth.packing = False
        if t_ms - self.resting_ms >= _STOOD_MS and not self.growth.packing:
            self.stood = self.extent
        self._feel(sight, setting)
        self.work.follow(sight, setting.lapse_ms, stood=self.stood is not None, arriving=self._arriving)
        buried = [self._is_buried(row, sight, setting) for row in range(len(self.burials))]
        sensed = bounds(self.burials, buried, self.growth, setting)
        bearing_m = [
            h for h, kpa, one in zip(setting.heights_m, sight.kpa, buried, strict=True) if one and kpa > 0
        ]
        top_m = max(bearing_m, default=0.0)
        self._measure(sight, sensed, top_m, setting)
        if not math.isnan(sight.logged_m):
            self._hear(sight, sensed, top_m, setting)
        self.extent = self._extent(t_ms, sensed, top_m, setting)

        if sensed.top_m < 0:  # whatever seemed to lie there was no silage
            self.stood = None
        if sensed.top_m < 0 or self.work.filling:
            self.resting_ms = math.inf
        elif self.resting_ms == math.inf or any(one.since_ms == t_ms for one in self.burials):
            self.resting_ms = t_ms
        if sensed.top_m >= 0 and self.work.logged == Stage.STORAGE and (sight.stage or not self.stood):
            self.stood = self.extent

    def _ends(self, sight: Sight, setting: Setting) -> bool:
        loaded_m = [h for h, kpa in zip(setting.heights_m, sight.kpa, strict=True) if kpa >= LOAD_KPA]
        if sight.stage == Stage.EMPTY:
            if not (loaded_m and sight.recent):
                return True
            self._doubt(Doubt(sight.t_ms, "stage", "empty", "loaded", max(loaded_m)))
        covered = [
            (kpa, one.peak_kpa) for kpa, one in zip(sight.kpa, self.burials, strict=True) if one.covered
        ]
        if loaded_m or (self.work.filling and all(peak < LOAD_KPA for _, peak in covered)):
            self.bare_ms = None
            return False
        if not covered:
            forgotten = sight.t_ms - self.logged_ms > _LAST_SEASON_MS and self.work.logged != Stage.EMPTY
            return forgotten and bool(self.burials) and all(one.free for one in self.burials)
        # Some silage sticks to a sensor. Two that are freed speak for a third that has failed.
        freed = [kpa < max(setting.buried_kpa, peak / 4) for kpa, peak in covered if not math.isnan(kpa)]
        if not all(freed) or len(freed) < min(len(covered), 2):
            self.bare_ms = None
        elif self.bare_ms is None:
            self.bare_ms = sight.t_ms
        return self.bare_ms is not None and sight.t_ms - self.bare_ms >= _BARE_MS

    def _feel(self, sight: Sight, setting: Setting) -> None:
        t_ms, growth, burials = sight.t_ms, self.growth, self.burials
        filling = self.work.filling and t_ms - self.work.active_ms <= setting.lapse_ms
        lately = self.work.logged != Stage.STORAGE and t_ms - self.arrived_ms <= setting.lapse_ms
        if self.work.filling and t_ms - growth.t_ms > DAY_MS:  # layers may have come unseen
            for one in burials:
                one.laid_kpa = None
        filling |= lately and not setting.crop.packed
        growth.update(
            t_ms, self._bearing(sight), setting.crop.leap_kpa, vehicle=sight.vehicle, filling=filling
        )
        covered = sum(one.covered for one in burials)
        expected = filling or lately or growth.packing
        for kpa, one in zip(sight.kpa, burials, strict=True):
            one.feel(t_ms, kpa, growth, setting, expected=expected, first=not covered)
        growth.kpa = self._bearing(sight)
        if any(one.since_ms is not None for one in burials):
            self.begun_ms = min(self.begun_ms, t_ms)
        elif not covered:
            self.begun_ms = math.inf
        if sum(one.covered for one in burials) > covered or growth.laid_kpa - self.arrived_kpa >= LAYER_KPA:
            if covered:
                settled_m = self.extent.surface_m * _progress(t_ms - self.arrived_ms, _USUAL_MS)
                self.settled_m = max(self.settled_m, settled_m)
            self.arrived_ms, self.arrived_kpa = t_ms, growth.laid_kpa

    def _bearing(self, sight: Sight) -> list[float]:
        return [
            math.nan if one.since_ms is None else kpa
            for kpa, one in zip(sight.kpa, self.burials, strict=True)
        ]

    def _is_buried(self, row: int, sight: Sight, setting: Setting) -> bool:
        """A load where the logbook has no silage, and none lies beneath, may be a calibration."""
        burial, height_m, claim = self.burials[row], setting.heights_m[row], self.claims.newest
        if burial.since_ms is None or burial.free:
            return False
        logged_m = claim.most_m if claim and math.isnan(sight.logged_m) else sight.logged_m
        below = (one for h, one in zip(setting.heights_m, self.burials, strict=True) if h < height_m)
        in_the_air = height_m > logged_m and any(one.free and not one.covered for one in below)
        unlikely = self.work.logged == Stage.EMPTY or (in_the_air and burial.since_ms >= self.logged_ms)
        if unlikely and sight.t_ms - (burial.loaded_ms or math.inf) < _CALIBRATION_MS:
            burial.covered = False
            return False
        if self.work.logged == Stage.EMPTY:
            self.work.logged = None
        return True

    def _measure(self, sight: Sight, sensed: Bounds, top_m: float, setting: Setting) -> None:
        surface_m = self.rangefinder.steady_m(sight.t_ms, sight.surface_m)
        if surface_m is None or not top_m - ROUGH_M <= surface_m <= sensed.free_m + LAYER_M:
            return
        believed_m = self.rangefinder.believe(
            sight.t_ms, surface_m, self._bearing(sight), self.extent.least_m
        )
        if believed_m is not None and (believed_m > ROUGH_M or sensed.top_m >= 0):
            self._claim(sight.t_ms, Basis.RANGEFINDER, believed_m, sensed, setting)

    def _hear(self, sight: Sight, sensed: Bounds, top_m: float, setting: Setting) -> None:
        t_ms, logged_m, finder = sight.t_ms, sight.logged_m, self.rangefinder
        self._doubt(*self.claims.doubt(sensed, setting.crop))
        feeding_out = any(one.covered and one.free for one in self.burials)
        if sight.recent and logged_m < top_m - ROUGH_M:
            self._doubt(Doubt(t_ms, "fill-height", logged_m, "loaded", top_m))
        elif t_ms - finder.believed_ms <= PAUSE_MS and sensed.top_m >= 0:
            if abs(logged_m - finder.believed_m) > _DISAGREES_M:
                self._doubt(Doubt(t_ms, "fill-height", logged_m, "rangefinder", finder.believed_m))
        elif self._unsettled_m(t_ms, logged_m) < sensed.least_m - LAYER_M and not feeding_out:
            self._doubt(Doubt(t_ms, "fill-height", logged_m, "packed", round(sensed.least_m, 1)))
        else:
            self._claim(t_ms, Basis.LOGBOOK, logged_m, sensed, setting)

    def _claim(self, t_ms: int, basis: Basis, surface_m: float, sensed: Bounds, setting: Setting) -> None:
        most_m = max(
            surface_m, min(self._unsettled_m(t_ms, surface_m), self.stood.most_m if self.stood else 0.0)
        )
        if not setting.crop.packed and surface_m > self.extent.least_m + LAYER_M:
            self.arrived_ms = t_ms
        self.claims.add(
            Claim(t_ms, basis, surface_m, surface_m, most_m, self.growth.most_kpa), sensed, setting.crop
        )

    def _unsettled_m(self, t_ms: int, surface_m: float) -> float:
        """The highest that silage can have been, if this is its height now."""
        return round(surface_m / (1 - _MOST_SETTLING * _progress(t_ms - self.begun_ms - DAY_MS, _FAST_MS)), 2)

    def _doubt(self, *doubts: Doubt) -> None:
        self.doubts = (*self.doubts, *doubts)[-_MAX_DOUBTS:]

    def _extent(self, t_ms: int, sensed: Bounds, top_m: float, setting: Setting) -> Extent:
        work, crop, grown_kpa = self.work, setting.crop, self.growth.most_kpa
        self.claims.follow_spreading(t_ms, grown_kpa)
        claim = self.claims.standing(sensed, crop)
        doubts = self.doubts + self.claims.doubt(sensed, crop)
        seen_empty = self.emptied or (self.burials and all(one.free for one in self.burials))
        claimed = claim is not None and claim.least_m > 0
        if seen_empty and sensed.top_m < 0 and not (claimed or work.filling or work.logged == Stage.STORAGE):
            basis = Basis.LOGBOOK if work.logged == Stage.EMPTY else Basis.SENSORS
            return Extent(Stage.EMPTY, basis=basis, doubts=doubts)

        most_m = heights.most_m(
            claim, sensed, grown_kpa, crop, packing=self.growth.packing, arriving=self._arriving
        )
        known_m = max(sensed.top_m, claim.least_m if claim else 0.0)
        most_m = max(round(min(most_m, setting.ceiling_m), 6), known_m, sensed.top_m + _THINNEST_M)
        if claim and not claim.outgrown(sensed, grown_kpa):
            fill_m = claim.least_m
            least_m = round(sensed.least_m, 2) if fill_m > sensed.highest_m and sensed.top_m >= 0 else fill_m
            basis, seen_m, seen_ms = claim.basis, claim.surface_m, max(claim.at_ms, self.arrived_ms)
        else:
            least_m, fill_m = min(max(known_m, round(sensed.least_m, 2)), most_m), most_m
            basis = Basis.SENSORS if sensed.most_m is None else Basis.PACKING
            likely_m = max(min(sensed.likely_m, sensed.free_m), least_m) if sensed.likely_m else most_m
            seen_m, seen_ms = likely_m, self.arrived_ms
        freed_m = [
            h for h, one in zip(setting.heights_m, self.burials, strict=True) if one.covered and one.free
        ]
        under_m = min((h for h in freed_m if h > top_m), default=math.inf)
        if seen_m > under_m + LAYER_M:  # then it is the height as filled, and not as it is
            seen_ms = self.arrived_ms
        unsettled_m, surface_m = (
            round(max(min(height_m, under_m), min(top_m + ROUGH_M, most_m)), 2)
            for height_m in (seen_m, self._settled_m(seen_m, seen_ms, t_ms))
        )
        felt_m = round(min(sensed.least_m - ROUGH_M, under_m), 1)
        return Extent(
            stage=Stage.FILLING if work.filling else Stage.STORAGE,
            least_m=least_m,
            most_m=most_m,
            fill_m=fill_m,
            basis=basis,
            stood_m=self.stood.least_m if self.stood else -1.0,
            surface_m=surface_m,
            unsettled_m=unsettled_m,
            certain_m=max(
                top_m, claim.surface_m if claim else 0.0, felt_m if basis == Basis.PACKING else 0.0
            ),
            felt_m=felt_m,
            doubts=doubts,
        )

    def _settled_m(self, seen_m: float, seen_ms: float, t_ms: int) -> float:
        """Where a surface that was at `seen_m` is likely to be now."""
        if self.arrived_ms == -math.inf:
            return seen_m
        then, now = (
            1 - _USUAL_SETTLING * _progress(ms - self.arrived_ms, _USUAL_MS) for ms in (seen_ms, t_ms)
        )
        return seen_m - max(seen_m - self.settled_m, 0) * (1 - now / then)


def _following(sight: Sight) -> Season:
    burials = [Burial(rest_kpa=kpa if kpa < LOAD_KPA else 0.0) for kpa in sight.kpa]
    return Season(burials, Work(Stage.EMPTY if sight.stage == Stage.EMPTY else None), emptied=True)


def _progress(elapsed_ms: float, time_constant_ms: float) -> float:
    return -math.expm1(-max(elapsed_ms, 0) / time_constant_ms)
