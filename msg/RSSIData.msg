# One WiFi scan. The fields are those of the 2019 package, so that its bags still play.
uint64 start_time_ns  # when the scan was taken, on the scanner's clock
string[] macs
RSSI[] rssi           # one entry for each of macs
