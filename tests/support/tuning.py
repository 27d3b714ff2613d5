"""Claims that hold with a tuning constant and fail without it."""

from dataclasses import fields


class Claims:
    """One claim for each field of the `tunings`."""

    def __init__(self, *tunings):
        self.owners = {field.name: tuning for tuning in tunings for field in fields(tuning)}
        self.by_constant = {}
        """The value that switches it off, and a function that says whether the claim holds."""

    def without(self, **setting):
        """Decorate a claim with the one setting under which it fails."""
        ((name, value),) = setting.items()
        return lambda claim: self.by_constant.setdefault(name, (value, claim))

    def verdicts(self, name, monkeypatch):
        """Whether the claim holds with the constant `name`, and whether it does without."""
        switched_off, claim = self.by_constant[name]
        as_it_is = bool(claim())
        monkeypatch.setattr(self.owners[name], name, switched_off)
        return as_it_is, bool(claim())
