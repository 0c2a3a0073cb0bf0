"""The update gate: every RIP message is passed, discarded or held here."""

from collections.abc import Iterable
from functools import partial
from itertools import count

from looplab.model.addresses import Port
from looplab.model.events import RouteFields, UpdateArrived, UpdateSent
from looplab.observe.recorder import Recorder
from looplab.observe.wire import Wire
from looplab.supervise import frames
from looplab.supervise.hops import Hop, Hops, Update
from looplab.supervise.preferences import Preferences
from looplab.supervise.questions import Questions
from looplab_daemons.rip import packet


class Gate:
    def __init__(self, hops: Hops, questions: Questions, wire: Wire, recorder: Recorder) -> None:
        self._hops, self._questions, self._wire, self._recorder = hops, questions, wire, recorder
        self.preferences = Preferences(hops, recorder.judge.forwarding)
        self.open = False
        """Whether the routers' own messages pass."""
        self.logging = True
        self.carried = 0
        self.stirred = 0
        """Rises with each update that tells a router something new, or is kept from doing so."""
        self._numbers = count(1)
        self._infinity = recorder.judge.start.infinity
        wire.handlers[packet.PORT] = self._take
        recorder.on_routes.append(self._routes_changed)

    def send(self, hop: Hop, frame: bytes, *, only_news: bool = False) -> bool:
        """Carry one packet of an update, free of loss. Returns whether it went."""
        if self.preferences.pending.get(hop.receiver.router):
            allowed = self.preferences.filter(hop, frame)
            self.stirred += allowed is not frame
            frame = allowed
        heard, unsure, known = hop.heard, hop.unsure, self._hops.subnets
        news = {
            key: metric
            for key, metric in frames.metrics(frame)
            if (heard.get(key) != metric or key in unsure) and key in known
        }
        if (only_news and not news) or not (frame := self._routed(frame)):
            return False
        if not self._wire.delay(hop.sender) and self._wire.works(hop.sender, hop.receiver):
            self._arrive_now(hop, news)
            self._wire.deliver(hop.receiver, frame)
            return True
        self.launch(hop, self._record(hop, frame, news, in_flight=True))
        return True

    def hold(self, hop: Hop, update: Iterable[bytes]) -> None:
        """All its entries are logged, since others may overtake them."""
        known, held = self._hops.subnets, []
        for frame in update:
            if frame := self._routed(frame):
                entries = {key: metric for key, metric in frames.metrics(frame) if key in known}
                held.append(self._record(hop, frame, entries, in_flight=True))
        hop.held.append(held)

    def launch(self, hop: Hop, update: Update) -> None:
        if self._wire.delay(hop.sender):
            hop.unsure.update(update.news)
        hop.in_flight += 1
        self._wire.carry(hop.sender, hop.receiver, update.frame, partial(self._arrive, hop, update))

    def withdraw_all(self, hop: Hop) -> None:
        """Tell the receiver that every route through the sender has gone, as its death would."""
        infinity = self._infinity
        gone = {key: infinity for key, metric in hop.heard.items() if metric < infinity}
        self._arrive_now(hop, gone)
        for payload in frames.messages(packet.RESPONSE, gone):
            frame = frames.from_neighbour(hop.sender, hop.receiver, payload)
            self._wire.deliver(hop.receiver, frame)

    def refresh(self, router: str) -> None:
        """Repeat to a router the offers that it has taken. Only their timeouts feel it."""
        taken: dict[Hop, dict[int, int]] = {}
        for subnet, routes in self._recorder.judge.forwarding.routes.items():
            key = self._hops.keys[subnet]
            for via in routes.get(router, ()):
                hop = self._hops.into[router].get(via)
                if hop and (metric := hop.offer(key, self._infinity)):
                    taken.setdefault(hop, {})[key] = metric
        for hop, entries in taken.items():
            for payload in frames.messages(packet.RESPONSE, entries):
                frame = frames.from_neighbour(hop.sender, hop.receiver, payload)
                self._wire.ring.send(hop.receiver, frame)

    def _take(self, port: Port, frame: bytes) -> None:
        if not frames.is_response(frame):
            if self.open:
                self._wire.forward(port, frame)
        elif (frame[0] & 1 or not self._questions.take(port, frame)) and self.open:
            for peer in self._wire.receivers(port, frame):
                if peer is not port and self._wire.survives(port, peer):
                    self.send(self._hops.between[port, peer], frame)

    def _routed(self, frame: bytes) -> bytes:
        """The frame without the links' subnets, if those are not to be advertised."""
        if self._recorder.judge.start.stubs_only:
            known = self._hops.subnets
            if unwanted := {key for key, _ in frames.metrics(frame) if key not in known}:
                return frames.without(frame, unwanted)
        return frame

    def _record(self, hop: Hop, frame: bytes, news: dict[int, int], *, in_flight: bool) -> Update:
        if not (news and self.logging):
            return Update(frame, news, None)
        number, sender = next(self._numbers), hop.sender
        named = {self._hops.subnets[key]: metric for key, metric in news.items()}
        ends = sender.router, hop.receiver.router, sender.subnet
        self._recorder.log(UpdateSent(self._recorder.now(), number, *ends, named, in_flight))
        return Update(frame, news, number if in_flight else None)

    def _arrive_now(self, hop: Hop, news: dict[int, int]) -> None:
        hop.in_flight += 1
        self._arrive(hop, self._record(hop, b"", news, in_flight=False), True)

    def _arrive(self, hop: Hop, update: Update, link_works: bool) -> None:
        hop.in_flight -= 1
        if not link_works:
            return
        self.carried += 1
        if news := update.news:
            self.stirred += not news.items() <= hop.heard.items()
            for key, metric in news.items() if self.logging else ():
                if hop.heard.get(key, metric) < self._infinity <= metric:
                    hop.withdrawn[key] = hop.heard[key]
            hop.heard.update(news)
            if hop.unsure and not hop.in_flight:
                hop.unsure.difference_update(news)
        if update.number:
            self._recorder.log(UpdateArrived(self._recorder.now(), update.number))

    def _routes_changed(self, changes: list[RouteFields]) -> None:
        self.stirred += 1
        for _, router, subnet, _, _ in changes if self.logging else ():
            if key := self._hops.keys.get(subnet):
                for hop in self._hops.out_of[router]:
                    hop.unsure.add(key)
