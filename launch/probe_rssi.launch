<?xml version="1.0"?>
<launch>
  <arg name="device_name" default="" doc="WiFi interface; empty takes the first that works"/>
  <arg name="mode" default="auto" doc="iw, wpa_cli, nmcli or iwlist; auto takes the first that works"/>
  <arg name="freq" default="" doc="channels to scan in MHz, such as 2412,2437,2462; empty is all"/>
  <arg name="probe_size" default="1" doc="scans in each message"/>
  <arg name="pause" default="0.5" doc="seconds between scans"/>
  <arg name="max_age" default="10" doc="seconds after which a cached entry is dropped"/>
  <arg name="timeout" default="15" doc="seconds to wait for the tool"/>
  <arg name="sudo" default="false" doc="run iw or iwlist through sudo"/>

  <node pkg="krp_localization" type="rssi_node" name="rssi_node" output="screen" required="true"
        clear_params="true">
    <param name="device_name" value="$(arg device_name)" type="str"/>
    <param name="mode" value="$(arg mode)" type="str"/>
    <param name="freq" value="$(arg freq)" type="str"/>
    <param name="probe_size" value="$(arg probe_size)"/>
    <param name="pause" value="$(arg pause)"/>
    <param name="max_age" value="$(arg max_age)"/>
    <param name="timeout" value="$(arg timeout)"/>
    <param name="sudo" value="$(arg sudo)"/>
  </node>
</launch>
