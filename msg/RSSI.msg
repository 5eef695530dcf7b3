# Readings of one access point, in dBm.
int8[] rssi
