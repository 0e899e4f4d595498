"""Properties of water, glycol, steam and fuels."""
