<?xml version="1.0"?>
<!-- Notices a kidnapping and puts the localizer right. docs/reference/ros.md describes the arguments. -->
<launch>
  <arg name="config" default="default" doc="a YAML file's path, or a name in the package's config folder"/>
  <arg name="defaults" value="$(find krp_localization)/config/default.yaml"/>
  <arg name="config_file" value="$(eval config if config.startswith('/')
      else optenv('PWD') + '/' + config if '/' in config or '.' in config
      else find('krp_localization') + '/config/' + config + '.yaml')"/>
  <!-- An argument that is not given takes its value from the config file, because it decides which nodes start.
       roslaunch has no YAML reader for that, so this makes a dictionary of the file's `name: value` entries. -->
  <arg name="configured" value="$(eval {
      name.strip(' {\'&quot;\n'): dict(yes='true', on='true', no='false', off='false').get(value.lower(), value)
      for text in [open(config_file, encoding='utf-8-sig').read()]
      for entry in text.split(',' if text.lstrip().startswith('{') else '\n')
      for name, colon, rest in [entry.expandtabs().split(' #')[0].partition(':')]
      for value in [rest.strip(' }\'&quot;\n')] if colon})"/>

  <arg name="flag_simulation" default="false" doc="play a bag, by default the one that `make demo` leaves"/>
  <arg name="demo" value="$(find krp_localization)/demo"/>
  <arg name="bag_name" default="$(arg demo)/kidnaps.bag" doc="see playback.launch"/>
  <arg name="rate" default="1.0" doc="of the bag, times real time"/>
  <arg name="map" default="$(eval eval(configured).get('map_file', demo + '/map.yaml' if flag_simulation else ''))"
       doc="map or building YAML file; empty takes the map topic"/>
  <arg name="trained_model_path"
       default="$(eval eval(configured).get('trained_model_path', demo + '/model.npz' if flag_simulation else 'model'))"
       doc="a path, or a name in the package's data folder; `none` goes by the laser alone"/>
  <arg name="learn" default="$(eval eval(configured).get('learn', 'false'))"
       doc="learn the radio map while driving: true, or the folder to keep it in"/>
  <arg name="remember_pose" default="$(eval eval(configured).get('remember_pose', 'true'))"
       doc="start from the last trusted pose: true, false, or the file to keep it in"/>
  <arg name="localizer" default="$(eval eval(configured).get('localizer', 'mcl' if flag_simulation else 'external'))"
       doc="external, amcl, mcl or krp"/>
  <arg name="strategy" default="$(eval eval(configured).get('strategy', 'fused'))" doc="fused or mean_weight"/>
  <arg name="visualization" default="false" doc="open RViz"/>
  <arg name="find_changes" default="$(eval eval(configured).get('find_changes', visualization or learn not in ('', False)))"
       doc="publish map_changes"/>
  <arg name="navigation_guard" default="false" doc="hold move_base while the robot is lost"/>
  <arg name="twist_mux" default="false" doc="start twist_mux with config/twist_mux.yaml, and the guard"/>
  <arg name="look_around" default="$(eval eval(configured).get('look_around', 'false'))"
       doc="let a lost robot move to find itself; starts the guard, and needs robot_radius"/>
  <arg name="needs_radius" value="$(eval look_around and 'robot_radius' not in eval(configured))"/>
  <arg if="$(arg needs_radius)" name="robot_radius"/>
  <arg unless="$(arg needs_radius)" name="robot_radius" default="$(eval eval(configured).get('robot_radius', ''))"
       doc="metres from the base frame to the robot's farthest point"/>

  <arg name="with_model" value="$(eval trained_model_path not in ('', 'none') or learn not in ('', False))"/>
  <!-- The manual's method has no pose of its own, so there `krp` means the package's particle filter. -->
  <arg name="owner" value="$(eval 'mcl' if localizer == 'krp' and strategy == 'mean_weight' else localizer)"/>
  <!-- amcl and RViz take the scan topic only as a remapping, which roslaunch cannot read from a config file. -->
  <arg name="remap_scan"
       value="bash -c 'exec &quot;$0&quot; &quot;$@&quot; &quot;scan:=`rosparam get krp_localization_rssi/scan_topic`&quot;'"/>

  <!-- The nodes' matrices are small: more threads would only spin. -->
  <env name="OPENBLAS_NUM_THREADS" value="1"/>
  <env name="PYTHONUNBUFFERED" value="1"/>

  <!-- clear_params, because parameters outlive a launch on the robot's master. -->
  <node pkg="krp_localization" type="krp_localization_rssi" name="krp_localization_rssi" output="screen"
        clear_params="true" required="$(arg flag_simulation)" respawn="$(eval not flag_simulation)" respawn_delay="2">
    <rosparam file="$(arg defaults)"/>
    <rosparam file="$(arg config_file)"/>
    <param name="find_changes" value="$(arg find_changes)"/>
    <param name="remember_pose" type="str" value="$(arg remember_pose)"/>
    <param name="look_around" value="$(arg look_around)"/>
    <param if="$(eval arg('robot_radius') != '')" name="robot_radius" value="$(arg robot_radius)"/>
    <param name="strategy" value="$(arg strategy)"/>
    <param name="localizer" value="$(arg owner)"/>
    <param name="learn" type="str" value="$(arg learn)"/>
    <param name="map_file" type="str" value="$(arg map)"/>
  </node>

  <node if="$(arg with_model)"
        pkg="krp_localization" type="rssi_localization_server" name="rssi_localization_server" output="screen"
        clear_params="true" respawn="true" respawn_delay="2">
    <rosparam file="$(arg defaults)"/>
    <rosparam file="$(arg config_file)"/>
    <param name="trained_model_path" type="str" value="$(arg trained_model_path)"/>
    <param name="learn" type="str" value="$(arg learn)"/>
    <param name="map_file" type="str" value="$(arg map)"/>
  </node>

  <node if="$(eval owner == 'mcl')" pkg="krp_localization" type="mcl" name="mcl" output="screen"
        clear_params="true">
    <rosparam file="$(arg defaults)"/>
    <rosparam file="$(arg config_file)"/>
    <param name="map_file" type="str" value="$(arg map)"/>
  </node>

  <group if="$(eval owner == 'amcl')">
    <arg name="map_path" value="$(eval ('' if arg('map').startswith('/') else optenv('PWD') + '/') + arg('map'))"/>
    <!-- `find` gives the built script, which runs on the nodes' Python. rosrun would pass over that in build/. -->
    <arg name="on_first_floor" value="$(find krp_localization)/on_first_floor"/>
    <node if="$(eval arg('map') != '')" pkg="map_server" type="map_server" name="map_server"
          launch-prefix="&quot;$(arg on_first_floor)&quot;" args="&quot;$(arg map_path)&quot;"/>
    <node pkg="amcl" type="amcl" name="amcl" output="screen"
          clear_params="true" launch-prefix="$(arg remap_scan)">
      <rosparam file="$(find krp_localization)/config/amcl.yaml"/>
      <rosparam file="$(arg defaults)"/>
      <rosparam file="$(arg config_file)"/>
    </node>
  </group>

  <node if="$(eval navigation_guard or look_around or twist_mux)"
        pkg="krp_localization" type="navigation_guard" name="navigation_guard" output="screen"
        clear_params="true" respawn="true" respawn_delay="0.5">
    <param if="$(arg twist_mux)" name="stop_topic" value="stop_vel"/>
    <rosparam file="$(arg defaults)"/>
    <rosparam file="$(arg config_file)"/>
  </node>

  <node if="$(arg twist_mux)" pkg="twist_mux" type="twist_mux" name="twist_mux" output="screen"
        clear_params="true" respawn="true" respawn_delay="0.5">
    <rosparam file="$(find krp_localization)/config/twist_mux.yaml"/>
    <remap from="cmd_vel_out" to="cmd_vel"/>
  </node>

  <group if="$(arg visualization)">
    <node if="$(arg with_model)"
          pkg="krp_localization" type="prob_mesh_visualizer" name="prob_mesh_visualizer" output="screen"
          clear_params="true">
      <rosparam file="$(arg defaults)"/>
      <rosparam file="$(arg config_file)"/>
      <param name="trained_model_path" type="str" value="$(arg trained_model_path)"/>
      <param name="learn" type="str" value="$(arg learn)"/>
    </node>
    <node pkg="rviz" type="rviz" name="rviz" launch-prefix="$(arg remap_scan)"
          args="-d &quot;$(find krp_localization)/rviz/recovery.rviz&quot;"/>
  </group>

  <group if="$(arg flag_simulation)">
    <!-- What the localizer said at the time of recording is for comparison only. -->
    <remap from="/amcl_pose" to="reference_pose"/>
    <remap from="/particlecloud" to="/recorded/particlecloud"/>
    <remap from="/initialpose" to="/recorded/initialpose"/>
    <include file="$(find krp_localization)/launch/playback.launch">
      <arg name="bag_name" value="$(arg bag_name)"/>
      <arg name="rate" value="$(arg rate)"/>
      <!-- The first state goes out when the hot loops are compiled. -->
      <arg name="wait_for" value="localization_state"/>
      <arg name="required" value="$(eval not visualization)"/>
    </include>
  </group>
</launch>
