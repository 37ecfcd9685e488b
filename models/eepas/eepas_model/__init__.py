"""EEPAS, after Rhoades and Evison (2004)."""
