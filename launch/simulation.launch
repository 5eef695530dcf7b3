<?xml version="1.0"?>
<!-- A simulated robot that looks around when it is lost. docs/guides/simulation.md describes it. -->
<launch>
  <arg name="map" default="$(find krp_localization)/demo/map.yaml" doc="by default the office that `make demo` leaves"/>
  <arg name="trained_model_path" default="$(eval find('krp_localization') + '/demo/model.npz'
      if arg('map') == find('krp_localization') + '/demo/map.yaml' else 'none')"/>
  <arg name="simulator_config" default="" doc="a YAML file with the parameters of simulated_robot"/>
  <arg name="config" default="default" doc="for the other nodes; the arguments of this file override it"/>
  <arg name="remember_pose" default="false" doc="a file; the default one is the real robot's"/>
  <arg name="look_around" default="true"/>
  <arg name="robot_radius" default="0.25"/>
  <arg name="visualization" default="$(eval optenv('DISPLAY') != '')" doc="open RViz"/>

  <!-- `find` raises for a missing package, and only a statement can catch that. -->
  <arg name="installed" value="$(eval (lambda names: exec(
      'for name in wanted:\n try: find(name); found.append(name)\n except Exception: pass', names) or names['found'])(
      dict(find=find, found=[], wanted=['amcl', 'map_server', 'move_base', 'twist_mux'])))"/>
  <arg name="localizer" default="$(eval 'amcl' if 'amcl' in installed and 'map_server' in installed else 'mcl')"/>
  <arg name="move_base" default="$(eval 'move_base' in installed)"/>
  <arg name="twist_mux" default="$(eval 'twist_mux' in installed)"/>

  <env name="OPENBLAS_NUM_THREADS" value="1"/>
  <param name="/use_sim_time" value="false"/>

  <node pkg="krp_localization" type="simulated_robot" name="simulated_robot" output="screen"
        clear_params="true" required="true">
    <rosparam if="$(eval simulator_config != '')" file="$(arg simulator_config)"/>
    <param name="map_file" type="str" value="$(arg map)"/>
    <param name="radius" value="$(arg robot_radius)"/>
  </node>

  <group>
    <remap unless="$(arg twist_mux)" from="look_around_vel" to="cmd_vel"/>
    <include file="$(find krp_localization)/launch/krp_localization_rssi.launch">
      <arg name="map" value="$(arg map)"/>
      <arg name="trained_model_path" value="$(arg trained_model_path)"/>
      <arg name="config" value="$(arg config)"/>
      <arg name="localizer" value="$(arg localizer)"/>
      <arg name="navigation_guard" value="true"/>
      <arg name="remember_pose" value="$(arg remember_pose)"/>
      <arg name="twist_mux" value="$(arg twist_mux)"/>
      <arg name="look_around" value="$(arg look_around)"/>
      <arg name="robot_radius" value="$(arg robot_radius)"/>
      <arg name="visualization" value="$(arg visualization)"/>
    </include>
  </group>
  <!-- move_base complains whenever map -> odom is not dated ahead by more than the time between two scans. -->
  <param if="$(eval localizer in ('amcl', 'mcl'))" name="$(arg localizer)/transform_tolerance" value="0.3"/>

  <node if="$(arg move_base)" pkg="move_base" type="move_base" name="move_base" output="screen" clear_params="true">
    <rosparam file="$(find krp_localization)/config/simulation_move_base.yaml"/>
    <remap if="$(arg twist_mux)" from="cmd_vel" to="nav_vel"/>
  </node>
</launch>
