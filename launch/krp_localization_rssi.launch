<?xml version="1.0"?>
<!-- Notices a kidnapping and puts the localizer right. docs/reference/ros.md describes the arguments. -->
<launch>
  <arg name="flag_simulation" default="false" doc="play a bag, by default the one that `make demo` leaves"/>
  <arg name="demo" value="$(find krp_localization)/demo"/>
  <arg name="bag_name" default="$(arg demo)/kidnaps.bag" doc="see playback.launch"/>
  <arg name="rate" default="1.0" doc="of the bag, times real time"/>
  <arg name="map" default="$(eval demo + '/map.yaml' if flag_simulation else '')" doc="map or building YAML file; empty takes the map topic"/>
  <arg name="trained_model_path" default="$(eval demo + '/model.npz' if flag_simulation else 'model')"
       doc="a path, or a name in the package's data folder; `none` goes by the laser alone"/>
  <arg name="learn" default="false" doc="learn the radio map while driving: true, or the folder to keep it in"/>
  <arg name="localizer" default="$(eval 'mcl' if flag_simulation else 'external')" doc="external, amcl, mcl or krp"/>
  <arg name="strategy" default="fused" doc="fused or mean_weight"/>
  <arg name="config" default="default" doc="a YAML file's path, or a name in the package's config folder"/>
  <arg name="visualization" default="false" doc="open RViz"/>
  <arg name="find_changes" default="$(eval visualization or learn not in ('', False))" doc="publish map_changes"/>
  <arg name="navigation_guard" default="false" doc="hold move_base while the robot is lost"/>

  <arg name="with_model" value="$(eval trained_model_path not in ('', 'none') or learn not in ('', False))"/>
  <arg name="defaults" value="$(find krp_localization)/config/default.yaml"/>
  <arg name="config_file" value="$(eval config if config.startswith('/')
      else optenv('PWD') + '/' + config if '/' in config or '.' in config
      else find('krp_localization') + '/config/' + config + '.yaml')"/>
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
        clear_params="true" required="$(arg flag_simulation)">
    <param name="find_changes" value="$(arg find_changes)"/>
    <rosparam file="$(arg defaults)"/>
    <rosparam file="$(arg config_file)"/>
    <param name="strategy" value="$(arg strategy)"/>
    <param name="localizer" value="$(arg owner)"/>
    <param name="learn" type="str" value="$(arg learn)"/>
    <param name="map_file" type="str" value="$(arg map)"/>
  </node>

  <node if="$(arg with_model)"
        pkg="krp_localization" type="rssi_localization_server" name="rssi_localization_server" output="screen"
        clear_params="true">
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
    <node if="$(eval arg('map') != '')" pkg="map_server" type="map_server" name="map_server"
          launch-prefix="rosrun krp_localization on_first_floor" args="&quot;$(arg map_path)&quot;"/>
    <node pkg="amcl" type="amcl" name="amcl" output="screen"
          clear_params="true" launch-prefix="$(arg remap_scan)">
      <rosparam file="$(find krp_localization)/config/amcl.yaml"/>
      <rosparam file="$(arg defaults)"/>
      <rosparam file="$(arg config_file)"/>
    </node>
  </group>

  <node if="$(arg navigation_guard)" pkg="krp_localization" type="navigation_guard" name="navigation_guard" output="screen"
        clear_params="true" respawn="true" respawn_delay="1">
    <rosparam file="$(arg defaults)"/>
    <rosparam file="$(arg config_file)"/>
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
