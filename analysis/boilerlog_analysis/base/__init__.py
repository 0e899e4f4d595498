"""What every floor builds on: units, channels, arrays, files and the parts of a settings section."""
