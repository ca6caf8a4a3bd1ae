"""Python's cycle collector runs in whichever thread allocates, and Qt objects must be destroyed
in the GUI thread. So while a window is open, collection runs on a timer there.

pyqtgraph has the like, but takes so long to import that the first pictures do not wait for it.
"""

import gc

from PySide6.QtCore import QObject, QTimer

_EVERY_MS = 200


class CycleCollector(QTimer):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent, interval=_EVERY_MS)
        self.timeout.connect(self._collect)
        gc.disable()
        self.start()

    def shut_down(self) -> None:
        self.stop()
        gc.enable()

    def _collect(self) -> None:
        counts, thresholds = gc.get_count(), gc.get_threshold()
        for generation, (count, threshold) in enumerate(zip(counts, thresholds, strict=True)):
            if count <= threshold:
                return
            gc.collect(generation)
