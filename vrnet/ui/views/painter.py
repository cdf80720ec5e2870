"""When views redraw: once per burst of changes, under the document's lock, and only if shown."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import param
from bokeh.document import Document
from panel.io.state import set_curdoc

from vrnet.ui.state.jobs import Jobs

Draw = Callable[[], None]

_SETTLE_SECONDS = 0.35


class Painter:
    """Links the views of one part of a page to the state.

    The state may change on any thread, a notebook's too. Drawing always happens later on the
    server's loop, from the newest state. Outside a server it happens at once.
    """

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        document = pn.state.curdoc
        self._document = document if document and document.session_context else None
        self._loop = _server_loop(self._document) if self._document else None
        self._watchers: list[tuple[param.Parameterized, Any]] = []
        self._stale: dict[Draw, bool] = {}  # and whether it is late
        self._timers: dict[Draw, asyncio.TimerHandle] = {}
        self._scheduled = self._overdue = False
        self._shown = True
        self.drawing = False

    def follow(
        self,
        state: param.Parameterized,
        names: str,
        draw: Draw,
        *,
        late: bool = False,
        settle: bool = False,
        now: bool = True,
    ) -> None:
        """Call `draw` `now`, and after changes to the space-separated parameters of `state`.

        A `late` one, such as a chart, goes in a second message, so that numbers need not wait for
        it. With `settle` it waits until the changes rest, for drawings too costly for a slider.
        """
        mark = partial(self._mark_later, draw) if settle else partial(self._mark, draw, late)
        self._watchers.append(
            (state, state.param.watch(lambda *_: self._post(mark), names.split()))
        )
        if now:
            self._draw(draw)

    def act(self, action: Callable[..., Any], *arguments: Any) -> None:
        """Pass on what the visitor did. A widget that changes because it is drawn did nothing."""
        if self.drawing:
            return
        if self._loop is None:
            action(*arguments)
        else:
            self._jobs.from_page(action, *arguments)

    def start(self, action: Callable[[], Any]) -> None:
        """Begin work that nobody asked for, which only a live page does."""
        if self._loop is not None:
            self._jobs.unasked(action)

    def redraw(self, draw: Draw) -> None:
        """Call `draw` soon, although the state has not changed."""
        self._post(partial(self._mark, draw))

    def show(self, shown: bool) -> None:
        """Pause while hidden. Call it from a drawing, so that a page never appears out of date."""
        self._shown = shown
        self._flush()

    def close(self) -> None:
        """Let go of the state, which in a notebook outlives the page."""
        for state, watcher in self._watchers:
            state.param.unwatch(watcher)
        for timer in self._timers.values():
            timer.cancel()
        self._watchers, self._stale, self._timers, self._shown = [], {}, {}, False

    def _post(self, call: Callable[[], None]) -> None:
        if self._loop is None:
            call()
        elif not self._loop.is_closed():
            self._loop.call_soon_threadsafe(call)

    def _mark(self, draw: Draw, late: bool = False) -> None:
        self._stale[draw] = late
        if self._document is None:
            self._flush()
        else:
            self._wake()

    def _wake(self) -> None:
        if self._shown and self._stale and not self._scheduled:
            self._scheduled = True
            self._schedule()

    def _mark_later(self, draw: Draw) -> None:
        if self._loop is None:
            self._mark(draw)
            return
        if draw in self._timers:
            self._timers[draw].cancel()
        self._timers[draw] = self._loop.call_later(_SETTLE_SECONDS, self._mark, draw)

    def _schedule(self) -> None:
        if self._document is not None:
            self._document.add_next_tick_callback(self._tick)  # type: ignore[arg-type]

    async def _tick(self) -> None:
        # A coroutine stays on the loop, where Bokeh 3.10 would hand a function to a thread.
        with self._jobs.lock, set_curdoc(self._document):
            if not pn.state.loaded:  # Panel loses the changes made while a page is loading
                pn.state.onload(partial(self._post, self._schedule))
                return
            self._scheduled = False
            # Bokeh's own hold: under Panel's, a message that closely follows another can be lost.
            document: Any = self._document
            document.hold("combine")
            try:
                self._flush(late=self._overdue or all(self._stale.values()))
            finally:
                document.unhold()
                self._overdue = bool(self._stale)  # or a drag could keep the late ones waiting
                self._wake()

    def _flush(self, late: bool = True) -> None:
        while self._shown and (due := [d for d, waits in self._stale.items() if late or not waits]):
            del self._stale[due[0]]
            self._draw(due[0])

    def _draw(self, draw: Draw) -> None:
        before, self.drawing = self.drawing, True
        try:
            draw()
        finally:
            self.drawing = before


def _server_loop(document: Document) -> asyncio.AbstractEventLoop:
    """The loop that serves a document. The thread that builds the document may have none."""
    server: Any = document.session_context.server_context  # type: ignore[union-attr]
    loop = server.application_context.io_loop
    return getattr(loop, "asyncio_loop", loop)  # type: ignore[no-any-return]
