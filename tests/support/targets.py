"""A benchmark's figures beside their targets."""


class Targets:
    def __init__(self):
        self.missed = []

    def at_most(self, what, figure, limit, unit=""):
        met = figure <= limit
        print(f"{what:<52}{figure:>10.4g} {unit:<8} at most {limit:<8.4g}{'' if met else 'MISSED'}", flush=True)
        if not met:
            self.missed.append(what)

    @property
    def exit_status(self):
        return int(bool(self.missed))
