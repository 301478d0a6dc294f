"""Which ladders are alive, and keeping the messages few when many fall silent for one cause."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from silowatch.farm import Farm
from silowatch.language import advised
from silowatch.pipeline.status import LadderStatus
from silowatch.service.anchors import Anchors
from silowatch.service.patience import ladder_patience, patience_with
from silowatch.service.self_checks import Key, Troubles, silence_words
from silowatch.service.source_silence import Causes, SourceSilences
from silowatch.storage.alerts import StoredAlert
from silowatch.times import HOUR_MS, duration_words

_TOGETHER_SHARE = 0.15  # of silent_min. Quiet boards report a minute apart
_FLAPS, _FLAP_WINDOW_MS = 3, 24 * HOUR_MS
STEADY_MS = 3 * HOUR_MS


@dataclass
class _Life:
    heard_ms: int | None
    reading_ms: int | None
    unjudged_since_ms: int | None  # it has sent since then, and its newest judged reading is still the same


class Silences:
    def __init__(self, anchors: Anchors) -> None:
        self._anchors = anchors
        self._lives: dict[str, _Life] = {}
        self._sources = SourceSilences(anchors)

    def find(
        self,
        farm: Farm,
        ladders: Sequence[LadderStatus],
        stored: Mapping[Key, StoredAlert],
        deaf_ms: int,
        now_ms: int,
        causes: Causes,
    ) -> Troubles:
        """Until `deaf_ms` the collector could hear no ladder."""
        troubles: Troubles = {}
        last_alive_ms, overdue_ms, back = {}, {}, {}
        for ladder in ladders:
            node = ladder.watched.node
            alert = stored.get(("silent", node))
            alive_ms, troubles["silent", node] = (
                self._sources.alive(farm, ladder, causes, now_ms)
                if ladder.bought_before_ms
                else self._alive(ladder, alert, now_ms)
            )
            last_alive_ms[node] = alive_ms
            overdue_ms[node] = ladder_patience(farm, ladder).overdue_ms(alive_ms, deaf_ms, now_ms)
            if alert and overdue_ms[node] <= 0:
                back[node] = alive_ms >= self._anchors(("opened", alert.id), alert.alert.opened_ms)
        opened_ms = {node: one.alert.opened_ms for (kind, node), one in stored.items() if kind == "silent"}
        silent = {node for node in overdue_ms if overdue_ms[node] > 0 or not back.get(node, True)}
        if begun := [one for one in ladders if one.watched.node in silent - opened_ms.keys()]:
            for ladder in ladders:  # those that are nearly overdue by the same measure fell silent with it
                node, patience = ladder.watched.node, ladder_patience(farm, ladder, begun)
                late_ms = patience.overdue_ms(last_alive_ms[node], deaf_ms, now_ms)
                if late_ms > -_TOGETHER_SHARE * farm.silent_ms(ladder.watched.ladder):
                    silent.add(node)
        for group_ms in {opened_ms[node] for node in back.keys() - silent}:
            group = {node for node in overdue_ms if opened_ms.get(node) == group_ms}
            waited_ms = now_ms - self._anchors.first_asked(("returning", group_ms))
            if group & silent and waited_ms < patience_with(farm, ()).return_ms:
                silent |= group
        troubles = {key: trouble for key, trouble in troubles.items() if key[1] in silent}
        for ladder in filter(lambda one: one.bought_before_ms, ladders):
            alone = self._sources.find(farm, ladder, stored, causes, deaf_ms, now_ms)
            # A ladder with no board is silent when all of its sources are, and its own alert says so.
            told = ladder.watched.node in silent and not farm.has_board(ladder.watched.node)
            troubles |= {key: trouble for key, trouble in alone.items() if key in stored or not told}
        return troubles

    def _alive(self, ladder: LadderStatus, alert: StoredAlert | None, now_ms: int) -> tuple[int, str]:
        """When a new reading of it was last judged, and the words for it if that is too long ago."""
        node, heard_ms = ladder.watched.node, ladder.record.heard_ms
        # What was silent before a restart stays so until its judged reading moves on.
        unjudged_ms = alert.alert.opened_ms - 1 if alert and ladder.reading_ms is not None else None
        life = self._lives.setdefault(node, _Life(heard_ms, ladder.reading_ms, unjudged_ms))
        if ladder.reading_ms not in (life.reading_ms, None):
            life.unjudged_since_ms = None
        elif heard_ms != life.heard_ms and life.unjudged_since_ms is None:
            life.unjudged_since_ms = now_ms
        life.heard_ms, life.reading_ms = heard_ms, ladder.reading_ms or life.reading_ms
        if not heard_ms:
            return 0, silence_words(node, 0, now_ms)
        heard_ms = self._anchors(("heard", node), heard_ms)
        if (
            life.unjudged_since_ms
            and (since_ms := self._anchors(("unjudged", node), life.unjudged_since_ms)) < heard_ms
        ):
            return since_ms, advised("trouble.stalled", node=node, duration=duration_words(now_ms - since_ms))
        return heard_ms, silence_words(node, heard_ms, now_ms)


class Flapping:
    """From the third outage in a day, one alert stands for them all until the link has been steady."""

    def __init__(self, anchors: Anchors) -> None:
        self._anchors = anchors
        self._outages: list[tuple[int, frozenset[str]]] = []  # "" is the collector's own link

    def find(
        self, down: set[str], begun: set[str], stored: Mapping[Key, StoredAlert], now_ms: int
    ) -> Troubles:
        """The key's node is "" where the outages are not one ladder's alone."""
        self._outages += [(now_ms, frozenset(begun))] * bool(begun)
        self._outages = [
            one for one in self._outages if now_ms - self._anchors(one, one[0]) < _FLAP_WINDOW_MS
        ]
        flapping = {node for kind, node in stored if kind == "flapping"}
        for node in list(flapping):
            troubled = node in down if node else bool(down)
            if not troubled and now_ms - self._anchors.first_asked(("steady", node)) >= STEADY_MS:
                flapping.remove(node)
        nodes = [node for _, together in self._outages for node in together]
        if "" not in flapping and (new := begun - flapping):
            if len(self._outages) >= _FLAPS and (len(set(nodes)) >= _FLAPS or len(new) > 1):
                flapping.add("")
            else:
                flapping |= {node for node in new if nodes.count(node) >= _FLAPS}
        return {("flapping", name): _flapping_words(name) for name in flapping}


def _flapping_words(name: str) -> str:
    """Of the network, of a ladder, or of the source that feeds `node/channel`."""
    (node, _, channel), steady = name.partition("/"), duration_words(STEADY_MS)
    if channel:
        return advised("trouble.flapping-source", channel=channel, duration=steady)
    return advised("trouble.flapping" if node else "trouble.network", node=node, duration=steady)
