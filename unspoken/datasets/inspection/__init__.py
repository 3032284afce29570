"""`unspoken inspect`: what recordings hold, and a guess at the settings that load them."""
