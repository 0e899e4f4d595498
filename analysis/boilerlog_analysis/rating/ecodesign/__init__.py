"""The seasonal efficiency, the limits and the label class of the EU's rules for boilers.

Gas and oil boilers fall under Regulations 813/2013 and 811/2013, and solid-fuel boilers under 2015/1189 and 2015/1187.
`load_points` rates and checks the two runs, `seasonal` combines them, `limits` compares, and `report` shows the result.
"""
