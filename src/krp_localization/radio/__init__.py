"""The radio map: what each access point sounds like across the floor, and the likelihood of a scan."""
