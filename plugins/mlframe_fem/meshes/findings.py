"""Signs that a mesh is not the one its user meant."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A probable defect of a mesh, found by a reader or by `checks`.

    Attributes:
        text: The cause and the remedy, as a sentence whose subject, the mesh, is left out.
        grave: Whether it is almost never intended. A file with a grave finding is refused, and any
            other finding is a warning.
    """

    text: str
    grave: bool = False
