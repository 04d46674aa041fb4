"""The source folder of RTS-GMLC."""
