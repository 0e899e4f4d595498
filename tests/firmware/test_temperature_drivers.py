"""Our drivers on the emulated chips, with Adafruit's drivers and the published tables as second opinions."""

from types import SimpleNamespace

import adafruit_max31856
import adafruit_max31865
import pytest

from boilerlog_edge.base.fault_texts import describe_fault
from boilerlog_hil.board import chips, onewire_bus
from boilerlog_node import faults
from boilerlog_node.drivers.ds18b20 import Ds18b20
from boilerlog_node.drivers.max31856 import Max31856
from boilerlog_node.drivers.max31865 import CONVERT_MS, SETTLE_MS, Max31865


class Rig:
    """One chip on a bus, with a clock and a temperature that the test sets."""

    def __init__(self, kind, celsius=20.0, *, bus=None, **options):
        self.elapsed_ms = 0
        self.feels = round(celsius * 1000)
        self.chip = kind(self, lambda: self.feels, **options)
        self.bus = bus or chips.SpiBus()
        self.select = self.bus.select_pin(self.chip)

    def sleep(self, seconds):
        self.elapsed_ms += round(seconds * 1000)

    def read(self, driver):
        """The next reading in °C, or the kind of its fault."""
        if isinstance(driver, Max31865):
            driver.warm()
            self.elapsed_ms += SETTLE_MS
            driver.convert()
            self.elapsed_ms += CONVERT_MS
            driver.finish()
        self.elapsed_ms += 1000
        value = driver.read()
        return describe_fault(driver.fault & 0xFF) if driver.fault else value / 1000

    def circuitpython(self):
        """The bus and the chip select as CircuitPython's busio and digitalio offer them."""
        rig = self

        class Select:
            value = property(fset=lambda _, level: rig.select(level))

            def switch_to_output(self, value):
                rig.select(value)

        def readinto(buffer, end=None):
            answer = bytearray(len(buffer[:end]))
            rig.bus.write_readinto(bytes(len(answer)), answer)
            buffer[: len(answer)] = answer

        return SimpleNamespace(
            try_lock=lambda: True,
            unlock=lambda: None,
            configure=lambda baudrate, polarity, phase: setattr(rig.bus, "phase", phase),
            write=lambda buffer, end=None: rig.bus.write(buffer[:end]),
            readinto=readinto,
        ), Select()


def fault(kind):
    return describe_fault(kind)


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize(
    ("letter", "celsius"),
    [
        *(("K", celsius) for celsius in (-199.9, -25.3, -0.01, 0.0, 0.01, 63.71, 1371.0)),
        *zip("BEJNRST", (1800.5, -150.2, 760.0, -3.5, 1500.25, -40.0, 399.9), strict=True),
    ],
)
def test_thermocouple_reads_as_adafruit_does(letter, celsius, mains, monkeypatch):
    ours, theirs = (Rig(chips.Max31856, celsius, letter=letter) for _ in range(2))
    monkeypatch.setattr(adafruit_max31856, "sleep", theirs.sleep)
    other = adafruit_max31856.MAX31856(*theirs.circuitpython(), getattr(adafruit_max31856.ThermocoupleType, letter))
    reading = ours.read(Max31856(ours.bus, ours.select, letter, mains))
    assert reading == pytest.approx(other.temperature, abs=0.001)
    assert reading == pytest.approx(celsius, abs=0.005)
    assert other.reference_temperature == 24.0
    # Adafruit's driver also says what ours wrote into the chip.
    other._device = adafruit_max31856.SPIDevice(*ours.circuitpython(), phase=1)
    assert (other.noise_rejection, other.averaging) == (mains, 4)


