"""Small helpers that every floor of the edge builds on."""
