"""A boiler on bacpypes3's own server, on loopback. That server lacks ReadRange, which is added here."""

import asyncio
import socket
import threading
import tomllib
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from bacpypes3.apdu import ReadRangeACK
from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.basetypes import DateTime, DeviceObjectPropertyReference, LogRecord, LogRecordLogDatum, Scale
from bacpypes3.comm import bind
from bacpypes3.constructeddata import Any, ListOf
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.device import DeviceObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.object import AccumulatorObject, AnalogInputObject, BinaryValueObject, TrendLogObject
from bacpypes3.object import MultiStateValueObject as States
from bacpypes3.pdu import Address, IPv4Address, LocalBroadcast
from bacpypes3.vlan import Network, Node

from boilerlog_edge.base.samples import SECOND, to_micros
from boilerlog_edge.devices import bacnet
from boilerlog_edge.devices.probing.found import device_of
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store import Store, records
from boilerlog_hil.servers import wait_until
from boilerlog_node import faults
from support.collecting import boiler_file, collecting
from support.device_rows import stored
from support.frames import KEY, START

FINE, ALARM, FAULT = [0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0]
READINGS = {"supply_temp_c": 80, "return_temp_c": 60, "flue_temp_c": None, "burner_on": 1, "fuel_total_m3": 12.5}


class Boiler(NormalApplication):
    log = ()

    async def do_ReadRangeRequest(self, apdu):
        span = apdu.range.byPosition
        items = self.log[max(0, span.referenceIndex + span.count) : span.referenceIndex][-10:]  # What fits an answer.
        answer = ReadRangeACK(context=apdu, objectIdentifier=apdu.objectIdentifier, propertyIdentifier="log-buffer")
        answer.resultFlags, answer.itemCount, answer.itemData = [0, 0, 0], len(items), Any(ListOf(LogRecord)(items))
        await self.response(answer)


def points(logged):
    def analog(number, name, value, units, flags=FINE):
        keys = {"objectName": name, "presentValue": value, "units": units, "statusFlags": flags}
        return AnalogInputObject(objectIdentifier=("analog-input", number), **keys)

    source = DeviceObjectPropertyReference(objectIdentifier="analog-input,2", propertyIdentifier="present-value")
    gas = {"presentValue": 1250, "scale": Scale(integerScale=-2), "units": "cubic-meters", "statusFlags": FINE}
    return [
        analog(1, "Outlet Temp Setpoint", 185, "degrees-fahrenheit"),
        analog(2, "Outlet Temp", 176, "degrees-fahrenheit", ALARM),
        analog(3, "InletTemp", 60, "degrees-celsius"),
        analog(4, "Flue_Temp", 0, "degrees-celsius", FAULT),
        analog(5, "Supply fan", 3000, "revolutions-per-minute"),
        BinaryValueObject(objectIdentifier="binary-value,1", objectName="Flame", presentValue=1, statusFlags=FINE),
        States(objectIdentifier="multi-state-value,1", objectName="State", presentValue=4, statusFlags=FINE),
        AccumulatorObject(objectIdentifier="accumulator,1", objectName="Gas meter", **gas),
        TrendLogObject(
            objectIdentifier="trend-log,7", objectName="L", logDeviceObjectProperty=source, recordCount=logged
        ),
    ]


