"""The energy balance: the one place where meters are chosen, and where fuel, heat and firing are worked out.

`intervals` screens the readings and gives the fuel, the heat and the firing between each two rows. `adding_up` sums
those into a `ledger` of quarter hours. `checks` sets the ledger's fuel against its heat and takes out what cannot be
true. `balance` runs these steps and gives the efficiency with its uncertainty, or withholds it.
"""
