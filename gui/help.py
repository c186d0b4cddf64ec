"""What the Help menu shows."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QMessageBox, QWidget

from hil import __version__

PAGES = {
    "&First steps": """
        <p><b>Start</b> runs the loop. It measures at several places, learns where the wanted signal
        is strong and the interferer weak, moves the antenna there, and checks the result.</p>
        <p>The figure to quote is the <b>gain over typical</b>: the measured SINR at the end, less
        the median SINR over the region. Patterns and the map of the region are predictions.</p>
        <p><b>Scan</b> measures the whole region, and <b>Compare</b> sets methods against each
        other. Every job is recorded under <tt>runs</tt>. <b>Export → Figures for a paper</b> draws
        the latest one.</p>
        <p>For real devices, write a bench file with <tt>fluidhil init</tt> and open it here. The
        manual is the <tt>docs</tt> folder of the source: begin with <tt>lab-guide.md</tt>.</p>""",
    "&Keys": """
        <table cellspacing="5">
        <tr><td><b>Esc</b></td><td>Halt all motion and silence every transmitter.
        With a menu open, close the menu.</td></tr>
        <tr><td><b>F5</b></td><td>Start or resume</td></tr>
        <tr><td><b>F6</b></td><td>Pause. The transmitters stay on.</td></tr>
        <tr><td><b>F7</b></td><td>Make one more capture or solve</td></tr>
        <tr><td><b>Ctrl+O</b></td><td>Open a bench file</td></tr>
        <tr><td><b>Ctrl+R</b></td><td>Open a recorded run</td></tr>
        <tr><td><b>Ctrl+E</b></td><td>Edit the bench</td></tr>
        </table>""",
    "&About fluidhil": f"""
        <p><b>fluidhil {__version__}</b></p>
        <p>A hardware-in-the-loop testbed for fluid (movable) antennas.</p>""",
}


def show_page(parent: QWidget, title: str) -> None:
    box = QMessageBox(parent)
    box.setModal(False)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setWindowTitle(title.replace("&", ""))
    box.setTextFormat(Qt.TextFormat.RichText)
    box.setText(PAGES[title])
    box.show()
