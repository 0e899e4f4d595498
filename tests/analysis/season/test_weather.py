"""Every form of one year's weather gives the heat that its degree-hours call for."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from support.refusals import refused
from support.seasons import BTU_PER_KWH, DATA, bnl_house, codes, epw_text, new_york_like, run_season, times

CELSIUS = new_york_like()
FAHRENHEIT = CELSIUS * 1.8 + 32


def heat(fahrenheit):
    return 50_000 * np.maximum(68 - fahrenheit, 0).sum() / 68 / BTU_PER_KWH


def table(header, values, row="{:%Y-%m-%d %H:%M},{}", when=None):
    pairs = zip(when or times(len(values)), values, strict=True)
    return "\n".join([header, *(row.format(moment, value) for moment, value in pairs if value == value)])


def lcd(values, pressure):
    header = "STATION,DATE,REPORT_TYPE,DailyAverageDryBulbTemperature,HourlyDewPointTemperature,"
    header += "HourlyDryBulbTemperature,HourlyStationPressure"
    rows = table(header, values, f"722,{{:%Y-%m-%dT%H}}:52:00,FM-15,,3,{{:.2f}},{pressure}")
    return rows + "\n722,2025-12-31T23:59:00,SOD,41,,,\n"


def typical_csv():
    """NREL's layout: months from different years, and hours from 01:00 to 24:00."""
    rows = (
        f"{when:%m/%d}/{1999 - 3 * when.month % 20},{when.hour + 1:02}:00,{temp},7,-3"
        for when, temp in zip(times(8760), CELSIUS, strict=True)
    )
    header = "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dry-bulb uncert (code),Dew-point (C)"
    return "\n".join(['744860,"SOMEWHERE",NY,-5.0,40.65,-73.8,5', header, *rows])


def without(first, last):
    return np.where((np.arange(8760) >= first) & (np.arange(8760) < last), np.nan, CELSIUS)


@pytest.fixture
def run(tmp_path):
    def with_weather(text, name="weather.csv", keys="", more="", encoding="utf-8", method="hourly"):
        (tmp_path / name).write_text(text, encoding)
        house = bnl_house(f'{{ file = "{name}"{keys} }}', "oversizing = 2\n" + more)
        return run_season(house.replace("hourly", method), tmp_path)

    return with_weather


FORMS = {
    "epw": (epw_text(CELSIUS), {"name": "year.epw"}),
    "epw renamed": (epw_text(CELSIUS), {"encoding": "utf-16"}),
    "epw from a German spreadsheet": (epw_text(CELSIUS).replace(",", ";").replace(".", ","), {}),
    "older LCD": (lcd(FAHRENHEIT, 29.1), {}),
    "LCD with its names spelt out": (lcd(FAHRENHEIT, 29.1).replace("Hourly", "Hourly ").replace("Bulb", " Bulb "), {}),
    "typical year as CSV": (typical_csv(), {}),
    "newer LCD": (lcd(CELSIUS, 985.4), {}),
    "unit in the header": (table("Zeit,Außentemperatur [°C]", CELSIUS), {"encoding": "cp1252"}),
    "unit in the name": (table("time,wind,temp_f", FAHRENHEIT, "{:%Y-%m-%d %H:%M},3,{}"), {}),
    "named": (table("Time,T1,T2", FAHRENHEIT, "{:%m/%d/%Y %H:%M},3,{}"), {"keys": ', column = "T2", unit = "degF"'}),
    "every half hour": (table("Time,T (°C)", CELSIUS.repeat(2), when=times(17_520, step=timedelta(minutes=30))), {}),
    "July to June": (table("Time,T (°C)", np.roll(CELSIUS, -4344), when=times(8760, datetime(2025, 7, 1))), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_year_in_any_form(run, form):
    result = run(FORMS[form][0], **FORMS[form][1])
    assert result["heat_output_kwh"] == pytest.approx(heat(FAHRENHEIT))
    assert result["season_hours"] == 8760
    assert result["findings"] == []


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Temp (°C)", "{1}"),
        ("Month;Day;Hour;T (°C)", "{0.month};{0.day};{0.hour};{1}"),
        ("Lat: 45\ntime,T2m_C", "{:%Y%m%d:%H%M},{}"),
    ],
)
def test_a_row_for_each_hour_of_the_year_needs_no_dates(run, header, row):
    result = run(table(header, CELSIUS, row))
    assert (result["heat_output_kwh"], codes(result)) == (pytest.approx(heat(FAHRENHEIT)), ["no-date"])


def test_years_are_averaged_and_one_covers_the_others_hole(run):
    result = run(table("Time,T (°C)", np.r_[CELSIUS, without(4400, 5000) - 2]))
    assert result["season_hours"] == 8760
    assert result["heat_output_kwh"] == pytest.approx((heat(FAHRENHEIT) + heat(FAHRENHEIT - 3.6)) / 2, rel=0.003)


def test_a_leap_year_has_its_extra_day(run):
    assert (
        run(table("Time,T (°C)", new_york_like(8784), when=times(8784, datetime(2024, 1, 1))))["season_hours"] == 8784
    )


