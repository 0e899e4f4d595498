"""OpenDSM's daily model with its default settings. It runs in any Python that has OpenDSM.

Each line of input is a JSON object of a first day, daily temperatures in °C, and the fuel of the baseline's days.
Each line of output is the fuel that the model gives for all the later days.
"""

import json
import sys
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any


def predict(first_day: str, temps: list[float], fuel: list[float]) -> list[float]:
    pandas: Any = import_module("pandas")
    eemeter: Any = import_module("opendsm.eemeter")
    days = pandas.date_range(first_day, periods=len(temps), freq="D", tz="UTC")
    table = pandas.DataFrame({"temperature": [temp * 1.8 + 32 for temp in temps]}, index=days)
    baseline = eemeter.DailyBaselineData(table[: len(fuel)].assign(observed=fuel), is_electricity_data=False)
    model = eemeter.DailyModel().fit(baseline, ignore_disqualification=True)
    later = eemeter.DailyReportingData(table[len(fuel) :], is_electricity_data=False)
    predicted = model.predict(later, ignore_disqualification=True)["predicted"]
    return list(predicted.reindex(days[len(fuel) :]))


if __name__ == "__main__":
    for line in sys.stdin:
        with redirect_stdout(sys.stderr):
            answer = predict(**json.loads(line))
        print(json.dumps(answer), flush=True)
