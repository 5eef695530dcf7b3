# For the stock amcl of localizer:=amcl. A config file overrides these.
use_map_topic: true  # follow a new map, as the other nodes do
min_particles: 500
max_particles: 5000
laser_max_beams: 60
update_min_d: 0.1  # m
update_min_a: 0.1  # rad
resample_interval: 1
# amcl's own recovery scatters random particles, which can pull a right pose away.
recovery_alpha_slow: 0.0
recovery_alpha_fast: 0.0
# Variances, for the "-corrected" odometry models.
odom_alpha1: 0.1
odom_alpha2: 0.1
odom_alpha3: 0.1
odom_alpha4: 0.05
odom_alpha5: 0.1