@contextmanager
def serving(clock=None, log=(), behind_router=False):
    """Gives the UDP port. The device's clock stands at `clock`."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    shown = DateTime(clock or datetime(2026, 1, 1))

    class Device(DeviceObject):
        localDate, localTime = property(lambda _: shown.date), property(lambda _: shown.time)

    async def start():
        device = Device(objectIdentifier="device,1001", objectName="Boiler 1")
        own = DeviceObject(objectIdentifier="device,1", objectName="Router") if behind_router else device
        app = boiler = Boiler(own, IPv4Address(f"127.0.0.1/32:{port}"))
        if behind_router:
            trunk, boiler = Network(broadcast_address=LocalBroadcast()), Application()
            boiler.asap, boiler.nsap = (
                ApplicationServiceAccessPoint(device, boiler.device_info_cache),
                NetworkServiceAccessPoint(),
            )
            bind(NetworkServiceElement(), boiler.nsap)
            bind(boiler, boiler.asap, boiler.nsap)
            boiler.nsap.bind(Node(Address(12), trunk), address=Address(12))
            boiler.add_object(device)
            app.nsap.adapters[1] = app.nsap.adapters.pop(None)
            app.nsap.adapters[1].adapterNet = 1
            app.nsap.bind(Node(Address(1), trunk), net=2001, address=Address(1))
        app.log = list(log)
        for each in points(len(log)):
            boiler.add_object(each)
        await app.normal.server._local_transport_ready.wait()
        return app

    loop = asyncio.new_event_loop()
    app = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield port
    finally:
        loop.call_soon_threadsafe(app.close)
        loop.call_soon_threadsafe(loop.call_soon, loop.stop)
        thread.join()
        loop.close()


def logged(shown, flags=FINE, **datum):
    return LogRecord(timestamp=DateTime(shown), logDatum=LogRecordLogDatum(**datum), statusFlags=flags)


@pytest.mark.parametrize("route", ["", "?network=2001&mac=12"])
def test_probe_reads_values_with_their_units_and_flags(boilerlog, route):
    with serving(behind_router=bool(route)) as port:
        found = boilerlog("probe", f"bacnet://127.0.0.1:{port}{route}", "--json")
    assert found["readings"] == pytest.approx(READINGS)
    assert len(found["devices"][0]["points"]) == 8
    channels = tomllib.loads(found["entry"])["devices"]["bacnet"]["channels"]
    assert channels["supply_temp"] == {"object": "analog-input:2", "trend_log": 7}


def test_discovery_finds_the_device_at_the_address_that_is_asked(boilerlog):
    with serving() as port:
        found = boilerlog("probe", f"bacnet://127.0.0.1:{port}", "--discover", "--wait", 2, "--json")
    assert [device["description"] for device in found["devices"]] == [f"bacnet://127.0.0.1:{port}?device=1001"]
    boilerlog("probe", f"bacnet://127.0.0.1:{port}?timeout=0.1s", status=2)


def test_our_outage_is_filled_from_the_trend_log_of_a_device_whose_clock_is_wrong(tmp_path):
    clock, began = datetime(2019, 6, 1, 12), records.now()
    log = [logged(clock - timedelta(minutes=age), realValue=32 + 1.8 * age) for age in range(60, 0, -1)]
    log[-5] = logged(clock - timedelta(minutes=5), FAULT, realValue=0)
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        store.append(KEY, {"time": np.array([began - 2430 * SECOND]), "supply_temp": np.array([99.0])})
    with serving(clock, log) as port:
        devices = f"""
            [devices.boiler]
            type = "bacnet"
            host = "127.0.0.1"
            port = {port}
            device = 1001
            channels.supply_temp = {{ object = "analog-input:2", trend_log = 7 }}
            channels.return_temp = {{ object = "analog-input:3", trend_log = 7 }}
            channels.burner_on = {{ object = "multi-state-value:1", on = [3, 4] }}
            channels.o2 = {{ object = "analog-input:99" }}
            channels.flue_temp = {{ object = "analog-input:5" }}
        """
        with collecting(boiler_file(tmp_path, devices)) as collector:
            store = collector.store
            wait_until(lambda: stored(store, "burner_on"), "a reading")
            ages = [age for age in range(40, 0, -1) if age != 5]
            assert stored(store, "supply_temp") == pytest.approx([99, *ages, 80], abs=1e-4)
            assert store.read(KEY)["time"][1] == pytest.approx(began - 2400 * SECOND, abs=25 * SECOND)
            assert stored(store, "return_temp") == [60], "the log is of another object"
            assert stored(store, "burner_on") == [1]
            codes = [stored(store, f"{channel}_fault") for channel in ("supply_temp", "o2", "flue_temp")]
            assert codes == [[2 << 8 | faults.NO_VALUE], [faults.REFUSED], [faults.UNREADABLE]]


def test_records_are_dated_through_the_repeated_hour_and_not_past_a_change_of_the_clock(monkeypatch):
    zone, now = ZoneInfo("Europe/Berlin"), datetime(2026, 10, 25, 3, tzinfo=UTC)
    times = [now - timedelta(minutes=30 * step) for step in range(9, 0, -1)]
    log = [logged(time.astimezone(zone), realValue=100) for time in times]
    log[1] = logged(times[1].astimezone(zone), timeChange=-7200)
    monkeypatch.setattr(records, "now", lambda: to_micros(now))
    channels = {"supply_temp": {"object": "analog-input:2", "trend_log": 7}}
    dated = []
    with serving(now.astimezone(zone), log) as port:
        device = device_of({"type": "bacnet", "host": "127.0.0.1", "port": port, "device": 1001, "channels": channels})
        with closing(bacnet.Client(device)) as client, pytest.raises(bacnet.RefusalError):
            dated.extend(at for at, _ in client.trend(device.channels["supply_temp"], 0, zone))
    assert dated == [to_micros(time) for time in times[:1:-1]]


def test_the_slower_records_of_a_trend_log_leave_no_gap_in_the_readings(tmp_path):
    polled = np.concatenate([np.arange(0, 300), np.arange(600, 900)])
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        for late, channel in enumerate(["supply_temp", "return_temp"]):
            times = np.union1d(polled * 60, np.arange(300, 600, 15) * 60 + late)
            store.append(KEY, {"time": (START + times) * SECOND, channel: times / 1000, "spot": np.ones(len(times))})
    readings = read_readings(boiler_file(tmp_path))
    assert len(readings) == 620
    assert readings["supply_temp"] == pytest.approx(readings["return_temp"])
