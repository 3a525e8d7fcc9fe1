"""SIR and its relatives."""
