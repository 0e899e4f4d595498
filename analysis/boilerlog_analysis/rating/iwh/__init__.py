"""The tests of an indirect-fired water heater.

`friction_loss` is the one that the standard's supplement specifies. `tank` and `draws` add volume, standby loss and
draws as plain energy balances, and `report_sheet` lays all of them out as form IWH-R-1.
"""
