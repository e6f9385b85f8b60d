"""The words and the numbers of tables and figures.

A `Language` holds a catalogue of phrases and a number formatter. A `Wording` adds the reader's
names for variables and levels, and is the one object that is passed down to whatever writes text.
"""

from epilogit.options import Measure
from epilogit.publication.wording.language import Language, english
from epilogit.publication.wording.names import Wording
from epilogit.publication.wording.style import Style

__all__ = ["Language", "Measure", "Style", "Wording", "english"]
