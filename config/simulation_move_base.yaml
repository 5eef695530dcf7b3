# move_base for the robot of simulation.launch, with its stock planners and recoveries.
controller_frequency: 10.0
planner_frequency: 1.0
oscillation_timeout: 10.0
oscillation_distance: 0.2
global_costmap:
  global_frame: map
  robot_base_frame: base_link
  robot_radius: 0.28
  update_frequency: 2.0
  transform_tolerance: 1.0
  plugins:
    - {name: static_layer, type: "costmap_2d::StaticLayer"}
    - {name: obstacles, type: "costmap_2d::ObstacleLayer"}
    - {name: inflation, type: "costmap_2d::InflationLayer"}
  obstacles: &obstacles
    observation_sources: laser
    laser: {data_type: LaserScan, topic: scan, marking: true, clearing: true, inf_is_valid: true}
  inflation: {inflation_radius: 0.8, cost_scaling_factor: 3.0}
local_costmap:
  global_frame: odom
  robot_base_frame: base_link
  robot_radius: 0.28
  update_frequency: 5.0
  transform_tolerance: 1.0
  rolling_window: true
  width: 4
  height: 4
  resolution: 0.05
  plugins:
    - {name: obstacles, type: "costmap_2d::ObstacleLayer"}
    - {name: inflation, type: "costmap_2d::InflationLayer"}
  obstacles: *obstacles
  inflation: {inflation_radius: 0.5, cost_scaling_factor: 5.0}
NavfnROS:
  allow_unknown: false
  default_tolerance: 0.3
TrajectoryPlannerROS:
  holonomic_robot: false
  max_vel_x: 0.5
  min_vel_x: 0.1
  vx_samples: 4
  vtheta_samples: 12
  sim_time: 1.2
  sim_granularity: 0.05
  meter_scoring: true
  path_distance_bias: 1.0
  goal_distance_bias: 0.8
  occdist_scale: 0.002  # any more keeps the robot from a goal beside a wall
  xy_goal_tolerance: 0.3
  yaw_goal_tolerance: 0.3
  latch_xy_goal_tolerance: true
  escape_vel: -0.01  # next to none, because the laser does not see behind the robot
