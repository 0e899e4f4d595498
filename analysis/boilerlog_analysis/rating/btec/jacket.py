"""The jacket loss, as stated or from measured surfaces: BTEC 100 §12.3."""

from typing import NamedTuple

from boilerlog_analysis.base.measures import POWER, TEMPERATURE
from boilerlog_analysis.base.units import Quantity, to_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.uncertainty import Budget, Contribution
from boilerlog_analysis.rating.btec.settings import Jacket, Settings
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.shared.surfaces import surfaces_table
from boilerlog_analysis.result import Amount, Block, Check, Figure, Finding

JACKET_ACCURACY = 0.2
"""Relative, as is usual for correlations of natural convection."""
_SUPPLY_TOLERANCE = 5 / 1.8
"""5 °F. The standard names the supply temperature, and no tolerance."""
_DETERMINED = Condition("12.3", "jacket-loss", "Jacket loss is determined")


class JacketLoss(NamedTuple):
    line: Figure
    check: Check
    blocks: tuple[Block, ...] = ()

    @property
    def watts(self) -> float | None:
        return self.line.value


def with_jacket(spread: Budget, share: float) -> Budget:
    """The budget of an efficiency from which this share was taken off as the jacket's loss."""
    return spread.plus(
        Contribution("Jacket loss", f"{JACKET_ACCURACY * 100:g} % of it", False, JACKET_ACCURACY * share)
    )


def _line(watts: float | None, formula: str = "", **inputs: Amount) -> Figure:
    return Figure("Jacket loss", watts, POWER, "jacket_loss_kw", clause="§12.3", formula=formula, inputs=inputs)


def _measured(file: BoilerFile, jacket: Jacket) -> JacketLoss:
    watts = sum(surface.loss(jacket.room_temp) for surface in jacket.surfaces)
    if watts <= 0:
        raise file.refusal("[test] jacket", "the surfaces are no warmer than the room", "Check the temperatures.")
    wanted = to_si(120.0 if file.boiler.condensing else 180.0, "degF")
    check = Condition("12.3", "jacket-temp", "Supply temperature while the jacket was measured", own_limit=True).within(
        jacket.supply_temp,
        TEMPERATURE,
        low=wanted - _SUPPLY_TOLERANCE,
        high=wanted + _SUPPLY_TOLERANCE,
        remedy="Add supply_temp to [test.jacket].",
    )
    line = _line(watts, "Σ A·[h·(T − T_room) + ε·σ·(T⁴ − T_room⁴)]", T_room=Amount(jacket.room_temp, TEMPERATURE))
    return JacketLoss(line, check, (surfaces_table(jacket.surfaces, jacket.room_temp, "Jacket"),))


def conflict_findings(file: BoilerFile, settings: Settings) -> list[Finding]:
    supply = settings.jacket and settings.jacket.supply_temp
    if not supply or file.boiler.condensing or abs(supply - to_si(140.0, "degF")) > _SUPPLY_TOLERANCE:
        return []
    text = (
        "The standard contradicts itself. Its summary (§4) lets the jacket of a boiler with thermal post-purge be "
        "measured at 140 °F, but its procedure (§12.3) names only 180 °F and 120 °F. The check follows §12.3."
    )
    return [Finding("standard-conflict", text)]


def _stated(file: BoilerFile, stated: Quantity) -> JacketLoss:
    watts = stated.value
    if stated.unit == "1":
        if file.boiler.rated_output is None:
            remedy = "Add rated_output to [boiler]."
            raise file.refusal("[test] jacket_loss", "it is a share of the rated output", remedy)
        watts *= file.boiler.rated_output
    return JacketLoss(_line(watts, "as stated"), _DETERMINED.verdict(True))


def jacket_loss(file: BoilerFile, settings: Settings) -> JacketLoss:
    if settings.jacket is not None:
        found = _measured(file, settings.jacket)
    elif settings.jacket_loss is not None:
        found = _stated(file, settings.jacket_loss)
    else:
        return JacketLoss(_line(None), _DETERMINED.not_measured("Add jacket_loss or [test.jacket]."))
    if file.boiler.rated_output and found.watts and found.watts > file.boiler.rated_output / 2:
        raise file.refusal("[test]", "the jacket loss is over half of the rated output", "Check its units.")
    return found
