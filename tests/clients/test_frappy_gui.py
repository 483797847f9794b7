"""frappy-gui's main window, offscreen, worked by mouse and keys.

SCREENSHOT=docs/images/frappy-gui.png renews the manual's picture.
"""

import logging
import os
from argparse import Namespace

import pytest
from frappy.gui.mainwindow import MainWindow
from frappy.gui.modulewidget import ModuleWidget
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QComboBox, QMessageBox, QPushButton

from support import wait_until


@pytest.fixture(scope="session")
def application(tmp_path_factory):
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("qt"))
    return QApplication(["frappy-gui", "-platform", "offscreen"])


class Gui:
    def __init__(self, port):
        self.window = MainWindow(
            Namespace(detailed=False, node=[f"localhost:{port}"]), logging.getLogger("gui")
        )
        self.window.resize(1360, 1010)
        self.window.show()
        self.modules = {w.moduleName.text(): w for w in self.window.findChildren(ModuleWidget)}

    def shown(self, module, parameter):
        QApplication.processEvents()
        return self.modules[module]._paramDisplays[parameter].text()

    def await_shown(self, module, parameter, text):
        wait_until(
            lambda: text in self.shown(module, parameter),
            what=lambda: self.shown(module, parameter),
        )

    def set_target(self, module, text):
        field = self.modules[module]._paramInputs["target"]
        if isinstance(field, QComboBox):
            _click(field)
            choices = field.view()
            row = choices.visualRect(field.model().index(field.findText(text), 0))
            # Qt ignores a click that follows the opening of the list at once.
            QTest.qWait(QApplication.doubleClickInterval() + 100)
            _click(choices.viewport(), pos=row.center())
        else:
            field.clear()
            QTest.keyClicks(field, text)
        buttons = self.modules[module].findChildren(QPushButton)
        _click(next(b for b in buttons if b.text() == "set" and b.isVisible()))

    def photograph(self, path):
        tab = self.window.tab.currentWidget()
        tab.top_splitter.setSizes([440, 920])
        tab.view.verticalScrollBar().setValue(self.modules["board_supply2"].y())
        QApplication.processEvents()
        assert self.window.grab().save(path)

    def close(self):
        self.window._onQuit()
        self.window.close()


def _click(widget, **where):
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton, **where)


@pytest.fixture
def complaints(monkeypatch):
    """What the message boxes would say. They are modal, and nobody is there to close them."""
    texts = []
    for kind in ("warning", "critical"):
        monkeypatch.setattr(QMessageBox, kind, lambda _parent, _title, text: texts.append(text))
    return texts


@pytest.fixture
def node(start_shipped):
    return start_shipped("board_sim")


@pytest.fixture
def gui(application, desk, node, complaints):
    gui = Gui(node.port)
    assert not complaints
    yield gui
    gui.close()


def test_every_module_is_shown_with_a_description_and_its_unit(node, gui):
    assert list(gui.modules) == list(node.client().describe()["modules"])
    assert all(len(w.moduleDescription.text().split()) > 3 for w in gui.modules.values())
    assert gui.shown("board_power0", "value") == gui.shown("board_power0", "target") == "20.00 W"
    assert gui.shown("board_distance", "value").endswith(" mm")


def test_a_click_switches_a_supply_and_the_power_follows(node, gui, complaints):
    gui.set_target("board_supply2", "off")
    gui.await_shown("board_supply2", "value", "off")
    gui.await_shown("board_power2", "status", "supply 2 is off")
    gui.await_shown("board_light_power", "status", "DISABLED")
    assert gui.shown("board_power2", "value") == "0.00 W"
    assert node.client().read("board_supply2") == 0
    if picture := os.environ.get("SCREENSHOT"):
        gui.photograph(picture)

    gui.set_target("board_supply2", "on")
    gui.await_shown("board_power2", "value", "20.00 W")
    gui.await_shown("board_power2", "status", "IDLE")
    assert not complaints


def test_a_typed_power_is_set_unless_it_is_beyond_the_limit(node, gui, complaints):
    gui.set_target("board_power1", "7.5")
    gui.await_shown("board_power1", "value", "7.50 W")
    gui.set_target("board_power1", "21")
    assert "between 0 and 20" in complaints[0]
    assert node.client().read("board_power1") == 7.5


def test_a_lost_board_shows_errors_in_place_of_values(node, gui):
    node.client().change("board_sim:_fault", "unplugged")
    gui.await_shown("board_power0", "status", "ERROR")
    gui.await_shown("board_power0", "value", "is the board plugged in?")
    node.client().change("board_sim:_fault", "none")
    gui.await_shown("board_power0", "value", "20.00 W")