@pytest.mark.parametrize(("at_zero", "resistor"), [(100, 430), (1000, 4300), (100, 400)])
@pytest.mark.parametrize("celsius", [-60.0, -12.3, -0.1, 0.0, 21.11, 82.22, 300.0, 600.0])
def test_rtd_reads_as_adafruit_does(celsius, at_zero, resistor, monkeypatch):
    ours, theirs = (Rig(chips.Max31865, celsius, reference=resistor / at_zero) for _ in range(2))
    monkeypatch.setattr(adafruit_max31865, "time", theirs)
    other = adafruit_max31865.MAX31865(*theirs.circuitpython(), rtd_nominal=at_zero, ref_resistor=resistor, wires=3)
    reading = ours.read(Max31865(ours.bus, ours.select, resistor * 1_000_000 // at_zero, wires=3))
    assert reading == pytest.approx(other.temperature, abs=0.004)
    assert reading == pytest.approx(celsius, abs=0.023)


@pytest.mark.parametrize(("ohms", "celsius"), [(80.31, -50), (100.00, 0), (138.51, 100), (247.09, 400)])
def test_rtd_follows_the_table_of_iec_60751(ohms, celsius):
    rig = Rig(chips.Max31865)
    rig.chip._code = lambda _: round(ohms / 430 * 32768)
    assert rig.read(Max31865(rig.bus, rig.select)) == pytest.approx(celsius, abs=0.035)


class TestAgainstLinux:
    """The registers, bits and waits are those of the kernel's max31856.c, max31865.c and w1_therm.c."""

    @pytest.mark.parametrize("celsius", [-199.9, -40.25, -0.01, 0, 0.01, 1371.9])
    def test_a_thermocouple(self, celsius):
        rig = Rig(chips.Max31856, celsius)
        ours, registers = rig.read(Max31856(rig.bus, rig.select, "K", 50)), rig.chip.registers
        steps = int.from_bytes(registers[0x0C:0x0F], "big", signed=True) >> 5
        assert ours == pytest.approx(steps * 0.0078125, abs=0.001) and ours == pytest.approx(celsius, abs=0.005)
        one_shot, test_for_open, filter_50_hz = 1 << 6, 1 << 4, 1 << 0
        assert registers[0x00] == one_shot | test_for_open | filter_50_hz
        assert ("BEJKNRST"[registers[0x01] & 0x0F], 1 << (registers[0x01] >> 4)) == ("K", 4)

    @pytest.mark.parametrize(
        ("kind", "driver", "feels", "status"),
        [
            (chips.Max31856, Max31856, chips.OPEN, 1 << 0),
            (chips.Max31856, Max31856, chips.STRAY_VOLTAGE, 1 << 1),
            (chips.Max31865, Max31865, chips.STRAY_VOLTAGE, 1 << 2),
        ],
    )
    def test_the_fault_bits(self, kind, driver, feels, status):
        rig = Rig(kind)
        rig.feels = feels
        rig.read(sensor := driver(rig.bus, rig.select))
        assert sensor.fault >> 8 == status

    def test_an_rtd_is_set_up_alike_and_given_at_least_as_long(self):
        rig = Rig(chips.Max31865)
        sensor = Max31865(rig.bus, rig.select, wires=3, mains_hz=50)
        assert sensor.warm() >= 11 and sensor.convert() >= 63
        bias, one_shot, three_wires, filter_50_hz = 1 << 7, 1 << 5, 1 << 4, 1 << 0
        assert rig.chip.registers[0x00] == bias | one_shot | three_wires | filter_50_hz

    def test_every_value_of_a_ds18b20(self):
        rig = SimpleNamespace(elapsed_ms=0, feels=0)
        bus, chip = onewire_bus.OneWireBus(), onewire_bus.Ds18b20(rig, lambda: rig.feels)
        bus.sensors.append(chip)
        for steps in range(-55 * 16, 125 * 16 + 1):
            rig.feels = steps * 1000 // 16
            sensor = Ds18b20(bus)
            rig.elapsed_ms += 750
            assert int.from_bytes(chip.scratchpad()[:2], "little", signed=True) == steps
            assert abs(sensor.read() - steps * 1000 / 16) < 1 and not sensor.fault
            rig.elapsed_ms += 750


@pytest.mark.parametrize(("kind", "driver"), [(chips.Max31856, Max31856), (chips.Max31865, Max31865)])
class TestBothConverters:
    @pytest.mark.parametrize("idle", [0x00, 0xFF])
    def test_a_missing_chip_is_a_fault_until_it_is_plugged_in(self, kind, driver, idle):
        rig = Rig(kind, bus=chips.SpiBus(idle=idle))
        rig.feels = chips.UNPLUGGED
        sensor = driver(rig.bus, rig.select)
        assert rig.read(sensor) == fault(faults.NO_CHIP)
        rig.feels = 55_000
        assert [rig.read(sensor) for _ in range(2)] == [fault(faults.NO_CHIP), pytest.approx(55, abs=0.02)]

    def test_the_wrong_spi_mode_is_a_fault(self, kind, driver):
        rig = Rig(kind, bus=chips.SpiBus(phase=0))
        assert rig.read(driver(rig.bus, rig.select)) == fault(faults.NO_CHIP)

    def test_a_chip_that_lost_power_is_set_up_again(self, kind, driver):
        rig = Rig(kind)
        sensor = driver(rig.bus, rig.select)
        rig.chip.power_up()
        assert [rig.read(sensor) for _ in range(2)] == [fault(faults.NO_CHIP), pytest.approx(20, abs=0.02)]

    def test_a_read_that_comes_too_soon_neither_waits_nor_gives_a_number(self, kind, driver):
        rig = Rig(kind)
        sensor = driver(rig.bus, rig.select)
        sensor.read()
        assert sensor.fault == faults.NOT_READY


@pytest.mark.parametrize(
    ("kind", "driver", "feels", "expected"),
    [
        (chips.Max31856, Max31856, chips.OPEN, faults.OPEN | 0x01 << 8),
        (chips.Max31856, Max31856, chips.STRAY_VOLTAGE, faults.VOLTAGE | 0x02 << 8),
        (chips.Max31856, Max31856, 1_500_000, faults.OUT_OF_RANGE | 0x40 << 8),
        (chips.Max31865, Max31865, chips.OPEN, faults.OPEN | 0xA0 << 8),
        (chips.Max31865, Max31865, chips.SHORTED, faults.SHORT | 0x40 << 8),
        (chips.Max31865, Max31865, chips.LOOSE_LEAD, faults.WIRING | 0x08 << 8),
        (chips.Max31865, Max31865, chips.STRAY_VOLTAGE, faults.VOLTAGE | 0x04 << 8),
    ],
)
def test_a_probe_fault_comes_with_the_status_byte_and_goes_when_mended(kind, driver, feels, expected):
    rig = Rig(kind)
    rig.feels = feels
    sensor = driver(rig.bus, rig.select)
    rig.read(sensor)
    assert sensor.fault == expected
    rig.feels = 70_000
    assert [rig.read(sensor) for _ in range(2)][1] == pytest.approx(70, abs=0.02)


def test_an_overheated_cold_junction_is_a_fault():
    rig = Rig(chips.Max31856)
    rig.chip.cold_junction = 126_000
    assert rig.read(Max31856(rig.bus, rig.select)) == fault(faults.COLD_JUNCTION)


def test_the_bias_heats_an_rtd_for_under_a_tenth_of_the_time():
    rig = Rig(chips.Max31865)
    sensor = Max31865(rig.bus, rig.select)
    for _ in range(10):
        rig.read(sensor)
    assert 0 < rig.chip.bias_ms < 1000


def one_wire(*sensors):
    bus = onewire_bus.OneWireBus()
    rigs = [Rig(onewire_bus.Ds18b20, celsius, address=address) for celsius, address in sensors]
    bus.sensors += [rig.chip for rig in rigs]
    return bus, rigs


def test_the_1_wire_checksum_matches_the_makers_example():
    # Maxim application note 27.
    assert onewire_bus.crc8(bytes.fromhex("021cb801000000")) == 0xA2


@pytest.mark.parametrize(
    ("celsius", "register"), [(125, 0x07D0), (85, 0x0550), (25.0625, 0x0191), (-0.5, 0xFFF8), (-25.0625, 0xFE6F)]
)
def test_ds18b20_follows_its_data_sheet(celsius, register):
    bus, [rig] = one_wire((celsius, b""))
    assert rig.read(Ds18b20(bus)) == pytest.approx(celsius, abs=0.001)
    assert rig.chip.scratchpad()[:2] == register.to_bytes(2, "little")


def test_ds18b20s_share_a_pin_by_address():
    first, second, absent = (bytes([0x28, number, 0, 0, 0, 0, 0, 0]) for number in range(3))
    bus, rigs = one_wire((10, first), (61.5, second))
    sensors = [Ds18b20(bus, address) for address in (first, second, absent, b"")]
    readings = [rigs[number % 2].read(sensor) for number, sensor in enumerate(sensors)]
    assert readings == [10, 61.5, fault(faults.NO_CHIP), fault(faults.GARBLED)]


@pytest.mark.parametrize(
    ("feels", "kind"),
    [(chips.OPEN, faults.NO_CHIP), (chips.SHORTED, faults.GARBLED), (chips.STRAY_VOLTAGE, faults.GARBLED)],
)
def test_ds18b20_faults(feels, kind):
    bus, [rig] = one_wire((20, b""))
    sensor = Ds18b20(bus)
    rig.feels = feels
    assert rig.read(sensor) == fault(kind)


def test_ds18b20_power_up_value_is_not_85_degrees():
    bus, [rig] = one_wire((20, b""))
    sensor = Ds18b20(bus)
    rig.chip.power_up()
    assert [rig.read(sensor) for _ in range(2)] == [fault(faults.POWER_LOST), 20]
