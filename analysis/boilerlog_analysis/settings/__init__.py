"""The sections of a boiler file that several commands share, and what all sections are built from."""
