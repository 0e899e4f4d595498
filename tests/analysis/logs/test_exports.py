"""The layouts of particular programs, and the reader under random damage."""

import contextlib
import random
from pathlib import Path

import pytest

from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.table import read_table
from support.log_files import codes, damage, read, save, utc, values

LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n"
    "Date\t2026/01/13\nTime\t07:00:00\n***End_of_Header***\t\n"
)


def segment(clock, rows, names="X_Value\tFlue\tComment"):
    return (
        f"\t\nChannels\t1\nDate\t2026/01/14\nTime\t{clock}\nY_Unit_Label\tDeg C\nX0\t0,0E+0\nDelta_X\t6,0E+1\n"
        f"***End_of_Header***\n{names}\n{rows}"
    )


# Each holds a flue temperature of 150.5 at 08:00 and 151.5 at 08:01, under this name and unit.
EXPORTS = {
    "HOBOware": (
        '"Plot Title: B2"\n"#","Date Time, GMT+01:00","Temp, °F (LGR S/N: 1, SEN S/N: 2)","Stopped (LGR S/N: 1)"\n'
        "1,01/14/26 09:00:00 AM,150.500,\n2,01/14/26 09:01:00 AM,151.500,Logged\n",
        *("Temp", "°F"),
    ),
    "HOBOmobile": (
        '"Serial Number:2041"\n\n"Date Time, GMT -0400","Temp, (*C)","Host Connect","EOF"\n'
        "2026-01-14 04:00:00,150.5, , \n2026-01-14 04:01:00,151.5,Logged,Logged\n",
        *("Temp", "°C"),
    ),
    "Campbell": (
        '"TOA5","B2","CR300","1","OS","CPU:b.CR300","9","Min"\n"TIMESTAMP","RECORD","Flue_Avg"\n"TS","RN","Deg C"\n'
        '"","","Avg"\n"2026-01-14 08:00:00",0,150.5\n"2026-01-14 08:01:00",1,151.5\n',
        *("Flue_Avg", "Deg C"),
    ),
    "BenchLink": (
        "Name:,Data 1,,\nAcquisition Date:,1/14/2026 7:59:58 AM,,\nTotal Channels:,3,,\nChannel,Name,Function,Gain\n"
        + "101,Flue,Temp (Type K),1\n" * 5
        + "Scan  Control:,Start Action:,Immediately,\nScan,Time,101 <Flue> (C),Alarm 101\n"
        "1,1/14/2026 08:00:00:000,150.5,0\n2,1/14/2026 08:01:00:000,151.5,0\n",
        *("101 <Flue>", "C"),
    ),
    "BenchVue": (
        "Address;USB0::1\nModel;DAQ970A\nStart Time;2026-01-14 08:00:00,000\n\n"
        "Scan Sweep Time (Sec);Scan Number;101 (°C)\n"
        "2026-01-14 08:00:00,000;1;1,505E+02\n2026-01-14 08:01:00,000;2;1,515E+02\n",
        *("101", "°C"),
    ),
    "LabVIEW without times": (LABVIEW + segment("08:00:00,0", "\t150,5\n\t151,5\tOK\n"), "Flue", "Deg C"),
    "LabVIEW in segments": (
        LABVIEW + segment("08:00:00,0", "0,0\t150,5\n") + segment("08:01:00,0", "0,0\t151,5\n"),
        *("Flue", "Deg C"),
    ),
    "LabVIEW with a time for each channel": (
        LABVIEW + segment("08:00:00", "0\t150,5\t0\t1\n60\t151,5\t60\t2\n", "X_Value\tFlue\tX_Value\tAir\tComment"),
        *("Flue", "Deg C"),
    ),
    "PicoLog": (
        '"","Flue Ave. (C)"\n"2026-01-14T08:00:00+00:00","150.5"\n"2026-01-14T08:01:00+00:00","151.5"\n',
        *("Flue Ave.", "C"),
    ),
    "OekoFEN": (
        "Datum ;Zeit ;PE1 FRT Ist[°C];Fehler1 ;\n14.01.2026;08:00:00;150,5;0;\n14.01.2026;08:01:00;151,5;0;\n\n",
        *("PE1 FRT Ist", "°C"),
    ),
    "Grafana": ('sep=,\n"Time","Flue"\n2026-01-14 08:00:00,150.5 °C\n2026-01-14 08:01:00,151.5 °C\n', "Flue", "°C"),
    "Grafana in rows": (
        "Series;Time;Value\nAir;1768377600000;null\nFlue;1768377600000;150.5\nFlue;1768377660000;151.5\n",
        *("Flue", None),
    ),
    "InfluxDB 1": (
        "name,tags,time,flue\nboiler,b=1,1768377600000000000,150.5\nboiler,b=1,1768377660000000000,151.5\n",
        *("flue", None),
    ),
    "InfluxDB 2": (
        "#group,false,false,true,false,false,true\n#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string\n"
        "#default,_result,,,,,\n,result,table,_start,_time,_value,_field\n"
        ",,0,2026-01-01T00:00:00Z,2026-01-14T08:00:00Z,20,air\n\n"
        "#group,false,false,true,true,false,false\n#datatype,string,long,string,string,dateTime:RFC3339,double\n"
        "#default,_result,,,,,\n,result,table,_field,host,_time,_value\n"
        ",,1,flue,pi,2026-01-14T08:00:00Z,150.5\n,,1,flue,pi,2026-01-14T08:01:00Z,151.5\n",
        *("flue", None),
    ),
    "rows told apart by a label": (
        "time,where,temp\n2026-01-14 08:00,Flue,150.5\n2026-01-14 08:00,Air,20\n"
        "2026-01-14 08:01,Flue,151.5\n2026-01-14 08:01,Air,20\n",
        *("Flue temp", None),
    ),
    "points with units": (
        "Timestamp,Point Name,Value,Unit\n2026-01-14 08:00,Flue,150.5,degF\n2026-01-14 08:00,Mode,auto,\n"
        "2026-01-14 08:01,Flue,151.5,degF\n",
        *("Flue", "degF"),
    ),
}
HOME_ASSISTANT = """entity_id,state,last_changed,current_temperature
binary_sensor.flame,on,2026-01-14T08:00:00.000Z
binary_sensor.flame,off,2026-01-14T08:03:00.000Z
climate.hall,heat,2026-01-14T08:00:00.000Z,19.5
sensor.flue,150.5,2026-01-14T08:00:00.000Z
sensor.flue,unavailable,2026-01-14T08:01:00.000Z
sensor.flue,151.5,2026-01-14T08:04:00.000Z
"""


