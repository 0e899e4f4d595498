"""Fuel, heat and firing in each interval, with their uncertainty."""