def test_daily_means_serve_with_a_note(run):
    result = run(table("Date,T (°C)", CELSIUS.reshape(-1, 24).mean(1), "{:%Y-%m-%d},{}", times(365, step=timedelta(1))))
    assert (result["season_hours"], codes(result)) == (8760, ["coarse-weather"])
    assert result["heat_output_kwh"] == pytest.approx(heat(FAHRENHEIT), rel=0.02)


@pytest.mark.parametrize(("hours", "words"), [(4, "bridged"), (72, "from 5 January to 7 January")])
@pytest.mark.parametrize("as_epw", [False, True])
def test_small_holes_are_filled_and_named(run, hours, words, as_epw):
    holed = without(96, 96 + hours)
    result = run(epw_text(np.nan_to_num(holed, nan=99.9)) if as_epw else table("Time,T (°C)", holed))
    assert codes(result) == ["gap"]
    assert words in result["findings"][0]["text"]
    assert result["season_hours"] == 8760
    assert result["heat_output_kwh"] == pytest.approx(heat(FAHRENHEIT), rel=0.005)


def test_a_hole_in_summer_does_not_matter_to_the_heating_months(run):
    result = run(table("Time,T (°C)", without(4000, 5000)), more="months = [10, 11, 12, 1, 2, 3, 4]")
    assert (result["season_hours"], result["findings"]) == (212 * 24, [])


def test_part_of_a_year_says_so_and_gives_no_payback(run):
    damper = '[[season.what_if]]\nname = "a"\nvent_damper = true\ncost = "5 USD"'
    result = run(table("Time,T (°C)", CELSIUS[:1416]), more=damper)
    assert "1 January to 28 February" in result["findings"][0]["text"]
    assert result["heat_output_kwh"] == pytest.approx(heat(FAHRENHEIT[:1416]))
    assert result["what_if"][0]["payback_years"] is None


@pytest.mark.parametrize("southern", [False, True])
def test_bins_from_a_weather_file_are_five_degrees_wide_and_cover_the_cold_months(run, southern):
    celsius = np.roll(CELSIUS, 4380 * southern)
    months = np.array([when.month for when in times(8760)])
    cold = (months >= 4) & (months <= 10) if southern else (months >= 10) | (months <= 4)
    centres = 5 * np.floor((celsius[cold] * 1.8 + 32) / 5 + 0.5 + 1e-9)
    result = run(epw_text(celsius), method="bins")
    assert result["heat_output_kwh"] == pytest.approx(heat(centres))
    assert result["season_hours"] == np.count_nonzero(centres <= 70)


def test_a_boiler_that_is_shut_down_in_warm_weather_burns_nothing_then(run):
    always, shut = (run(epw_text(CELSIUS), more=more) for more in ("", 'shutdown_temp = "68 degF"'))
    standby = 0.04 * 100_000 / 0.692 / BTU_PER_KWH
    assert always["fuel_input_kwh"] - shut["fuel_input_kwh"] == pytest.approx(standby * np.count_nonzero(CELSIUS > 20))


def test_the_sites_own_sensor(tmp_path):
    (tmp_path / "log.csv").write_text(table("Time,OAT", FAHRENHEIT))
    site = '[log]\nfile = "log.csv"\n[channels]\noutdoor_temp = { column = "OAT", unit = "degF" }\n'
    result = run_season(site + bnl_house('"site"', "oversizing = 2"), tmp_path)
    assert result["heat_output_kwh"] == pytest.approx(heat(FAHRENHEIT))


REFUSED = {
    ("[season] weather", "480", "11 January", "30 January"): table("Time,T (°C)", without(240, 720)),
    ("[season] weather", "11 January", "30 January"): table("Time,T (°C)", np.nan_to_num(without(240, 720), nan=-3.0)),
    (None, '"Temp"', "unit ="): table("Time,Temp", CELSIUS[:99]),
    (None, "Temp 1 (°C)", "Temp 2 (°C)"): table("Time,Temp 1 (°C),Temp 2 (°C)", CELSIUS[:99], "{:%Y-%m-%d %H:%M},3,{}"),
    ("[season] weather", "-90", "60 °C"): table("Time,T (°C)", FAHRENHEIT),
    ("[season] weather", "30.0 days"): table("Time,T (°C)", CELSIUS[:12], when=times(12, step=timedelta(30))),
    ("line 6",): epw_text(CELSIUS[:99]).replace(",1,1,2,0,", ",1,32,2,0,"),
    ("[season] weather", "temperatures"): epw_text([]),
}


@pytest.mark.parametrize("expected", REFUSED)
def test_weather_that_will_not_do_is_refused(run, expected):
    with refused(*expected):
        run(REFUSED[expected])


@pytest.mark.skipif(not DATA.exists(), reason="NOAA's file is not here")
def test_a_real_noaa_download():
    result = run_season(bnl_house(f"'{DATA / 'noaa-lcd.csv'}'", "oversizing = 2"))
    temps, hours = np.array([[row["outdoor_temp_c"], row["hours"]] for row in result["bins"]]).T
    assert hours.sum() == 52 * 24 + 17
    assert 8 < np.average(temps, weights=hours) < 11
    assert codes(result) == ["part-year"]