@pytest.mark.parametrize("program", EXPORTS)
def test_export(tmp_path, program):
    content, name, unit = EXPORTS[program]
    table = read(tmp_path, content)
    assert table.times.to_list() == [utc("2026-01-14 08:00"), utc("2026-01-14 08:01")]
    column = table.column(name)
    assert (column.to_list(), table.units.get(column.name), codes(table)) == ([150.5, 151.5], unit, [])


def test_labview_lines_keep_their_numbers(tmp_path):
    content = LABVIEW + segment("08:00:00", "0\t1\n") + segment("08:01:00", "0\tbad\n")
    assert f'line {content.count(chr(10))} ("bad")' in read(tmp_path, content).findings[0].text


def test_home_assistant_values_hold_until_they_change(tmp_path):
    table = read(tmp_path, HOME_ASSISTANT)
    assert values(table) == {
        "binary_sensor.flame": [1, 1, 0, 0],
        "climate.hall": [None] * 4,
        "climate.hall current_temperature": [19.5] * 4,
        "sensor.flue": [150.5, None, None, 151.5],
    }
    assert (table.counts["binary_sensor.flame"], codes(table)) == (2, [])


def test_series_of_one_name_are_told_apart_by_their_tags(tmp_path):
    rows = "".join(f",,0,2026-01-14T08:00:00Z,{n},{field},site,B{n}\n" for n, field in enumerate(["o2", "o2", "co"]))
    table = read(tmp_path, ",result,table,_time,_value,_field,_measurement,boiler\n" + rows)
    assert values(table) == {"o2 B0": [0], "o2 B1": [1], "co": [2]}


REAL_FILES = Path(__file__).parents[4] / "shared" / "data"


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the real exports are not here")
@pytest.mark.parametrize(
    ("name", "rows", "start", "column", "first"),
    [
        ("benchlink.csv", 181, "2023-04-03 13:54:19.304", "101", 21.576),
        ("campbell-toa5.dat", 1151, "2019-05-26 12:00", "Temperature_Avg", -2.071),
        ("hobo.csv", 1000, "2017-01-13 01:00-08:00", "Temp", 31.44),
        ("home-assistant.csv", 1184, "2025-09-17 16:00", "sensor.washing_machine_power", 0.321),
        ("labview.lvm", 10, "2013-02-19 09:51:40.727189", "Response (Trigger)", 1.204792),
        ("pellet-bench-run.txt", 2891, "2022-10-20 09:31:51", "Gewicht", 335.69),
        ("pellet-controller-day.csv", 1438, "2025-01-02 00:03:05", "AT", 8.6),
    ],
)
def test_real_export(name, rows, start, column, first):
    table = read_table(REAL_FILES / name, LogSettings(date_order="dmy" if name == "benchlink.csv" else None), [column])
    assert (len(table.times), table.times[0], table.column(column)[0]) == (rows, utc(start), first)


SETTINGS = [{}, {}, {"timezone": "Europe/Berlin"}, {"decimal": ","}, {"date_order": "ymd"}, {"time": "Time"}]


@pytest.mark.parametrize("seed", range(8))
def test_a_damaged_file_is_read_or_refused(tmp_path, seed):
    chance = random.Random(seed)
    sources = [content for content, *_ in EXPORTS.values()] + [HOME_ASSISTANT, "Time;A\n0;1\n1,5;2\n", "t,A\n0:01,1\n"]
    readable = 0
    for _ in range(50):
        path = save(tmp_path, damage(chance.choice(sources).encode(), chance))
        with contextlib.suppress(InputError):
            table = read_table(path, LogSettings(**chance.choice(SETTINGS)))
            assert (table.times.diff().drop_nulls().to_physical() > 0).all()
            assert all(len(c) == len(table.times) and c.is_finite().all() for c in table.columns.values())
            readable += 1
    assert readable > 5
