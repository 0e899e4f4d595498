boiler,boiler=B\,2,site=Labor\ Süd supply_temp=60.12,fuel_total=0.25,span=10.0,boot=281474976710655.0,fuel_total_unit=1.0 1767225610000000
boiler,boiler=B\,2,site=Labor\ Süd fuel_total=0.5,span=10.0,boot=281474976710655.0,fuel_total_unit=1.0,supply_temp_fault=258.0 1767225620000000
boiler,boiler=B\,2,site=Labor\ Süd supply_temp=61.5,fuel_total=2.0,span=60.0,boot=281474976710655.0,fuel_total_unit=1.0,coarsened=6.0,estimated=1.0 1767225680000000
boiler,boiler=B\,2,site=Labor\ Süd o2=0.035,spot=1.0 1767225690000000
boiler,boiler=B\,2,site=Labor\ Süd supply_temp=62.0,imported=2.0 1767225700000000
