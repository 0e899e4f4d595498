"""The words for each kind of fault: what was seen, what it does to the result, and what to do."""

from typing import Literal, NamedTuple

Severity = Literal["note", "warning", "serious"]


class Rule(NamedTuple):
    """In the texts `{0}` is the channel, `{1}` the time affected, `{2}` the telling value and `{3}` the other party."""

    code: str
    cause: str
    """A few words, for the table of what is left out. Empty where nothing is."""
    seen: str
    effect: str
    remedy: str
    least: Severity = "note"


_LEFT_OUT = "What rests on it is left out for that time."
_NO_EFFICIENCY = "No efficiency is given for that time."
_KNOWN_AS_A_SUM = "What it counted in that time is included, and spread evenly over it."
RULES = {
    "gap": Rule(
        "gap",
        "No rows in the log",
        "The log has no rows for {1}.",
        "That time is left out of the efficiency, and nothing is filled in.",
        "Check the logger's power and link, and whether the export is complete.",
    ),
    "blank": Rule("gap", "No reading", "{0} has no reading for {1}.", _LEFT_OUT, "Check the sensor and its wiring."),
    "out-of-range": Rule(
        "out-of-range",
        "Impossible readings",
        "{0} gives readings that cannot be true, such as {2}, for {1}.",
        _LEFT_OUT,
        "Such values are often a sensor's error code: check its wiring.",
    ),
    "flatline": Rule(
        "flatline",
        "Frozen",
        "{0} is frozen, as at {2}, for {1}.",
        _LEFT_OUT,
        "Check the sensor, and whether the logger repeats the last value when it gets no answer.",
        "warning",
    ),
    "stall": Rule(
        "flatline",
        "",
        "{0} stands still and then catches up in one step, for {1}.",
        _KNOWN_AS_A_SUM,
        "Check the link between meter and logger.",
    ),
    "meter-blank": Rule(
        "gap", "", "{0} has no reading for {1}.", _KNOWN_AS_A_SUM, "Check the link between meter and logger."
    ),
    "stray": Rule(
        "out-of-range",
        "",
        "{0} strays from its count, as to {2}, and comes back, for {1}.",
        _KNOWN_AS_A_SUM,
        "If a camera reads the meter, check its light and focus.",
    ),
    "amounts": Rule(
        "not-a-meter",
        "Amounts taken for a meter",
        "{0} goes up and down for {1}, as the amounts of single intervals do, but it is set up as a rising meter.",
        "It is not used.",
        "If each row holds what was used in its interval, add per_row = true to it under [channels].",
        "serious",
    ),
    "readings": Rule(
        "not-amounts",
        "A meter taken for amounts",
        "{0} never falls for {1}, as a rising meter does, but it is set up as the amounts of single intervals.",
        "It is not used.",
        "If each row holds the meter's count, remove per_row = true from it under [channels].",
        "serious",
    ),
    "daily-reset": Rule(
        "meter-reset",
        "Count cleared between readings",
        "{0} starts again from zero each day, between two readings, for {1}.",
        "What it counted between the last reading and the reset is lost, so that time gives no efficiency.",
        "Log the meter's lifetime total, or read it just before it is cleared.",
    ),
    "dead-analyser": Rule(
        "dead-analyser",
        "Dead analyser",
        "{0} reads {2}, which no flame gives, through firing, for {1}.",
        "The combustion efficiency does not use it for that time.",
        "Check the analyser's power, cell, pump and sample line.",
        "warning",
    ),
    "reset": Rule(
        "meter-reset",
        "Reset or jump",
        "{0} was reset or jumped, from {2}.",
        "The jump is not counted, and {1} is left out.",
        "If the meter was not exchanged, check its power supply.",
        "warning",
    ),
    "rollover": Rule(
        "meter-reset",
        "",
        "{0} rolled over to zero, from {2}.",
        "The count is carried on, so nothing is lost.",
        "There is nothing to do.",
    ),
    "copy": Rule(
        "duplicate-channel",
        "A copy of another channel",
        "{0} and {3} are one instrument's readings under two names, for {1}.",
        _LEFT_OUT,
        "Check the columns under [channels], and the points behind them in the logger.",
        "serious",
    ),
    "copy-of": Rule(
        "duplicate-channel",
        "A copy of another channel",
        "{0} is only a copy of {3} in other units, for {1}: it follows that channel and not the burner.",
        "The fuel, its cost and the thermal efficiency are not known for that time.",
        "Log the real fuel meter, and name its column under [channels].",
        "serious",
    ),
    "disagree": Rule(
        "meters-disagree",
        "",
        "{3} gives {2} energy than {0}, which is beyond their accuracies, for {1}.",
        "The figures rest on {0}, and their uncertainty is widened to cover the difference.",
        "Check both, and the water sensors. If they measure different circuits, keep only the boiler's in [channels].",
        "warning",
    ),
    "sum-disagrees": Rule(
        "meters-disagree",
        "",
        "The boilers' own meters add up to {2} energy than {0}, which is beyond their accuracies, for {1}.",
        "The plant's figures rest on {0}, and their uncertainty is widened to cover the difference.",
        "Check the meters. If the shared one serves other users too, take it out of [channels].",
        "warning",
    ),
    "lockout": Rule(
        "lockout",
        "",
        "{0} shows that the burner was locked out for {1}.",
        "The boiler gave no heat in that time.",
        "Have the cause found: the flame sensor, the ignition, the fuel supply and the water flow are the usual ones.",
        "warning",
    ),
    "low-pressure": Rule(
        "low-water-pressure",
        "",
        "{0} is as low as {2}, for {1}.",
        "Air can get in, and the boiler may lock out.",
        "Look for a leak, check the expansion vessel, and top the system up.",
        "warning",
    ),
    "swap": Rule(
        "swapped-sensors",
        "Supply and return swapped",
        "The supply reads {2} colder than the return although the burner fires, for {1}.",
        "The heat is left out for that time.",
        "If it is always so, swap supply_temp and return_temp under [channels]. If not, check the sensors and valves.",
        "serious",
    ),
    "backwards": Rule(
        "swapped-sensors",
        "Negative heat",
        "{0} is negative although the burner fires, for {1}.",
        "The heat is left out for that time.",
        "Check the heat meter's direction of flow, and that its two sensors are not swapped.",
        "serious",
    ),
    "no-fuel": Rule(
        "heat-without-fuel",
        "Heat with no fuel",
        "{0} shows no fuel, or next to none, while the boiler works, for {1}.",
        "That time is left out, since it would raise the efficiency.",
        "Check the meter's contact and cable, and whether another source heats the same water.",
        "warning",
    ),
    "no-heat": Rule(
        "fuel-without-heat",
        "Fuel with no heat",
        "{0} shows no heat, or next to none, while {2} of fuel burns, for {1}.",
        "That time is left out, since it would lower the efficiency.",
        "Check for air in the flow meter, a sensor out of its pocket, and other users on the fuel meter.",
        "warning",
    ),
    "offset": Rule(
        "sensor-offset",
        "",
        "With the burner off and the pump running, the supply sensor reads {2} {3} the return sensor.",
        "The heat is not corrected for it, and the uncertainty is widened to cover it.",
        "Compare the two in one bath, and enter the difference under [[calibration]].",
        "warning",
    ),
    "large-offset": Rule(
        "sensor-offset",
        "Offset between the water sensors",
        "With the burner off and the pump running, the supply sensor reads {2} {3} the return sensor.",
        "That is over a tenth of the water's mean rise, so the heat and the efficiency are withheld.",
        "Compare the two in one bath, and enter the difference under [[calibration]], which mends past readings too.",
        "serious",
    ),
    "wrong-unit": Rule(
        "unit-mistake",
        "Wrong unit",
        "{0} looks as if it were logged {3}, which is not what the boiler file says, for {1}.",
        _LEFT_OUT,
        "Check its unit under [channels], and that of its like.",
        "serious",
    ),
    "factor": Rule(
        "unit-mistake",
        "Wrong unit",
        "Heat follows fuel but comes out about {2}, for {1}. The usual cause is {3}.",
        _NO_EFFICIENCY,
        "Check the units and pulse weights of the fuel and water meters, and the heating value.",
        "serious",
    ),
    "over-rating": Rule(
        "unit-mistake",
        "Wrong unit",
        "{0} usually comes to {2} times the boiler's rating.",
        "It is not used.",
        "Check its unit under [channels], and the rating under [boiler].",
        "serious",
    ),
    "impossible": Rule(
        "impossible-efficiency",
        "Impossible efficiency",
        "As logged, the efficiency is {2} for {1}, which this boiler cannot have.",
        _NO_EFFICIENCY,
        "Check the meters' units and calibration, the water sensors, the gas pressure and the heating value.",
        "serious",
    ),
    "flue-rules-out": Rule(
        "impossible-efficiency",
        "Ruled out by the flue loss",
        "As logged, the efficiency is {2} for {1}, but the flue loss leaves only {3}.",
        _NO_EFFICIENCY,
        "Check the flow meter, the water sensors, the glycol setting, the gas pressure and the heating value.",
        "serious",
    ),
    "as-logged": Rule(
        "impossible-efficiency",
        "",
        "Taken as logged, the efficiency would be {2}, which no boiler has.",
        "It is withheld.",
        "Mend the fault above, and run the report again.",
        "serious",
    ),
    "too-short": Rule(
        "impossible-efficiency",
        "Too short a time",
        "As logged, the efficiency is {2}: in so short a time, heat that is stored or given back outweighs the losses.",
        "No efficiency is given.",
        "Report on a longer period.",
        "warning",
    ),
    "unexplained-loss": Rule(
        "unexplained-loss",
        "",
        "Even in its busiest hours the efficiency is only {2}, less than a flue and a jacket explain.",
        "The figures stand, but a meter may be at fault and not the boiler.",
        "Check for other users on the fuel meter, for water that bypasses the flow meter, and the water sensors.",
        "warning",
    ),
}
