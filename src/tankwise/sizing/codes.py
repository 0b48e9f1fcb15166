"""What an inspector or a plumber would say about a storage design."""

from collections.abc import Iterator

from tankwise.inputs.units import parse_quantity
from tankwise.sizing.heat import ROUNDING_K, SCALDING_C
from tankwise.sizing.storage_file import Bank, StorageFile
from tankwise.sizing.worksheet import Measure, Worksheet

ASME_LITRES = parse_quantity("120 gal", "volume")
ASME_KW = parse_quantity("200000 Btu/h", "power")
HIGHEST_OUTLET_C = parse_quantity("210 degF", "temperature")
SOFT_PPM = parse_quantity("1 grain/gal", "hardness")
USUAL_RATING_KPA = parse_quantity("150 psi", "pressure")
REDUCED_KPA = parse_quantity("50 psi", "pressure")
ROUNDING = 1.001  # a limit written in the other system of units is still that limit


def code_warnings(spec: StorageFile, sheet: Worksheet) -> Iterator[str]:
    show = sheet.figure
    yield from _bank_warnings(spec, "preheater" if spec.booster else "heater", spec, sheet)
    if spec.booster:
        yield from _bank_warnings(spec.booster, "booster", spec, sheet)
    if spec.hardness is not None and spec.hardness * ROUNDING >= SOFT_PPM:
        yield (
            f"Water of {show(spec.hardness, Measure.HARDNESS)} is not soft (under {show(SOFT_PPM, Measure.HARDNESS)}). "
            "It leaves scale, the more the hotter it is stored: soften it, or plan to descale."
        )
    drawn = [spec.temperature_of(draw) for period in spec.periods for draw in period.draws]
    fixtures = min(drawn) if spec.fixtures is None else spec.fixtures
    # A booster alone feeds an appliance, and no fixture.
    if fixtures > SCALDING_C + ROUNDING_K and (spec.system != "booster" or spec.fixtures is not None):
        yield (
            f"Water at {show(fixtures, Measure.TEMPERATURE)} scalds. Fixtures that people use need a mixing valve "
            f"set to {show(SCALDING_C, Measure.TEMPERATURE)} or less."
        )


def _bank_warnings(bank: Bank, name: str, spec: StorageFile, sheet: Worksheet) -> Iterator[str]:
    show = sheet.figure
    limits = [(f"A {name}", heater.volume, ASME_LITRES, Measure.VOLUME) for heater in bank.heaters]
    limits += [(f"A {name}", heater.input, ASME_KW, Measure.HEAT_RATE) for heater in bank.heaters]
    limits += [("An auxiliary tank", tank.volume, ASME_LITRES, Measure.VOLUME) for tank in bank.auxiliary]
    for subject, value, limit, measure in dict.fromkeys(limits):
        if value > limit * ROUNDING:
            yield f"{subject} of {show(value, measure)} is above {show(limit, measure)}, so it needs ASME construction."
        elif value * ROUNDING >= limit:
            yield f"{subject} of {show(value, measure)} is at the limit: some inspectors want ASME construction."
    if bank.setpoint > HIGHEST_OUTLET_C + ROUNDING_K:
        outlet, highest = (show(value, Measure.TEMPERATURE) for value in (bank.setpoint, HIGHEST_OUTLET_C))
        yield f"The {name}'s outlet of {outlet} is above {highest}, the most that a water heater may deliver."
    rating = min(heater.max_pressure or USUAL_RATING_KPA for heater in bank.heaters)
    if spec.supply_pressure is not None and spec.supply_pressure > rating * ROUNDING:
        supply, rated, reduced = (
            show(value, Measure.PRESSURE) for value in (spec.supply_pressure, rating, REDUCED_KPA)
        )
        yield f"The supply at {supply} is above the {name}'s rating of {rated}. Reduce it to about {reduced}."
    if len({(heater.fuel, heater.input, heater.volume) for heater in bank.heaters}) > 1:
        yield f"The manifolded {name}s differ. The method assumes that the piping shares the flow in proportion."
