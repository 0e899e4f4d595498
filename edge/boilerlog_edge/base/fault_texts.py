"""A sensor's fault code in words, which a node has no heap to spare for."""

from boilerlog_node import faults

_TEXTS = {
    faults.NO_CHIP: "the chip does not answer",
    faults.OPEN: "open circuit",
    faults.SHORT: "short circuit",
    faults.VOLTAGE: "a stray voltage on the leads",
    faults.OUT_OF_RANGE: "outside the sensor's range",
    faults.COLD_JUNCTION: "the thermocouple's chip is too hot or too cold",
    faults.WIRING: "a lead is loose or on the wrong terminal",
    faults.NOT_READY: "no conversion finished in time",
    faults.GARBLED: "the answer failed its checksum",
    faults.POWER_LOST: "the sensor lost its power",
    faults.NO_ANSWER: "the device is silent",
    faults.NO_VALUE: "the device says that it has no reading",
    faults.REFUSED: "the device refuses to read this address",
    faults.UNREADABLE: "the device's message cannot be read",
}


def describe_fault(code: int) -> str:
    status, kind = divmod(code, 0x100)
    text = _TEXTS.get(kind, f"fault {kind}")
    return f"{text} (status 0x{status:02X})" if status else text
