"""The energy balance: the one place where meters are chosen, and where fuel, heat and firing are worked out.

`intervals` screens the readings and gives the fuel, the heat and the firing between each two rows. `adding_up` sums
those into a `ledger` of quarter hours. `checks` sets the ledger's fuel against its heat and takes out what cannot be
true. `balance` runs these steps and gives the efficiency with its uncertainty, or withholds it.
"""

from boilerlog_analysis.energy.balance import EnergyBalance as EnergyBalance
from boilerlog_analysis.energy.balance import balance_of as balance_of
from boilerlog_analysis.energy.balance import energy_balance as energy_balance
from boilerlog_analysis.energy.intervals import Intervals as Intervals
from boilerlog_analysis.energy.intervals import heat_needs as heat_needs
from boilerlog_analysis.energy.ledger import Ledger as Ledger
from boilerlog_analysis.energy.ledger import Total as Total
from boilerlog_analysis.energy.metering import FUEL_CHANNELS as FUEL_CHANNELS
from boilerlog_analysis.energy.metering import HEAT_CHANNELS as HEAT_CHANNELS
from boilerlog_analysis.energy.metering import WATER_CHANNELS as WATER_CHANNELS
from boilerlog_analysis.energy.metering import amounts as amounts
from boilerlog_analysis.energy.plant_readings import as_plant as as_plant
from boilerlog_analysis.energy.rejections import HEAT_INPUT as HEAT_INPUT
from boilerlog_analysis.energy.rejections import HEAT_OUTPUT as HEAT_OUTPUT
from boilerlog_analysis.energy.rejections import Rejection as Rejection
from boilerlog_analysis.energy.rejections import rejections_among as rejections_among
from boilerlog_analysis.energy.rejections import rejections_in as rejections_in
from boilerlog_analysis.energy.signals import Signal as Signal
from boilerlog_analysis.energy.signals import screened as screened
from boilerlog_analysis.energy.signals import signals_of as signals_of
from boilerlog_analysis.energy.surroundings import balance_of_period as balance_of_period
from boilerlog_analysis.energy.uncertainty import Budget as Budget
from boilerlog_analysis.energy.uncertainty import Contribution as Contribution
from boilerlog_analysis.screening.ranges import possible_range as possible_range
from boilerlog_analysis.screening.rules import RULES as RULES
