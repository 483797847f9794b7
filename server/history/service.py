"""The history of a running node."""

from collections.abc import Collection, Generator, Iterator
from typing import TYPE_CHECKING, Any

from ..config.history import HistoryConfig
from ..dispatcher import Report
from .cells import cells
from .file import Series, exists, history_path, reading
from .recorder import Recorder
from .table import read_csv
from .trend import Trend, read_trend

if TYPE_CHECKING:
    from ..node import Node

RECORDED = ("value", "target", "status")
_FLUSH_WAIT = 1.0
_STOP_WAIT = 0.5


class History:
    """`trend` and `csv` may be called from any thread, and raise HistoryError."""

    def __init__(self, node: "Node", config: HistoryConfig) -> None:
        self._node = node
        self._days = config.days
        self._path = history_path(node.config.node)
        self._recorder = Recorder(self._path, config.days, node.log, self._snapshot)
        self._series: dict[tuple[str, str], tuple[Series, Any]] = {}

    def start(self) -> None:
        for module in self._node.modules.values():
            for name in RECORDED:
                parameter = module.parameters.get(name)
                if parameter and parameter.export == name and parameter.constant is None:
                    series = Series(module.name, name, parameter.datatype.unit or "")
                    self._series[module.name, name] = series, parameter.datatype
        self._node.listen(self._hear)
        self._recorder.start()

    def stop(self) -> None:
        self._recorder.stop(_STOP_WAIT)
        self._node.unlisten(self._hear)

    def greeting(self) -> Iterator[str]:
        yield f"History of {self._days:g} day{'s' * (self._days != 1)} in {self._path}"

    def trend(self, module: str, parameter: str, start: float, end: float, points: int) -> Trend:
        self._recorder.flush(_FLUSH_WAIT)
        if (module, parameter) not in self._series or not exists(self._path):
            return {"t": [], "v": []}
        series, _ = self._series[module, parameter]
        with reading(self._path) as db:
            return read_trend(db, series, start, end, points, live=not self._recorder.trouble)

    def csv(
        self, modules: Collection[str], start: float | None, end: float | None
    ) -> Generator[str, None, None]:
        self._recorder.flush(_FLUSH_WAIT)
        return read_csv(self._path, modules, start, end)

    def _hear(self, report: Report) -> None:
        if known := self._series.get((report.module, report.name)):
            series, datatype = known
            self._recorder.backlog.add(series, *cells(report, datatype))

    def _snapshot(self) -> None:
        for name, parameter in self._series:
            module = self._node.modules[name]
            with module.updateLock:
                self._hear(self._node.report(module, module.parameters[parameter]))


def create(node: "Node") -> History:
    assert node.config.node.history
    return History(node, node.config.node.history)
